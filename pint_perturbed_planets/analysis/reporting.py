"""From a fit to its report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import sqrt

import astropy.units as u
import numpy as np
from pint.fitter import Fitter
from scipy.linalg import block_diag
from scipy.stats import chi2 as chi2_distribution

from ..dynamics.geometry import mutual_angles, tau_from_node, wrapped
from ..dynamics.jet import Real, value
from ..dynamics.masses import JacobiOrbit, jacobi_orbits
from ..dynamics.system import IntegrationError
from ..timing.checks import degeneracies
from ..timing.derived import Measurement, PlanetProperties, Propagation, planet_of
from ..timing.keywords import keyword
from ..timing.snapshot import DEGREE, Snapshot, component_of, take
from .detection import upper_limit
from .fitting import timing_residuals
from .optimiser import Linearised, minimise_past_saddle, regular
from .problem import Problem, linearise
from .results import PairProperties, Report
from .uncertainty import profile_ends, tilt_bias

#: A mass is detected at this many times its error.
_SIGNIFICANT = 3.0
#: Within this many errors of 90°, an inclination's error comes from a profile of χ².
_NEAR_EDGE_ON = 4.0
#: A fit is poor if noise reaches its χ² less often than this.
_POOR = 1e-4


def report(fitter: Fitter, *, pulsar_mass_error: u.Quantity | None = None) -> Report:
    """Masses, sizes and angles after any PINT fit, with errors from the full covariance.

    Parameters
    ----------
    fitter
        A fitter of a ``BINARY PSRPLANETS`` model, after its fit.
    pulsar_mass_error
        The uncertainty of the assumed ``MPSR``, for ``KMW`` and ``KEPLER``. By
        default it is the one in the par file, if ``MPSR`` is frozen and has one.
    """
    problem = linearise(fitter.model, fitter.toas, timing_residuals(fitter).track_mode)[0]
    component = component_of(fitter.model)
    free, exact = component.free_params_component, take(component).dynamics == "NBODY"
    snapshot, names = regular(take(component), [n for n in free if exact or n != "MPSR"])
    point = problem.at(snapshot)
    covariance = Linearised(problem, point, names).covariance()
    if pulsar_mass_error is not None and exact:
        raise ValueError(
            "An NBODY fit depends on MPSR, so its uncertainty cannot be added afterwards. "
            "Free MPSR, or fit again at other values."
        )
    if pulsar_mass_error is None and component.MPSR.frozen and not exact:
        pulsar_mass_error = component.MPSR.uncertainty
    if pulsar_mass_error is None:
        spread = Propagation(snapshot, names, covariance)
    else:
        variance = pulsar_mass_error.to_value(u.M_sun) ** 2
        spread = Propagation(snapshot, [*names, "MPSR"], block_diag(covariance, variance))
    planets = tuple(
        _limited(_profiled(spread.planet(planet), problem, snapshot, names))
        for planet in spread.system.planets
    )
    chi2, dof = float(fitter.resids.chi2), int(fitter.resids.dof)
    notes = [*degeneracies(take(component), free), *_quality(chi2, dof)]
    if not free:
        notes.append("No parameter of the planets is free: add fit flags to the par file.")
    if (gain := point.chi2 - minimise_past_saddle(problem, snapshot, names, 4).chi2) > 1:
        notes.append(f"This fit has not converged: χ² can fall by {gain:.3g} or more. Fit again.")
    notes += _remarks(planets)
    if snapshot.dynamics == "KMW":
        errors = dict(zip(names, np.sqrt(np.diag(covariance)), strict=True))
        notes += _bias(problem, snapshot, errors, planets)
    pulsar = spread.system.gm0 * (snapshot.values["MPSR"] / value(spread.system.gm0))
    if exact and (spread.error(pulsar) or 0) > value(pulsar) / _SIGNIFICANT:
        notes.append(
            "These TOAs hardly measure the pulsar's mass, and the planets' masses scale with it. "
            "Freeze MPSR."
        )
    return Report(
        snapshot.dynamics,
        chi2,
        dof,
        timing_residuals(fitter).rms_weighted().to(u.us).astype(float),
        spread.measure(pulsar, u.M_sun),
        planets,
        tuple(_pair(spread, *pair) for pair in combinations(jacobi_orbits(spread.system), 2)),
        tuple(notes),
    )


def is_poor(chi2: float, dof: int) -> bool:
    """Whether noise alone cannot explain this χ²."""
    return bool(chi2_distribution.sf(chi2, dof) < _POOR)


def _quality(chi2: float, dof: int) -> Iterator[str]:
    if is_poor(chi2, dof):
        yield (
            f"The fit is poor: reduced χ² is {chi2 / dof:.3g}. The errors take the TOAs' errors "
            f"as true and are not scaled, so they may be {sqrt(chi2 / dof):.2g} times too small, "
            "and the masses may be biased, or from a false minimum. Check the noise model, MPSR "
            "and the number of planets."
        )


def _profiled(
    planet: PlanetProperties, problem: Problem, snapshot: Snapshot, names: Sequence[str]
) -> PlanetProperties:
    """Near 90° the mass is stationary in KIN, and linear errors mean nothing."""
    kin, tilt, mass = keyword("KIN", planet.index), planet.inclination, planet.mass
    if kin not in names or tilt is None or mass is None or tilt.error is None:
        return planet
    if abs(tilt.value - 90 * u.deg) > _NEAR_EDGE_ON * tilt.error:
        return planet
    ends = profile_ends(problem, snapshot, names, kin)
    turn = max(abs(end.values[kin] - snapshot.values[kin]) for end in ends)
    reach = [abs(planet_of(end, planet.index).mass.value - mass.value) for end in ends]
    if planet.minimum_mass.error is not None:
        reach.append(planet.minimum_mass.error)
    return replace(
        planet,
        mass=mass._replace(error=max(reach)),
        inclination=tilt._replace(error=turn * u.deg),
    )


def _limited(planet: PlanetProperties) -> PlanetProperties:
    mass, error = planet.mass or (None, None)
    if mass is None or error is None or mass >= _SIGNIFICANT * error:
        return planet
    limit = upper_limit(mass.value, error.value) * u.M_earth
    return replace(planet, mass_upper_limit=limit, inclination=None, sin_inclination=None)


def _remarks(planets: Sequence[PlanetProperties]) -> Iterator[str]:
    for planet in planets:
        mass, sine = planet.mass, planet.sin_inclination
        if mass and mass.error is not None and mass.value < -_SIGNIFICANT * mass.error:
            yield (
                f"Planet {planet.index} has a negative mass, {mass} Mearth, so this is a false "
                "minimum. 'psrplanets scan' tries every τ."
            )
        elif planet.mass_upper_limit is not None:
            yield (
                f"The mass of planet {planet.index} is not detected: the fit gives {mass} Mearth, "
                "and the table has its 95% upper limit."
            )
        if sine and sine.value > 1 + 1e-9:
            yield (
                f"Planet {planet.index} has sin i > 1 ({sine}): its mass is below the minimum "
                "mass, and the orbit is taken as edge-on."
            )


def _bias(
    problem: Problem,
    snapshot: Snapshot,
    errors: dict[str, float],
    planets: Sequence[PlanetProperties],
) -> Iterator[str]:
    """Warn where the tilt that a ``KMW`` fit implies matters to that fit."""
    massive = [planet for planet in planets if planet.mass]
    ratios = {p.index: keyword("MRATIO", p.index) for p in massive if p.inclination}
    ratios = {index: name for index, name in ratios.items() if name in errors}
    if not ratios or len(massive) < 2 or any(p.mass and p.mass.value <= 0 for p in massive):
        return
    try:
        bias = tilt_bias(problem, snapshot, list(errors))
    except IntegrationError:
        yield "At the tilts that this fit implies, the system is unstable. Use DYNAMICS NBODY."
        return
    biased = [
        f"planet {index} by about {abs(bias[name] / snapshot.values[name]):.1%}"
        for index, name in ratios.items()
        if abs(bias[name]) > errors[name]
    ]
    if biased:
        yield (
            "KMW moves the planets in one plane, but this fit implies a tilt between them that "
            f"biases the mass of {' and of '.join(biased)}, which is more than the error. "
            "Use DYNAMICS NBODY, or 'psrplanets weigh'."
        )


def _pair(spread: Propagation, inner: JacobiOrbit, outer: JacobiOrbit) -> PairProperties:
    def angle(x: Real) -> Measurement:
        error = spread.error(x)
        return spread.measure(value(x) / DEGREE, u.deg, error and min(error, np.pi) / DEGREE)

    planets, turn = (inner.planet.index, outer.planet.index), outer.planet.node - inner.planet.node
    if spread.system.dynamics == "KMW":
        return PairProperties(planets, angle(wrapped(turn)))
    tau = angle(tau_from_node(inner.inclination, outer.inclination, turn))
    tilt, *along = map(angle, mutual_angles(inner.inclination, outer.inclination, turn))
    if tilt.error is not None:  # the pulls go as I², which may reach further down than I does
        lowest = np.sqrt(max(tilt.value * (tilt.value - 2 * tilt.error), 0 * u.deg**2))
        tilt = tilt._replace(error=max(tilt.error, tilt.value - lowest))
    return PairProperties(planets, tau, tilt, *(along if tilt.value > 1e-9 * u.deg else ()))
