"""Orbits that come with a phase, each tried as a template."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import astropy.units as u
import numpy as np
from pint.models.timing_model import TimingModel
from scipy.stats import norm
from scipy.stats import t as student

from ...dynamics.keplerian import arrival_delay
from ...dynamics.system import Planet
from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.priors import inflation
from ...inference.profile import upper_limit
from ...inference.template_bank import false_alarm, sketched
from ...inference.waves import waves
from ...timing.cache import Cache
from ...timing.checks import check_amplitudes
from ...timing.derived import Measurement
from ...timing.keywords import split
from ...timing.snapshot import component_of, take
from ..core.orbit_fit import OrbitFit
from ..core.problem import Times
from ..core.pulsar import Pulsar
from .result import ERRORS, Trial

#: Radians of orbit between neighbouring templates, and the most on each side of the best.
_STEP, _MOST_PERIODS, _MOST_PHASES = 0.3, 30, 8


class Orbit(NamedTuple):
    """A planet at the times `t` of the new TOAs, with what any `pulls` add to its delay.

    `errors` are those of its period, its amplitude and its phase, in days, at its `epoch`.
    """

    planet: Planet
    t: Array
    pulls: Array
    epoch: float
    errors: tuple[float, float, float]

    def delay(self, period: float = 0.0, phase: float = 0.0) -> Array:
        """With the period and the phase moved by so many errors."""
        drift = period * self.errors[0] / self.planet.period * (self.t - self.epoch)
        return arrival_delay(self.planet, self.t + phase * self.errors[2] - drift) + self.pulls

    def offsets(self) -> Iterator[tuple[float, float]]:
        """A grid of those moves, over the ellipse that the errors allow."""
        drift = self.errors[0] / self.planet.period * np.abs(self.t - self.epoch).max()
        axes = []
        for days, most in ((drift, _MOST_PERIODS), (self.errors[2], _MOST_PHASES)):
            count = min(int(np.ceil(ERRORS * days * self.planet.n / _STEP)), most)
            axes.append(np.arange(-count, count + 1) * ERRORS / max(count, 1))
        return (x for x in product(*axes) if np.hypot(*x) <= ERRORS)


def orbits_of(model: TimingModel, times: Times, epoch: np.longdouble) -> Iterator[Orbit]:
    """Each planet of a model, at the times of other TOAs, which are counted from an `epoch`."""
    check_amplitudes(snapshot := take(component_of(model)))
    t = times.t + float(epoch - snapshot.epoch)
    pulls = Cache().solution(snapshot).osculate(t)
    for planet in snapshot.system().planets:
        names = snapshot.elements(planet.index)[:3]
        period, size, phase = (float(model[x].uncertainty_value or 0) for x in names)
        if split(names[2])[0] == "T0":  # whose error is mostly that of the pericentre
            phase = min(phase, 4 * size / abs(planet.x) / planet.n)
        errors = period, size, min(phase, planet.period / 2 / ERRORS)
        yield Orbit(planet, t, pulls[planet.index].delta_t, snapshot.values[names[2]], errors)


def columns_of(times: Times, orbit: Orbit) -> Array:
    """An orbit's delay, and what lets its phase and its period move."""
    wave = waves(orbit.t, 1 / orbit.planet.period, np.ones(len(orbit.t)))
    phase = orbit.planet.longitude
    ahead = wave @ [np.cos(phase), -np.sin(phase)]
    columns = np.column_stack([orbit.delay(), ahead, ahead * (orbit.t - orbit.t.mean())])
    return times.spread(columns)


def count_about(data: Pulsar, start: OrbitFit, tried: list[Orbit]) -> Pulsar:
    """The data with the turns counted about the orbits, if that fits better."""
    expected = np.sum([orbit.delay() for orbit in tried], axis=0)
    return data.inject(-expected).recount_if_better(start.snapshot).inject(expected)


def try_orbit(data: Pulsar, null: Model, orbit: Orbit, columns: Array) -> Trial:
    """The best template's fall in χ², less what its move costs, against noise alone."""
    offsets = np.array(list(orbit.offsets()))
    delays = data.times.spread(np.transpose([orbit.delay(*x) for x in offsets]))
    factor = inflation(null.fit(columns)[1], null.marginal.dof) ** 0.5
    templates, whitened = null.marginal.project(delays).T / factor, null.whitened / factor
    lengths, costs = np.linalg.norm(templates, axis=1) + 1e-100, np.sum(offsets**2, axis=1)
    matches = templates @ whitened / lengths
    best = int(np.argmax(np.maximum(matches, 0) ** 2 - costs))
    height = norm.isf(student.sf(matches[best], max(null.marginal.dof - 3, 1)))
    chance = float(norm.sf(height))
    if height > 0:
        chance = false_alarm(
            sketched(templates), np.sqrt(np.maximum(min(height, 50) ** 2 - costs[best], 0) + costs)
        )
    size = abs(orbit.planet.x) * 1e6 * u.us
    period, error, _ = orbit.errors
    return Trial(
        orbit.planet.index,
        Measurement(orbit.planet.period * u.day, period * u.day if period else None),
        Measurement(size, error * 1e6 * u.us if error else None),
        Measurement(size * matches[best] / lengths[best], size / lengths[best]),
        chance,
        size * upper_limit(matches[best], 1.0) / lengths[best],
    )
