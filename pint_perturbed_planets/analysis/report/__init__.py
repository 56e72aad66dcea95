"""From a fit to its report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import astropy.units as u
import numpy as np
from pint.fitter import Fitter
from scipy.linalg import block_diag

from ...dynamics.geometry import mutual_angles, tau_from_node, wrapped
from ...dynamics.kernels.jet import Real, value
from ...dynamics.masses import JacobiOrbit, jacobi_orbits
from ...dynamics.stability import unstable_pairs
from ...inference.parallel import Runner, single_threaded
from ...timing.checks import degeneracies
from ...timing.derived import Measurement, Propagation
from ...timing.snapshot import DEGREE, planets_of
from ..arguments import positive
from ..bridge.fitter import pulsar_of, record_of, timing_of
from ..bridge.noise.summary import NoiseSummary
from ..core.orbit_fit import OrbitFit, linearised, minimise, minimise_past_saddle
from ..core.problem import Problem
from ..fit.geometries import LISTED
from ..fit.orientation import is_beyond, mirror_of
from .data_sets import DataSet, data_sets_of
from .intervals import widened
from .masses import SIGNIFICANT, around_their_hosts, mass_intervals, mass_notes, with_interval
from .planar_bias import bias_notes
from .quality import quality_notes, whitened_rms
from .result import PairProperties, Report


@single_threaded
def report(fitter: Fitter, *, pulsar_mass_error: u.Quantity | None = None) -> Report:
    """Masses, sizes and angles after any PINT fit, with intervals from the profile likelihood.

    Parameters
    ----------
    fitter
        A fitter of any model, after its fit.
    pulsar_mass_error
        The uncertainty of the assumed ``MPSR``, for ``KMW`` and ``KEPLER``. By
        default it is the one in the par file, if ``MPSR`` is frozen and has one.

    Returns
    -------
    Report
        The `planets`, the `pairs`, χ², the `noise` and the `notes`.
    """
    if pulsar_mass_error is not None:
        pulsar_mass_error = (
            positive(pulsar_mass_error, u.M_sun, "pulsar_mass_error", True) * u.M_sun
        )
    return report_of(fitter, Runner(), pulsar_mass_error)


def report_of(
    fitter: Fitter, runner: Runner | None, pulsar_mass_error: u.Quantity | None = None
) -> Report:
    """`report`, with a place to trace the intervals, or with none for a fit that is no answer."""
    timing, record = timing_of(fitter), record_of(fitter)
    data, snapshot, component = pulsar_of(fitter), timing.snapshot, planets_of(fitter.model)
    noise = record.noise if record else NoiseSummary(toas=fitter.toas)
    sets = data_sets_of(fitter, data)
    chi2, dof = data.chi2(snapshot), sum(x.dof for x in sets)
    dof -= len(timing.free) if sets[1:] else 0
    rms = _rms(sets)
    notes = (
        *degeneracies(snapshot, timing.free),
        *quality_notes(data, snapshot, chi2, dof, noise.mode),
    )
    last = [f"{x.name}: " * bool(sets[1:]) + note for x in sets for note in x.notes]
    events = tuple(event for x in sets for event in x.events)
    found = Report(None, chi2, dof, rms, None, (), (), notes, noise, events=events, data_sets=sets)
    found = replace(found, whitened_rms=whitened_rms(data, snapshot) * 1e6 * u.us)
    if component is not None:
        exact = snapshot.dynamics == "NBODY"
        if pulsar_mass_error is not None and exact:
            raise ValueError(
                "An NBODY fit depends on MPSR, so its uncertainty cannot be added afterwards. "
                "Free MPSR, or fit again at other values."
            )
        if pulsar_mass_error is None and component.MPSR.frozen and not exact:
            pulsar_mass_error = component.MPSR.uncertainty
        snapshot, names = snapshot.regular([n for n in timing.free if exact or n != "MPSR"])
        problem = data.compress_epochs(snapshot)
        best = OrbitFit(snapshot, names, problem.at(snapshot).chi2, True)
        found = _with_planets(
            found, problem, best, record.rivals if record else None, pulsar_mass_error, runner
        )
        found = replace(found, planets=around_their_hosts(found.planets, timing.model, snapshot))
    return replace(found, notes=(*found.notes, *last))


def _rms(sets: Sequence[DataSet]) -> u.Quantity:
    squares = np.average([x.rms.value**2 for x in sets], weights=[x.weight for x in sets])
    return np.sqrt(squares) * u.us


def _with_planets(
    found: Report,
    problem: Problem,
    best: OrbitFit,
    rivals: Sequence[OrbitFit] | None,
    pulsar_error: u.Quantity | None,
    runner: Runner | None,
) -> Report:
    snapshot, names, notes = best.snapshot, best.names, list(found.notes)
    covariance = linearised(problem, problem.at(snapshot), names).covariance()
    spread = Propagation(snapshot, names, covariance)
    if not names:
        notes.append("No parameter of the planets is free: add fit flags to the par file.")
    if (gain := best.chi2 - minimise_past_saddle(problem, snapshot, names, 4).chi2) > 1:
        notes.append(f"This fit has not converged: χ² can fall by {gain:.3g} or more. Fit again.")
    ranges = mass_intervals(problem, best, spread, rivals, runner)
    if pulsar_error is not None:
        variance = pulsar_error.to_value(u.M_sun) ** 2
        spread = Propagation(snapshot, [*names, "MPSR"], block_diag(covariance, variance))
    planets = tuple(map(spread.planet, spread.system.planets))
    for planet in planets if pulsar_error is not None else ():
        if planet.mass and planet.index in ranges:
            mass, share = planet.mass.value.value, variance**0.5 / snapshot.values["MPSR"]
            ranges[planet.index] = widened(ranges[planet.index], mass, abs(mass) * share)
    planets = tuple(with_interval(p, ranges.get(p.index), snapshot) for p in planets)
    notes += mass_notes(planets)
    notes += [
        "Planets {} and {} fail a quick test of stability: their orbits are too close for their "
        "masses, unless a resonance protects them. 'psrplanets evolve' tries it.".format(*pair)
        for pair in unstable_pairs(snapshot.system())
    ]
    if snapshot.dynamics == "KMW":
        errors = dict(zip(names, np.sqrt(np.diag(covariance)), strict=True))
        notes += bias_notes(problem, snapshot, errors, planets)
    mass = snapshot.values["MPSR"]
    pulsar = spread.measure(spread.system.gm0 * (mass / value(spread.system.gm0)), u.M_sun)
    if 0 in ranges:
        error = max(x for x in (pulsar.error, ranges[0].error(mass) * u.M_sun) if x is not None)
        pulsar = pulsar._replace(error=error)
        first, second = (np.array(ends) * u.M_sun for ends in ranges[0].ends[:2])
        found = replace(found, pulsar_mass_68=first, pulsar_mass_95=second)
        if error > pulsar.value / SIGNIFICANT:
            notes.append(
                "These TOAs hardly measure the pulsar's mass, and the planets' masses scale with "
                "it. Freeze MPSR."
            )
    if (rise := _mirror_rise(problem, best, rivals)) is not None:
        notes.append(_mirror_note(rise / problem.scatter(best.chi2)))
    pairs = tuple(_pair(spread, *pair) for pair in combinations(jacobi_orbits(spread.system), 2))
    return replace(
        found, dynamics=snapshot.dynamics, pulsar_mass=pulsar, planets=planets, pairs=pairs,
        notes=tuple(notes), mirror_delta_chi2=rise,
    )  # fmt: skip


def _mirror_rise(
    problem: Problem, best: OrbitFit, rivals: Sequence[OrbitFit] | None
) -> float | None:
    """How much worse the best fit of the other mirror image is."""
    if (mirror := mirror_of(best)) is None:
        return None
    rises = [x.rise for x in rivals or () if is_beyond(x.snapshot) != is_beyond(best.snapshot)]
    if rises:
        return min(rises)
    return minimise(problem, mirror.snapshot, mirror.names, 30, settled=0.01).chi2 - best.chi2


def _mirror_note(rise: float) -> str:
    if rise > LISTED:
        return f"The mirror image of this geometry is excluded, at {rise**0.5:.1f}σ."
    if rise < -1:
        return (
            "The mirror image of this geometry fits better. Remove the error of KOM, and fit again."
        )
    return f"The mirror image is not excluded: it is only {abs(rise):.1f} worse in χ²."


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
