"""From the ``NBODY`` fits of one pair to those of every planet whose pull shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from ..timing.keywords import keyword
from .detection import DETECTION, PROMISING, evidence, may_interact, stands_out
from .geometries import Orientation, Search, pair_grid, planet_grid
from .optimiser import Optimum, is_orbital, minimise
from .problem import Problem
from .tasks import Runner


@dataclass(frozen=True)
class Growth:
    """Adds masses one planet or one pair at a time. Lists of fits have the best first."""

    problem: Problem
    free_mass: bool
    runner: Runner

    def complete(self, fits: list[Optimum]) -> list[Optimum]:
        """The fits, once no further mass and no second look lowers χ²."""
        while fits and (better := self._improved(fits[0])):
            fits = better
        return fits

    def _improved(self, fit: Optimum) -> list[Optimum]:
        for base, planets in chain(self._additions(fit), self._second_looks(fit)):
            search = Search(self.problem, base, planets, self.free_mass)
            if not (found := search.run(_grid(planets), [], self.runner)):
                continue
            if base is fit and stands_out(fit, found[0], self.problem.dof):
                return found
            if base is not fit and found[0].chi2 < fit.chi2 - max(fit.chi2 / self.problem.dof, 1):
                return found
        return []

    def _additions(self, fit: Optimum) -> Iterator[tuple[Optimum, Sequence[int]]]:
        """Massless planets whose pulls could show, and then the best pair of them."""
        strengths = {
            i: Search(self.problem, fit, [i], self.free_mass).strength(planet_grid(i))
            for i in may_interact(fit.snapshot)
        }
        for i in sorted(strengths, key=lambda i: -strengths[i]):
            if strengths[i] > DETECTION / 4:
                yield fit, [i]
        for found in evidence(self.problem, fit.snapshot, fit.names)[:1]:
            if found.gain > PROMISING:
                yield fit, found.pair

    def _second_looks(self, fit: Optimum) -> Iterator[tuple[Optimum, Sequence[int]]]:
        """Each planet, and each pair, anew: it may have been placed with other pulls missing."""
        massive = [planet.index for planet in fit.snapshot.system().massive]
        if len(massive) < 3:
            return
        for planets in (*zip(massive), *pairwise(massive)):
            gone = [keyword(base, i) for i in planets for base in ("KIN", "KOM")]
            nodes = [keyword("KOM", i) for i in massive if i not in planets]
            anchor = nodes[:1] if set(nodes) <= set(fit.names) else []
            names = [name for name in fit.names if name not in (*gone, *anchor)]
            orbital = [name for name in names if is_orbital(name)]
            base = minimise(self.problem, fit.snapshot.having({}, without=gone), orbital)
            yield replace(base, names=tuple(names)), planets


def _grid(planets: Sequence[int]) -> list[Orientation]:
    if len(planets) == 1:
        return planet_grid(planets[0])
    node = {keyword("KOM", planets[0]): 0.0}
    return [node | dict(orientation) for orientation in pair_grid((planets[0], planets[1]))]
