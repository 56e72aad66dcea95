"""The least-squares problem in the planets' parameters alone.

Every other free parameter is taken as linear and projected out, along with the
correlated noise. What is left is plain arrays: quick to evaluate and to send to
another process, and the same for every dynamics.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...inference.arrays import Array, by_row
from ...inference.priors import inflation
from ...timing.cache import Cache, Evaluation, evaluate_abreast
from ...timing.snapshot import Snapshot


@dataclass(frozen=True)
class Times:
    """When the planets' delay is wanted, and how it then enters the rows of the data.

    Attributes
    ----------
    t, observer
        Days from OSCEPOCH, and the `observer` of ``KOPEIKIN``.
    gain
        The share of the delay that is left once later delays, such as a binary's, respond to it.
    rows
        The number of data: the TOAs, and then any DMs.
    referenced
        Whether the last time is that of phase zero, whose delay is subtracted from the others.
    direct
        For a parameter that also acts outside the planets: its value, and its column there.
    tied
        For a parameter that always has the value of another, that other.
    """

    t: Array
    gain: Array
    rows: int
    observer: Array | None = None
    referenced: bool = False
    direct: Mapping[str, tuple[float, Array]] = field(default_factory=dict)
    tied: Mapping[str, str] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """The number of TOAs."""
        return len(self.t) - self.referenced

    def spread(self, x: Array) -> Array:
        """From values at the times to values in the rows."""
        x = by_row(self.gain, x)
        x = x[:-1] - x[-1] if self.referenced else x
        padding = np.zeros((self.rows - len(x), *x.shape[1:]))
        return np.concatenate([x, padding]) if len(padding) else x

    def tie(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot in which each `tied` parameter has its value."""
        if not self.tied or snapshot.dynamics == "KEPLER":
            return snapshot
        return snapshot.having(
            {x: snapshot.values.get(other, 0.0) for x, other in self.tied.items()}
        )

    def evaluate(self, snapshot: Snapshot) -> Evaluation:
        """The planets at these times. An impossible system raises `ImpossibleSystem`."""
        return Cache().evaluate(self.tie(snapshot), self.t, self.observer)

    def evaluate_each(self, snapshots: Sequence[Snapshot]) -> Iterator[Evaluation | None]:
        """The same of several together, where an impossible system gives None."""
        return evaluate_abreast(list(map(self.tie, snapshots)), self.t, self.observer)

    def delay(self, evaluation: Evaluation) -> Array:
        """What the planets add to each row."""
        result = self.spread(evaluation.arrivals.delay)
        for name, (value, column) in self.direct.items():
            result += column * (evaluation.snapshot.values[name] - value)
        return result

    def columns(self, evaluation: Evaluation, names: Sequence[str]) -> Array:
        """Its derivatives, one column for each name."""
        following = [name for name, other in self.tied.items() if other in names]
        columns = np.array([evaluation.column(name, [*names, *following]) for name in names])
        for name in following:
            columns[names.index(self.tied[name])] += evaluation.column(name, following)
        result = self.spread(columns.reshape(len(names), len(self.t)).T)
        for name in self.direct.keys() & set(names):
            result[:, names.index(name)] += self.direct[name][1]
        return result


@dataclass(frozen=True)
class Point:
    """A snapshot, with its whitened and projected residuals."""

    evaluation: Evaluation
    residuals: Array

    @property
    def snapshot(self) -> Snapshot:
        """The values."""
        return self.evaluation.snapshot

    @property
    def chi2(self) -> float:
        """χ², at the best linear parameters."""
        return float(self.residuals @ self.residuals)


@dataclass(frozen=True)
class Problem:
    """Data that the planets' delay should match, up to linear terms.

    Attributes
    ----------
    target
        The delay that would leave only `offset`.
    visible
        From rows to units of the noise, less what linear terms absorb.
    dof
        The number of data, less the linear parameters.
    """

    times: Times
    target: Array
    visible: Callable[[Array], Array]
    dof: int
    offset: Array | float = 0.0

    def at(self, snapshot: Snapshot) -> Point:
        """The residuals of a snapshot. An impossible one raises `ImpossibleSystem`."""
        return self.point(self.times.evaluate(snapshot))

    def point(self, evaluation: Evaluation) -> Point:
        """The residuals of an evaluation at the `times`."""
        left = self.target - self.times.delay(evaluation)
        return Point(evaluation, self.visible(left) + self.offset)

    def jacobian(self, point: Point, names: Sequence[str]) -> Array:
        """The visible derivatives of the delay, one column for each name."""
        return self.visible(self.times.columns(point.evaluation, names))

    def scatter(self, chi2: float) -> float:
        """The `inflation` of the errors, by which a change of χ² is to be doubted."""
        return inflation(chi2, self.dof)
