"""The last solution, kept for as long as the values that it came from stay the same."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dynamics.kernels.jet import Array
from ..dynamics.system import IntegrationError
from .checks import ImpossibleSystem, check_times, checked_system, explain
from .snapshot import Snapshot

if TYPE_CHECKING:
    from ..dynamics.solution import Arrivals, Solution

#: A residual asks for the TOAs, and then for the TOA that defines phase zero.
_TIME_SETS = 2


@dataclass
class Evaluation:
    """The delay of one snapshot at one set of times, and the derivatives asked for so far."""

    snapshot: Snapshot
    arrivals: Arrivals
    observer: Array | None
    _columns: dict[str, Array] = field(default_factory=dict)

    def is_at(self, t: Array, observer: Any) -> bool:
        """Whether it is for these times, as seen from there."""
        here: Any = self.observer
        return np.array_equal(self.arrivals.t, t) and np.array_equal(here, observer)

    def column(self, name: str, along_with: Collection[str]) -> Array:
        """A derivative, per par-file unit. Those `along_with` it come from the same pass."""
        if name not in self._columns:
            wanted = along_with if name in along_with else [name]
            wanted = [other for other in wanted if other not in self._columns]
            columns = self.arrivals.derivatives(self.snapshot.system(wanted))
            for other in wanted:
                self._columns[other] = columns.get(other, np.zeros(len(self.arrivals.t)))
        return self._columns[name]


class Cache:
    """Compares values, not how they were set, so it cannot go stale.

    A deep copy shares what is already solved. A pickle starts empty.
    """

    def __init__(self) -> None:
        self._solved: tuple[Snapshot, Solution] | None = None
        self._recent: tuple[Evaluation, ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Cache:
        twin = Cache()
        twin._solved, twin._recent = self._solved, self._recent
        return twin

    def __reduce__(self) -> tuple[type[Cache], tuple[()]]:
        return Cache, ()

    def holds(self, snapshot: Snapshot) -> bool:
        """Whether this snapshot is the one that was last solved."""
        return self._solved is not None and self._solved[0] == snapshot

    def solution(self, snapshot: Snapshot) -> Solution:
        """The solved system. An integration that the change did not touch is kept."""
        if not self.holds(snapshot):
            from ..dynamics.solution import Solution  # numba loads only when planets are timed

            previous = self._solved[1] if self._solved else None
            self._solved = snapshot, Solution(checked_system(snapshot), previous)
            self._recent = ()
        assert self._solved is not None
        return self._solved[1]

    def evaluate(self, snapshot: Snapshot, t: Array, observer: Array | None = None) -> Evaluation:
        """The delay at `t`, in days from the snapshot's epoch. ``KOPEIKIN`` needs `observer`."""
        solution = self.solution(snapshot)
        found = next((e for e in self._recent if e.is_at(t, observer)), None)
        if found is None:
            check_times(snapshot, solution.system, t)
            try:
                found = Evaluation(snapshot, solution.at(t, observer), observer)
            except IntegrationError as error:
                raise explain(snapshot, error) from None
        self._recent = (found, *(e for e in self._recent if e is not found))[:_TIME_SETS]
        return found


def evaluate_abreast(
    snapshots: Sequence[Snapshot], t: Array, observer: Array | None = None
) -> Iterator[Evaluation | None]:
    """Each of some snapshots of the same planets, a few to a vector. An impossible one is None."""
    from ..dynamics.trajectory import ABREAST, Trajectory

    for first in range(0, len(snapshots), ABREAST):
        pairs, paths = [(Cache(), x) for x in snapshots[first : first + ABREAST]], []
        for cache, snapshot in pairs:
            with suppress(ImpossibleSystem):
                paths.append(cache.solution(snapshot).trajectory)
        Trajectory.begin_abreast(list(filter(None, paths)), t)
        for cache, snapshot in pairs:
            try:
                yield cache.evaluate(snapshot, t, observer)
            except ImpossibleSystem:
                yield None
