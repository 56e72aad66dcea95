"""The search for every ``NBODY`` geometry that fits.

A grid of orientations is ranked by rough fits, and the best are fitted in full.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from ...dynamics.masses import jacobi_orbits
from ...inference.arrays import Array
from ...inference.parallel import Runner
from ...timing.checks import ImpossibleSystem
from ...timing.keywords import is_orbital, names_of
from ...timing.snapshot import DEGREE, Snapshot
from ...timing.switching import switched
from ..core.orbit_fit import OrbitFit, linearised, minimise, settle, with_orbits_free
from ..core.problem import Problem
from ..fit.geometries import APART, distinct, refined, twins
from .detection import Pair
from .significance import STRETCH, Template

#: Values of KIN and KOM, by keyword. The last two are those of the outermost planet that it turns.
Orientation = Mapping[str, float]

# Evenly spaced in the logarithm of the mass, and then of the tilt from edge-on.
_INCLINATIONS = (10.0, 20.0, 35.0, 55.0, 78.0)
_EITHER_SIDE = (*_INCLINATIONS, *(180 - i for i in _INCLINATIONS))
_NODES = np.arange(-180.0, 180.0, 20.0)
_BATCHES = 8
_FULL_FITS, _REFINED = 16, 6
_FIRST_ITERATIONS = 7


def _flat(planets: Sequence[int], alone: bool, tilt: float) -> Orientation:
    """Orbits that nearly share a plane, as those of most systems do."""
    angles: dict[str, float] = {}
    for n, own in enumerate(map(names_of, planets)):
        angles |= {own.tilt: tilt + n % 2} | ({} if alone and not n else {own.node: n % 2})
    return angles


def orientations(planets: Sequence[int], alone: bool) -> list[Orientation]:
    """All of one planet or two, or flat ones of more. Those `alone` need no node and no mirror."""
    if planets[2:]:
        return [_flat(planets, alone, tilt) for tilt in (15.0, 25.0, 35.0, 45.0, 60.0, 78.0)]
    own = names_of(planets[-1])
    outer = [{own.tilt: tilt, own.node: node} for tilt, node in product(_EITHER_SIDE, _NODES)]
    if len(planets) == 1:
        return list(outer)
    inner = names_of(planets[0])
    node = {} if alone else {inner.node: 0.0}
    return [{inner.tilt: tilt} | node | rest for tilt, rest in product(_INCLINATIONS, outer)]


def planar_guesses(planar: Snapshot, pair: Pair) -> Iterator[Orientation]:
    """The orientations that a ``KMW`` fit suggests, kept a little off edge-on."""
    inner, outer = jacobi_orbits(switched(planar, "NBODY")[0].system())
    kins = [float(np.clip(orbit.inclination / DEGREE, 2, 85)) for orbit in (inner, outer)]
    node = (outer.planet.node - inner.planet.node) / DEGREE
    tau = planar.values[planar.names(pair[1]).node]
    names = names_of(pair[0]).tilt, names_of(pair[1]).tilt, names_of(pair[1]).node
    for values in ((*kins, node), (*kins, tau + 1), (kins[0], 180 - kins[1], 1.0)):
        yield dict(zip(names, values, strict=True))


class GridSearch:
    """Fits that give masses to more planets, starting from a fit without those masses.

    `base` is that fit with the planets' orbits free, and `more` is freed along with the masses.
    """

    def __init__(
        self, problem: Problem, base: OrbitFit, planets: Sequence[int], more: Sequence[str] = ()
    ) -> None:
        start = with_orbits_free(base, planets)
        self.problem, self.planets, self.names = problem, planets, (*start.names, *more)
        self._orbital = list(filter(is_orbital, self.names))
        found = minimise(problem, start.snapshot, self._orbital, 8, 0.01, share=1e-4)
        self.base = replace(found, names=start.names)
        point = problem.at(self.base.snapshot)
        self._local = linearised(problem, point, self._orbital)
        self._data = self._local.unexplained(point.residuals)
        self._grid = orientations(planets, alone=not base.snapshot.massive)
        #: The signal of each point of the grid, once it has `run`.
        self.templates: list[Template] = []

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"templates": []}  # no worker needs them

    def rough(self, orientation: Orientation) -> tuple[Snapshot, Array] | None:
        """The orbits refitted at one orientation, and the signal that it predicts."""
        start = replace(self.base.snapshot, dynamics="NBODY").having(orientation)
        try:
            point = settle(self.problem, start, self._orbital, self._local, within=0.03)
        except ImpossibleSystem:
            return None
        return point.snapshot, self._data - self._local.unexplained(point.residuals)

    def strength(self) -> float:
        """The largest χ² of the signal, over a thin sample of the grid."""
        signals = (found[1] for found in map(self.rough, self._grid[::11]) if found)
        return max((float(signal @ signal) for signal in signals), default=0.0)

    def _templates(self, batch: Sequence[Orientation]) -> list[Template | None]:
        return [found and Template.of(found[1], self._data) for found in map(self.rough, batch)]

    def first_fit(self, orientation: Orientation) -> OrbitFit | None:
        """Some steps of a full fit from one orientation."""
        found, names = self.rough(orientation), tuple(dict.fromkeys((*self.names, *orientation)))
        return found and minimise(self.problem, found[0], names, _FIRST_ITERATIONS, 0.3, share=0.03)

    def _from_circles(self, orientation: Orientation) -> OrbitFit | None:
        """A fit from circular orbits, since strong pulls can make Keplerian ones cross."""
        base, names = self.base.snapshot, tuple(dict.fromkeys((*self.names, *orientation)))
        circles = {name: 0.0 for i in self.planets for name in base.elements(i)[3:]}
        start = replace(base, dynamics="NBODY").having({**circles, **orientation})
        try:
            return minimise(self.problem, start, names, 3 * _FIRST_ITERATIONS, 0.3, share=0.03)
        except ImpossibleSystem:
            return None

    def run(self, runner: Runner, guesses: Sequence[Orientation] = ()) -> list[OrbitFit]:
        """The distinct fits, best first, from the guesses and the most promising of the grid."""
        starts, ends = self._grid, []
        if self.planets[2:]:
            ends += runner.map("Fitting NBODY", self._from_circles, starts)
        else:
            starts = [*guesses, *self._coplanar(), *self._promising(runner)]
        ends += runner.map("Fitting NBODY", self.first_fit, starts)
        if not (fits := distinct([fit for fit in ends if fit])):
            return []
        reach = 50 + 0.02 * abs(float(self._data @ self._data) - fits[0].chi2)
        hopeful = [fit for fit in fits if fit.chi2 <= fits[0].chi2 + reach]
        hopeful = distinct(hopeful, APART)
        finalists = [*hopeful[:_REFINED], *twins(fits[0], self.planets[-1:])]
        finished = refined(self.problem, fits[0].chi2, finalists, runner)
        return distinct([*finished, *(hopeful[_REFINED:] if self.planets[1:] else ())])

    def _promising(self, runner: Runner) -> list[Orientation]:
        batches = [self._grid[i::_BATCHES] for i in range(_BATCHES)]
        found = chain(*runner.map("Trying geometries", self._templates, batches))
        tried = [(x, at) for x, at in zip(found, chain(*batches), strict=True) if x]
        self.templates.extend(x for x, _ in tried)
        tried.sort(key=lambda pair: -pair[0].gain(least=1 / STRETCH))
        ranked = _spread_out([orientation for _, orientation in tried])
        return ranked[: _FULL_FITS * len(self.planets) // 2]

    def _coplanar(self) -> Iterator[Orientation]:
        """A pair in one plane, or one planet in that of each neighbour."""
        snapshot, own = self.base.snapshot, names_of(self.planets[0])
        if self.planets[1:]:
            yield from (_flat(self.planets, not snapshot.massive, x) for x in _INCLINATIONS[2:])
            return
        order = snapshot.by_period([*snapshot.massive, *self.planets])
        place = order.index(self.planets[0])
        for other in map(names_of, {*order[max(place - 1, 0) : place + 2]} - {*self.planets}):
            tilt, node = (snapshot.values.get(name, 0.0) for name in (other.tilt, other.node))
            yield {own.tilt: tilt, own.node: node + 1}


def _spread_out(ranked: Sequence[Orientation]) -> list[Orientation]:
    """The best, with no more than two at any node and side of 90°."""
    chosen, counts = [], dict[tuple[bool, float], int]()
    for orientation in ranked:
        *_, kin, kom = orientation.values()
        cell = (kin > 90, kom)
        counts[cell] = counts.get(cell, 0) + 1
        if counts[cell] <= 2:
            chosen.append(orientation)
    return chosen
