"""The posterior of a whole triple: its outer orbit, and both orbits' inclinations and nodes.

The trend fixes the outer orbit, and the inner orbit's changes fix the geometry. So the density of
each outer orbit is that of `Companion`, times an integral over four angles.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import tau

import numpy as np

from ...inference.arrays import Array, log_sum
from ...inference.importance import Random, choose
from ...inference.peaks import climb, draws_about
from ..priors import Prior
from .orbits import Companion, Orbits
from .population import Population, amplitude_of
from .posterior import Outer
from .tides import Tides
from .triple import Geometry, Triple

#: The keywords of the inner orbit that may have a prior, and the outer one's node.
OF_THE_GEOMETRY = ("KIN", "M2", "MRATIO", "KOM", "KOM_2")
#: The orbits that are worked on at once, and the runs of ``NBODY`` that teach the `Tides`.
_BATCH, _LESSONS = 12, 500
#: The starts for each orbit: at random, and at peaks of other orbits.
_FRESH, _BORROWED = 4, 8
#: An orbit whose log-density is this far under the best is not worth its integral.
_HOPELESS = 25.0
#: A peak within this χ² of the best is lent to other orbits.
_GOOD = 25.0
_PERIODIC = np.array([False, True, False, True])


@dataclass(frozen=True)
class Orientations:
    """The prior of the geometry: any at all, unless there are `priors` by keyword.

    A `weight` takes both inclinations and both nodes, in degrees, and gives ln of a further factor.
    """

    priors: Mapping[str, Prior]
    weight: Callable[[Array, Array], float] | None = None
    coplanar: bool = False


class Whole:
    """The `Surface` of a triple. Its details are `Orbits`, and then a point of the four angles.

    The `companion` has the usual priors of masses and tilts. The `population` has its own.
    """

    size, periodic = Companion.size, Companion.periodic

    def __init__(
        self, companion: Companion, population: Population, triple: Triple, prior: Orientations,
        tides: Tides | None = None,
    ) -> None:  # fmt: skip
        self.companion, self.population, self.triple, self.prior = (
            companion,
            population,
            triple,
            prior,
        )
        self.tides = tides or Tides(triple, np.zeros((0, 0)))
        self._best, self._peaks, self._misfits = -np.inf, np.zeros((0, 4)), np.zeros(0)

    def _node(self, name: str, shares: Array) -> Array:
        prior = self.prior.priors.get(name)
        return np.radians(prior.quantiles(shares)) if prior else tau * shares

    def _inner_tilt(self, shares: Array, pulsar: Array) -> Array:
        priors, values = self.prior.priors, self.triple.reference.values
        if prior := priors.get("KIN"):
            return np.radians(prior.quantiles(shares, 0, 180))
        if not (prior := priors.get("M2") or priors.get("MRATIO")):
            return np.asarray(np.arccos(1 - 2 * shares))
        unit = self.population.pulsar if prior.name == "MRATIO" else 1.0
        least = self.triple.star_mass(np.array(tau / 4), self.population.pulsar) / unit
        mass = prior.quantiles(np.abs(2 * shares - 1), float(least))
        mass = mass * (pulsar if prior.name == "MRATIO" else 1.0)
        sine = values["A1"] / amplitude_of(mass, pulsar, np.array(values["PB"]))
        return np.asarray(tau / 4 + np.sign(shares - 0.5) * np.arccos(np.minimum(sine, 1)))

    def geometry(self, orbits: Orbits, points: Array) -> Geometry:
        """At a row of points for each orbit."""
        a, b, c, d = points.transpose(2, 0, 1)
        tilt, node = self._inner_tilt(a, orbits.pulsar[:, None]), self._node("KOM", b)
        if self.prior.coplanar:
            return Geometry(tilt, node, tilt, 0 * node)
        turn = self._node("KOM_2", d) - node * ("KOM_2" in self.prior.priors)
        return Geometry(tilt, node, self.population.tilts(c), turn)

    def systems(self, details: Array) -> tuple[Orbits, Geometry]:
        """Those of some details, each with one geometry."""
        orbits = Orbits(*details[:, :-4].T)
        geometry = self.geometry(orbits, details[:, None, -4:])
        mass = self.triple.masses(orbits, geometry)[1][:, 0]
        return orbits._replace(mass=mass, tilt=geometry.outer[:, 0]), geometry

    def learn(self, details: Array) -> None:
        """Teach the tides, by these systems."""
        self.tides = Tides.learnt(self.triple, *self.systems(details))
        self._peaks, self._misfits = self._peaks[:0], self._misfits[:0]

    def lessons(self, outer: Outer, random: Random) -> Array:
        """The details of systems from the prior of the geometry."""
        orbits = outer.orbits.chosen(np.arange(_LESSONS))
        orbits = orbits._replace(pulsar=self.population.hosts(random.rand(_LESSONS)))
        return np.column_stack([*orbits, random.rand(_LESSONS, 4)])

    def __call__(self, points: Array, random: Random) -> tuple[Array, Array]:
        """With all else marginalised."""
        found, details = self.companion(points, random)
        every, usual = Orbits(*details.T), self.companion.population
        self._best = max(self._best, found.max())
        hopeful = np.flatnonzero(found > self._best - _HOPELESS)
        x = every.chosen(hopeful)
        found[hopeful] -= usual.log_density_of_sizes(x.x, x.omega, x.mass, x.pulsar, usual.inside)
        every.pulsar[:] = self.population.hosts(random.rand(len(points)))
        heights, angles = np.full(len(points), -np.inf), np.full((len(points), 4), 0.4)
        for own in np.array_split(hopeful, len(hopeful) // _BATCH + 1) if hopeful.size else ():
            heights[own], angles[own], chi2 = self._integral(every.chosen(own), random)
            heights[own] += found[own]
            every.deviance[own] += chi2
        return heights, np.hstack([details, angles])

    def _integral(self, orbits: Orbits, random: Random) -> tuple[Array, Array, Array]:
        """For each orbit: ln of it, one point drawn by its weight, and the χ² there."""
        stand_in, count = self.tides.of(orbits), len(orbits.period)

        def residuals(points: Array) -> Array:
            return stand_in(self.geometry(orbits, points))

        starts = random.uniform(0.01, 0.99, (count, _FRESH + _BORROWED, 4))
        if len(self._peaks):
            starts[:, _FRESH:] = self._peaks[
                random.randint(len(self._peaks), size=(count, _BORROWED))
            ]
        peaks = climb(residuals, starts, _PERIODIC)
        self._lend(peaks.points[:, :_FRESH], peaks.chi2[:, :_FRESH])
        points, weights = draws_about(peaks, random)
        geometry = self.geometry(orbits, points)
        chi2 = np.sum(stand_in(geometry) ** 2, axis=2)
        weights += self._log_prior(orbits, geometry) - chi2 / 2
        weights = np.maximum(weights, -1e300)
        kept = np.arange(count), choose(weights, 1, random)[0][:, 0]
        return np.where(weights[kept] > -1e300, log_sum(weights), -np.inf), points[kept], chi2[kept]

    def _lend(self, points: Array, chi2: Array) -> None:
        misfits = np.append(self._misfits, chi2)
        is_good = misfits <= misfits.min() + _GOOD
        self._peaks = np.vstack([self._peaks, points.reshape(-1, 4)])[is_good]
        self._misfits = misfits[is_good]

    def _log_prior(self, orbits: Orbits, geometry: Geometry) -> Array:
        """``NBODY`` holds no body that outweighs the pulsar."""
        star, mass = self.triple.masses(orbits, geometry)
        x, omega, pulsar = (x[:, None] for x in (orbits.x, orbits.omega, orbits.pulsar))
        found = self.population.log_density_of_sizes(x, omega, mass, pulsar, star)
        if self.prior.weight:
            angles = (geometry.tilt, geometry.outer, geometry.node, geometry.node + geometry.turn)
            tilts, nodes = np.degrees(angles).reshape(2, 2, -1).swapaxes(1, 2)
            found += np.reshape(list(map(self.prior.weight, tilts, nodes)), found.shape)
        return np.where(np.maximum(mass, star) < pulsar, found, -np.inf)

    def slopes(self, points: Array, details: Array) -> Array:
        """Those of the trend alone."""
        return self.companion.slopes(points, details[:, :-4])
