"""Where stated priors and the TOAs meet, and the error if they do not."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...dynamics.masses import mass_ratio
from ...inference.arrays import Array
from ...inference.model import Model
from ...timing.keywords import is_orbital, is_tilt, split
from ..core.orbit_fit import OrbitFit, linearised
from ..priors import Prior, excluding
from .density import Density
from .stated import Stated

#: Priors leave out the posterior if they cost this much in χ²: seven standard deviations.
_LEFT_OUT = 49.0
#: An element's error is only a linear one, so its prior is refused at once only beyond so many.
_FAR = 15.0


def peaks_of(density: Density) -> tuple[Array, Array]:
    """The mean and the covariance near each fit, with each stated prior as one more measurement."""
    _check_masses(density)
    means, covariances, gaps = map(
        np.array, zip(*(_peak(density, x) for x in density.fits), strict=True)
    )
    for prior, gap in zip(density.stated.of_planets.values(), gaps.min(axis=0), strict=True):
        if is_orbital(prior.name) and gap > _FAR:
            value = density.stated.values(density.best)[
                list(density.stated.of_planets).index(prior.name)
            ]
            raise excluding([prior], f", which is near {value:.10g}")
    return means, covariances


def _peak(density: Density, fit: OrbitFit) -> tuple[Array, Array, Array]:
    """With each prior's distance from the fit, in errors."""
    problem, stated, x = density.data.problem, density.stated, density.vector(fit.snapshot)
    covariance = linearised(problem, problem.at(fit.snapshot), fit.names).covariance(1.0)
    if not stated.of_planets:
        return x, covariance, np.zeros(0)
    steps, here = 1e-3 * np.sqrt(np.diag(covariance)), stated.values(fit.snapshot)
    slopes = np.transpose([stated.values(density.snapshot(x + d)) - here for d in np.diag(steps)])
    slopes = slopes / steps
    means, errors = np.transpose([(p.median, p.law.std()) for p in stated.of_planets.values()])
    is_mirrored = np.array(list(map(is_tilt, stated.of_planets))) & ((means > 90) != (here > 90))
    gaps = np.where(is_mirrored, 180 - means, means) - here
    both = slopes @ covariance @ slopes.T + np.diag(errors**2)
    gain = covariance @ slopes.T @ np.linalg.inv(both)
    kept, moved = np.eye(len(x)) - gain @ slopes, x + gain @ gaps
    return (
        np.where(list(map(is_tilt, fit.names)), moved.clip(5, 175), moved),
        kept @ covariance @ kept.T + gain * errors**2 @ gain.T,
        np.abs(gaps) / np.sqrt(np.diag(both)),
    )


def _check_masses(density: Density) -> None:
    """No inclination gives a mass under the minimum, unless the pulsar's own may move."""
    system, priors = density.best.system(), density.stated.of_planets
    for name, prior in priors.items() if "MPSR" not in density.names else ():
        base, index = split(name)
        if base in ("M2", "MRATIO") and name not in density.names:
            least = float(mass_ratio(system, system.planet(index), 1.0))
            least *= density.best.values["MPSR"] if base == "M2" else 1.0
            if prior.ends[1] < 0.9 * least:
                raise excluding([prior], f", which starts at the minimum mass, {least:.4g}")


def check_planets(density: Density, pool: Array) -> None:
    """By a `pool` of soft coordinates from the posterior."""
    if priors := list(density.stated.of_planets.values()):
        peak = density.vector(density.fits[0].snapshot)[~density.orbital]
        floors = (density.valley.floors([soft])[0] for soft in (peak, *pool))
        best = next(floors)[1]
        _check(priors, ((density.stated.values(density.snapshot(x)), y - best) for x, y in floors))


def check_noise(stated: Stated, best: Model, pool: Array) -> None:
    """By a `pool` of sizes from the posterior. Each size adds about one to the deviance."""
    if stated.of_noise:
        priors, units = zip(*stated.of_noise.values(), strict=True)
        rises = (best.under(best.noise.sized(x)).deviance - best.deviance - len(x) for x in pool)
        _check(priors, zip(pool[:, list(stated.of_noise)] * units, rises, strict=True))


def _check(priors: Sequence[Prior], points: Iterable[tuple[Array, float]]) -> None:
    """Refuse priors if no point is near both them and the TOAs. Each has values, and a χ²."""
    for values, rise in points:
        for prior, value in zip(priors, values, strict=True):
            mirrored = np.array([value, 180 - value if is_tilt(prior.name) else value])
            rise += 2 * float(prior.log_density(prior.median) - prior.log_density(mirrored).max())
        if rise < _LEFT_OUT:
            return
    raise excluding(priors)
