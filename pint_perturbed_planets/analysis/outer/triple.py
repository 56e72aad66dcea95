"""A binary and its companion in ``NBODY``, and what the TOAs say of the inner orbit's changes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import radians, tau
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ...dynamics.keplerian import arrival_delay
from ...dynamics.system import DAY
from ...inference.arrays import Array, by_row
from ...inference.noise.modes import Modes
from ...inference.solvers.dense import Design, Marginal
from ...timing.host import binary_of, period_of
from ...timing.keywords import SIGHT, TASC_FORM
from ...timing.snapshot import Snapshot
from ..bridge.nuisances import is_of_the_spin
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit, minimise
from ..core.problem import Problem
from ..core.pulsar import NUISANCE, Pulsar
from ..pulls.keplerian import is_heavy
from .orbits import Orbits
from .population import Population, mass_from
from .trend import Trend, padded, slow_orbits, without
from .writing import elements, with_demanded, with_orbits

#: A binary that goes round more often than this feels no pull, and is slow to integrate.
MOST_ORBITS = 1000
INNER = ("PB", "A1", *TASC_FORM)
ANGLES = ("KIN", "KOM", "KIN_2", "KOM_2")
#: The degree of the polynomial that takes the companion's own delay out of the inner orbit's.
_SLOW = 10


class Geometry(NamedTuple):
    """The inner orbit's inclination and node, the outer one's inclination, and its node beyond.

    They are in radians, with a row for each of some `Orbits`.
    """

    tilt: Array
    node: Array
    outer: Array
    turn: Array

    def chosen(self, places: list[int]) -> Geometry:
        """Those of some of the orbits."""
        return Geometry(*(x[places] for x in self))


def has_one_star(timing: Timing) -> bool:
    """Whether the model has one orbit inside the companion's, of a star that it could pull on."""
    span, binary = float(np.ptp(timing.mjds)), binary_of(timing.model)
    known = without(timing.snapshot, slow_orbits(timing.snapshot, span))
    if binary is not None:
        return not known.indices and MOST_ORBITS * period_of(binary) > span
    return known.indices == [1] and is_heavy(known, [1]) and MOST_ORBITS * known.period(1) > span


def is_triple(timing: Timing) -> bool:
    """Whether it also has a slow orbit, and no other set of TOAs."""
    slow = slow_orbits(timing.snapshot, float(np.ptp(timing.mjds)))
    return slow == [2] and not timing.others and has_one_star(timing)


def _inner(timing: Timing, known: Snapshot, middle: float) -> list[float]:
    """The `INNER` elements as they appear, with a node near the middle of the span."""
    if binary := binary_of(timing.model):

        def get(name: str) -> float:
            return float(getattr(getattr(binary, name, None), "value", None) or 0.0)

        period, x, e, omega = period_of(binary), get("A1"), get("ECC"), radians(get("OM"))
        node, h, k = get("T0") - omega / tau * period, e * np.sin(omega), e * np.cos(omega)
        if "EPS1" in binary.params:
            node, h, k = get("TASC"), get("EPS1"), get("EPS2")
        node -= float(known.epoch)
    else:
        period, x, node, h, k = map(known.in_tasc_form(1).values.__getitem__, INNER)
    return [period, x, node + round((middle - node) / period) * period, h, k]


@dataclass(frozen=True)
class Triple:
    """The `data` about one system, the `reference`, whose companion is the `orbit`.

    `unknown` is the mean and the error of an acceleration that is not the companion's.
    """

    trend: Trend
    data: Pulsar
    reference: Snapshot
    orbit: Orbits
    unknown: tuple[float, float]

    @classmethod
    def of(
        cls, timing: Timing, trend: Trend, population: Population, orbit: Orbits, given: Snapshot
    ) -> Triple:
        """Make the model a triple. It has every effect, unless it was `given` in ``NBODY``."""
        data, known = with_demanded(timing, trend, wandering=True), trend.fit.snapshot
        inner = dict(zip(INNER, _inner(timing, known, trend.middle), strict=True))
        sight = {x: float(timing.model[x].value or 0) for x in SIGHT if x in timing.model.params}
        turns = any(sight.values()) and timing.observations.on_earth
        start = Snapshot("NBODY", "INTERIOR", False, known.epoch, {}, True, turns)
        if given.dynamics == "NBODY":
            start = replace(given, epoch=known.epoch)
        values = inner | (sight if start.kopeikin else {}) | {"MPSR": population.pulsar}
        found = cls(trend, data, replace(start, values=values), orbit, population.unknown())
        first = found.snapshot(orbit, Geometry(*np.reshape([tau / 6, 0, tau / 4, 0], (4, 1, 1))))
        data = with_orbits(timing, data, OrbitFit(first, INNER))
        found = replace(found, data=data)
        free = found.with_polynomial(data)
        fitted = minimise(free.problem, first, INNER, 20, 0.01).snapshot
        moved = {x: inner[x] + fitted.values[x] - first.values[x] for x in INNER}
        return replace(found, reference=found.reference.having(moved))

    def with_polynomial(self, data: Pulsar) -> Pulsar:
        """The data, of which only what is fast counts.

        The spin's columns go: they differ from a polynomial by the orbits' own delay.
        """
        t = 2 * self.trend.days / self.trend.span
        slow = legvander(t, np.clip(data.marginal.dof // 6, 2, _SLOW))
        data = data.without_columns(list(filter(is_of_the_spin, data.names)))
        return data.with_nuisances(padded(slow.T, data).T, NUISANCE)

    def star_mass(self, tilt: Array, pulsar: Array | float) -> Array:
        """That of the inner companion."""
        values = self.reference.values
        return mass_from(values["A1"] / np.sin(tilt), pulsar, np.array(values["PB"]))

    def masses(self, orbits: Orbits, geometry: Geometry) -> tuple[Array, Array]:
        """The star's and the companion's, for each geometry."""
        x, period, pulsar = (x[:, None] for x in (orbits.x, orbits.period, orbits.pulsar))
        star = self.star_mass(geometry.tilt, pulsar)
        return star, mass_from(x / np.sin(geometry.outer), pulsar + star, period)

    def snapshot(self, orbit: Orbits, geometry: Geometry) -> Snapshot:
        """One system. Its inner orbit appears as in the reference, through the Doppler shift."""
        before, here, after = orbit.delays(np.array([-1.0, 0.0, 1.0]))[0] / DAY
        tilt, node, outer, turn = np.degrees(np.ravel(geometry)).tolist()
        values, rate = self.reference.values, (after - before) / 2
        node_time = self.trend.middle + (values["TASC"] - self.trend.middle) / (1 + rate) - here
        angles = (tilt, node % 360, outer, (node + turn) % 360)
        return self.reference.having(
            {"PB": values["PB"] / (1 + rate), "TASC": node_time, "MPSR": float(orbit.pulsar[0])}
            | elements(self.trend, orbit, 2)
            | dict(zip(ANGLES, angles, strict=True))
        )

    @cached_property
    def _inner_orbit(self) -> tuple[Array, Array]:
        """The delay of the inner orbit if it never changed, and the columns of its elements."""
        times, plain = replace(self.data.times, direct={}), self.reference.keplerian()
        times = replace(times, observer=None, tied={})
        delay = times.spread(arrival_delay(plain.system().planet(1), times.t))
        return delay, times.columns(times.evaluate(plain), INNER)

    @cached_property
    def _accelerated(self) -> Array:
        """What a unit of acceleration does to the inner orbit's delay."""
        late = padded((self.trend.days * DAY) ** 2 / 2 / DAY, self.data)
        return np.asarray(self._inner_orbit[1][:, 2] * late)

    def _marginal(self, error: float) -> Marginal:
        data = self.with_polynomial(self.data)
        direct = [column[:, None] for _, column in data.times.direct.values()]
        basis = error * self._accelerated[:, None]
        drift = Modes(label=None, values=(), stated=(), free=(), basis=basis)
        noise = replace(data.noise, terms=(*data.noise.terms, drift))
        columns = np.hstack([data.columns, self._inner_orbit[1], *direct])
        return Design(columns, noise).marginal(noise)

    @cached_property
    def problem(self) -> Problem:
        """What the changes of the inner orbit should match."""
        marginal = self._marginal(self.unknown[1])
        target = self.data.target - self._outer(self.orbit) - self.unknown[0] * self._accelerated
        return Problem(self.data.times, target, marginal.project, marginal.dof)

    def _outer(self, orbit: Orbits) -> Array:
        """A companion's own delay, less the Doppler shift that it gives the inner orbit's size.

        The spin takes the rest of the trend's parabola, so that shift differs between companions.
        """
        delay = orbit.delays(self.trend.days)[0]
        return padded(delay, self.data) - self.steady * padded(self.trend.rate(delay), self.data)

    def inner_delay(self, orbit: Orbits, snapshot: Snapshot) -> Array:
        """All of a system's delay but its companion's Keplerian one."""
        times = self.data.times
        return times.delay(times.evaluate(snapshot)) - self._outer(orbit)

    def residuals(self, orbit: Orbits, geometry: Geometry) -> Array:
        """What one system leaves, whitened. An impossible one raises `ImpossibleSystem`."""
        delay = self.inner_delay(orbit, self.snapshot(orbit, geometry))
        return self.problem.visible(self.problem.target - delay)

    def drifts(self, delays: Array) -> tuple[Array, Array, Array]:
        """Rates per second of ``A1``, ``OM`` in radians, ``ECC`` and ``PB`` in seconds.

        They are those that the TOAs show, their errors, and those of some columns of `delays`.
        """
        (steady, columns), values = self._inner_orbit, self.reference.values
        seconds, h, k = padded(self.trend.days * DAY, self.data), values["EPS1"], values["EPS2"]
        _, x, _, across, along = by_row(seconds, columns).T
        shapes = [x, k * across - h * along, (h * across + k * along) / np.hypot(h, k)]
        shapes.append(self._accelerated / (values["PB"] * DAY))
        project = self._marginal(1e-60).project
        design = project(np.transpose(shapes))
        lengths = np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design / lengths) / lengths[:, None]
        seen = inverse @ project(self.data.target - self._outer(self.orbit) - steady)
        return seen, np.linalg.norm(inverse, axis=1), inverse @ project(delays)

    @property
    def steady(self) -> Array:
        """The delay of an inner orbit that never changes."""
        return self._inner_orbit[0]
