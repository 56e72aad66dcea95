"""The search for every ``NBODY`` geometry that fits.

A grid of orientations is ranked by rough fits, and the best are fitted in full.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ..dynamics.geometry import wrapped
from ..dynamics.jet import Array
from ..timing.checks import ImpossibleSystem
from ..timing.keywords import keyword, split
from ..timing.snapshot import DEGREE, Snapshot
from .detection import Pair, with_orbits_free
from .optimiser import Linearised, Optimum, is_orbital, minimise, settle
from .problem import Problem
from .tasks import Runner

#: Values of KIN and KOM, by keyword.
Orientation = Mapping[str, float]

# Evenly spaced in the logarithm of the mass, and then of the tilt from edge-on.
_INCLINATIONS = (10.0, 20.0, 35.0, 55.0, 78.0)
_NODES = np.arange(-180.0, 180.0, 20.0)
_BATCHES = 24
_FULL_FITS, _REFINED = 16, 8
_FIRST_ITERATIONS = 12


def _either_side() -> list[float]:
    return [*_INCLINATIONS, *(180 - i for i in _INCLINATIONS)]


def pair_grid(pair: Pair) -> list[Orientation]:
    """Orientations of two planets. The inner stays below 90°: the rest are mirror images."""
    names = keyword("KIN", pair[0]), keyword("KIN", pair[1]), keyword("KOM", pair[1])
    return [
        dict(zip(names, values, strict=True))
        for values in product(_INCLINATIONS, _either_side(), _NODES)
    ]


def planet_grid(index: int) -> list[Orientation]:
    """Orientations of one more planet."""
    names = keyword("KIN", index), keyword("KOM", index)
    return [dict(zip(names, values, strict=True)) for values in product(_either_side(), _NODES)]


class Search:
    """Fits that give masses to more planets, starting from a fit without those masses."""

    def __init__(
        self, problem: Problem, base: Optimum, planets: Sequence[int], free_mass: bool
    ) -> None:
        self.problem, names = problem, [*base.names, *["MPSR"] * free_mass]
        self.start, self.names = with_orbits_free(base.snapshot, names, planets)
        self._orbital = list(filter(is_orbital, self.names))
        point = problem.at(self.start)
        self._local = Linearised(problem, point, self._orbital)
        self._data = self._local.unexplained(point.residuals)

    def rough(self, orientation: Orientation) -> tuple[Snapshot, Array] | None:
        """The orbits refitted at one orientation, and the signal that it predicts."""
        start = replace(self.start, dynamics="NBODY").having(orientation)
        try:
            point = settle(self.problem, start, self._orbital, self._local, within=0.03)
        except ImpossibleSystem:
            return None
        return point.snapshot, self._data - self._local.unexplained(point.residuals)

    def strength(self, grid: Sequence[Orientation]) -> float:
        """The largest χ² of the signal, over a thin sample of a grid."""
        signals = (found[1] for found in map(self.rough, grid[::7]) if found)
        return max((float(signal @ signal) for signal in signals), default=0.0)

    def scores(self, orientations: Sequence[Orientation]) -> list[float]:
        """The rough χ² of each, allowing for the coarseness of the grid in mass."""
        result = []
        for found in map(self.rough, orientations):
            if found is None:
                result.append(np.inf)
                continue
            signal = found[1]
            size = np.clip(signal @ self._data / (signal @ signal + 1e-300), 0.7, 1.4)
            result.append(float(np.sum((self._data - size * signal) ** 2)))
        return result

    def first_fit(self, orientation: Orientation) -> Optimum | None:
        """Some steps of a full fit from one orientation."""
        found = self.rough(orientation)
        names = (*self.names, *orientation)
        return found and minimise(self.problem, found[0], names, _FIRST_ITERATIONS)

    def run(
        self, grid: Sequence[Orientation], guesses: Sequence[Orientation], runner: Runner
    ) -> list[Optimum]:
        """The distinct fits, best first, from the guesses and the most promising of the grid."""
        batches = [grid[i::_BATCHES] for i in range(_BATCHES)]
        scores = np.concatenate(runner.map("Trying geometries", self.scores, batches))
        tried = [orientation for batch in batches for orientation in batch]
        starts = [*guesses, *_spread_out([tried[i] for i in np.argsort(scores, kind="stable")])]
        fits = [fit for fit in runner.map("Fitting NBODY", self.first_fit, starts) if fit]
        if not fits:
            return []
        fits = _distinct(fits)
        reach = 100 + 0.05 * (float(self._data @ self._data) - fits[0].chi2)
        hopeful = [fit for fit in fits if fit.chi2 <= fits[0].chi2 + abs(reach)]
        twins = _twins(fits[0], list(grid[0]))
        task = partial(_finish, self.problem, fits[0].chi2)
        return _distinct(
            [fit for fit in runner.map("Refining", task, hopeful[:_REFINED] + twins) if fit]
        )


def _finish(problem: Problem, best: float, fit: Optimum) -> Optimum | None:
    """Fit to the end, unless χ² falls too slowly ever to come near the `best` so far."""
    last = np.inf
    for _ in range(12):
        try:
            fit = minimise(problem, fit.snapshot, fit.names, 6)
        except ImpossibleSystem:
            return None
        if fit.converged or fit.chi2 - 5 * (last - fit.chi2) > best + 2 * listed(problem, best):
            break
        last = fit.chi2
    return fit


def listed(problem: Problem, best: float) -> float:
    """How far above the `best` χ² a geometry still fits: three standard deviations."""
    return 9.0 * max(best / problem.dof, 1.0)


def _twins(fit: Optimum, varied: Sequence[str]) -> list[Optimum]:
    """Starts with the same masses: the last planet's node reversed, or its side of 90°."""
    (kin, kom), values = varied[-2:], fit.snapshot.values
    changes = [{kin: 180 - values[kin]}, {kom: -values[kom]}]
    changes.append(changes[0] | changes[1])
    return [replace(fit, snapshot=fit.snapshot.having(change)) for change in changes]


def _spread_out(ranked: Sequence[Orientation]) -> list[Orientation]:
    """The best few, with no more than two at any node and side of 90°."""
    chosen, counts = [], dict[tuple[bool, float], int]()
    for orientation in ranked:
        *_, kin, kom = orientation.values()
        cell = (kin > 90, kom)
        counts[cell] = counts.get(cell, 0) + 1
        if counts[cell] <= 2:
            chosen.append(orientation)
    return chosen[:_FULL_FITS]


def _canonical(fit: Optimum) -> Optimum:
    """Of a geometry and its mirror image, the one whose innermost KIN is at most 90°."""
    snapshot = fit.snapshot
    mirrored = snapshot.system().massive[0].inclination > np.pi / 2
    values = {}
    for name, x in snapshot.values.items():
        if split(name)[0] == "KIN" and mirrored:
            values[name] = 180 - x
        elif split(name)[0] == "KOM":
            values[name] = float(wrapped((-x if mirrored else x) * DEGREE)) / DEGREE
    return replace(fit, snapshot=snapshot.having(values))


def _distinct(fits: Sequence[Optimum]) -> list[Optimum]:
    """Best first, without those that are within a degree of a better one."""
    kept: list[Optimum] = []
    for fit in sorted(map(_canonical, fits), key=lambda fit: fit.chi2):
        if not any(np.abs(_turn(other, fit)).max() < 1.0 for other in kept):
            kept.append(fit)
    return kept


def _turn(one: Optimum, other: Optimum) -> Array:
    """The change in each angle from one fit to another, or to its mirror image if that is less."""
    angles = [name for name in one.names if split(name)[0] in ("KIN", "KOM")]
    here, there = (np.array([fit.snapshot.values[n] for n in angles]) for fit in (one, other))
    mirror = np.array([180.0 * name.startswith("KIN") for name in angles]) - there
    turns = [wrapped((x - here) * DEGREE) / DEGREE for x in (there, mirror)]
    return min(turns, key=lambda turn: float(np.abs(turn).max()))
