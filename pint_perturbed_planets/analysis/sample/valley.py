"""The best orbital elements at each orientation, and their errors about those.

The elements are strongly correlated with the angles, along a narrow valley of χ². A poor guess at
its floor slows the chain, but cannot bias it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...inference.arrays import Array, Mask
from ...inference.least_squares import Linearised
from ...inference.neighbours import Neighbours
from ...timing.keywords import is_node, is_tilt
from ...timing.snapshot import DEGREE, Snapshot
from ..core.orbit_fit import linearised
from ..core.problem import Problem

#: The floor is found when a step toward it would gain less than this in χ².
_ON_THE_FLOOR = 10.0
_MOST_STEPS = 4
#: The valley's shape is found anew at this distance from where it is known, so often in a lesson.
_APART, _MOST_NEW = 0.35, 10


class Section(NamedTuple):
    """The valley at the parameters `x`: the elements' Jacobian, and a root of their covariance.

    `slope` is how the floor moves with the other parameters.
    """

    x: Array
    walls: Linearised
    root: Array
    slope: Array


class Valley:
    """Of the `orbital` ones of these `names`. It is known at some `peaks`, and then can `learn`."""

    def __init__(
        self,
        problem: Problem,
        names: Sequence[str],
        snapshot: Callable[[Array], Snapshot],
        peaks: Array,
        orbital: Mask,
    ) -> None:
        self._problem, self._names, self._snapshot = problem, names, snapshot
        self._orbital, soft = orbital, np.array(names)[~orbital].tolist()
        self._tilts, self._nodes = (np.array(list(map(x, soft))) for x in (is_tilt, is_node))
        self._floors: Neighbours | None = None
        self._sections: list[Section] = []
        self._places = self._features(peaks[:0, ~self._orbital])
        for x in peaks:
            self._add(x)

    @property
    def log_volume(self) -> float:
        """ln of the determinant of a root. All share it, so their change has a unit Jacobian."""
        return float(np.log(np.diag(self._sections[0].root)).sum())

    def _add(self, x: Array) -> None:
        point, names = self._problem.at(self._snapshot(x)), np.array(self._names)
        walls = linearised(self._problem, point, names[self._orbital].tolist())
        scales = walls.scales[:, None]
        root = scales * np.linalg.cholesky(walls.covariance(1.0) / (scales * scales.T))
        if self._sections and root.size:
            root *= np.exp((self.log_volume - np.log(np.diag(root)).sum()) / len(root))
        columns = self._problem.jacobian(point, names[~self._orbital].tolist())
        self._sections.append(Section(x, walls, root, -walls.step(columns, 1.0) * scales))
        self._places = np.vstack([self._places, self._features(x[~self._orbital])])

    def _features(self, soft: Array) -> Array:
        """What the valley follows smoothly: the masses, and the directions of the orbits."""
        tilts, nodes = soft[..., self._tilts] * DEGREE, soft[..., self._nodes] * DEGREE
        others = soft[..., ~(self._tilts | self._nodes)]
        parts = [1 / np.sin(tilts), np.cos(tilts), np.cos(nodes), np.sin(nodes), others]
        return np.concatenate(parts, axis=-1)

    def _distances(self, soft: Array) -> Array:
        return np.linalg.norm(self._places - self._features(soft), axis=1)

    def learn(self, floors: Array, likely: Array) -> None:
        """Start later descents from these `floors`, and find the shape near the `likely` ones."""
        if len(floors) >= Neighbours.FEWEST:
            places = self._features(floors[:, ~self._orbital])
            self._floors = Neighbours(places, floors[:, self._orbital])
        most = len(self._sections) + _MOST_NEW
        for x in likely:
            if len(self._sections) < most and self._distances(x[~self._orbital]).min() > _APART:
                self._add(x)

    def section(self, soft: Array) -> Section:
        """The nearest."""
        return self._sections[int(self._distances(soft).argmin())]

    def _guess(self, soft: Array, section: Section) -> Array:
        x, orbital = np.empty(len(section.x)), self._orbital
        guess = self._floors.at(self._features(soft)) if self._floors else None
        if guess is None:
            turn = np.clip(soft - section.x[~orbital], -10, 10)
            guess = section.x[orbital] + section.slope @ turn
        x[orbital], x[~orbital] = guess, soft
        return x

    def floors(self, softs: Sequence[Array]) -> list[tuple[Array, float]]:
        """The parameters on the floor at each, and χ² there: infinite, if no system survives."""
        sections, problem = list(map(self.section, softs)), self._problem
        xs, chi2 = list(map(self._guess, softs, sections)), [np.inf] * len(softs)
        falling = list(range(len(softs)))
        for _ in range(_MOST_STEPS):
            found = problem.times.evaluate_each([self._snapshot(xs[i]) for i in falling])
            for i, evaluation in zip(tuple(falling), found, strict=True):
                if evaluation is None:
                    chi2[i] = np.inf
                    falling.remove(i)
                    continue
                point, walls = problem.point(evaluation), sections[i].walls
                step = walls.step(point.residuals, 1.0)
                xs[i][self._orbital] += step * walls.scales
                chi2[i] = float(np.sum((point.residuals - walls.jacobian @ step) ** 2))
                if point.chi2 - chi2[i] < _ON_THE_FLOOR or np.abs(step).max(initial=0.0) < 1e-4:
                    falling.remove(i)
        return list(zip(xs, chi2, strict=True))
