"""What a change at any epoch would gain, for all epochs at once.

A change adds a column s, which is zero before its epoch. Its gain in χ² is (sᵀ P r)² / (sᵀ P s).
The numerators of all epochs are running sums of P r. The denominators are the variances of the same
sums over random vectors whose covariance is P, and one pass of the smoother makes those. So the
gains are rough, and the highest must be found again exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import exp

import numpy as np

from ..dynamics.kernels.compiled import kernel
from .arrays import Array, Mask, Rows
from .model import Model
from .solvers.markov import SESSION, opens_a_session

#: The random vectors. They give each denominator to a quarter.
_DRAWS = 31


@kernel
def _sum_from_each(x: Array, t: Array, rate: float) -> None:
    """Replace each row by the sum from there on, in which later rows have decayed at this rate."""
    for k in range(len(t) - 2, -1, -1):
        left = exp(rate * (t[k] - t[k + 1]))
        for n in range(x.shape[1]):
            x[k, n] += left * x[k + 1, n]


@dataclass(frozen=True, eq=False)
class Sessions:
    """Some rows in order of time, their times in days, and where each session `starts`."""

    rows: Rows
    t: Array
    starts: Rows

    @classmethod
    def of(cls, t: Array, chosen: Mask) -> Sessions:
        """Those of the `chosen` rows."""
        rows = np.flatnonzero(chosen)[np.argsort(t[chosen], kind="stable")]
        return cls(rows, t[rows], np.flatnonzero(opens_a_session(t[rows] * SESSION)))

    def __len__(self) -> int:
        return len(self.starts)

    def gap(self, k: int) -> tuple[float, float]:
        """The last time before a session, and its first."""
        return float(self.t[self.starts[k] - 1]), float(self.t[self.starts[k]])

    @cached_property
    def firsts(self) -> Array:
        """The time at which each starts."""
        return self.t[self.starts]


def probes_of(model: Model) -> Array:
    """P r, and then the random vectors."""
    draws = model.marginal.draw_weighted(np.random.default_rng(0), _DRAWS)
    return np.column_stack([model.weighted, draws])


def rough_gains(
    probes: Array, response: Array, sessions: Sessions, decay: float = np.inf, ramp: bool = False
) -> Array:
    """For the gap before each session: that of a step that decays in so many days, or of a ramp."""
    rows, t = sessions.rows, sessions.firsts
    sums = np.add.reduceat(probes[rows] * response[rows, None], sessions.starts)
    _sum_from_each(sums, t, 1 / decay)
    if ramp:  # from the middle of the gap
        pieces = sums * np.diff(t, prepend=t[0])[:, None]
        sums = np.cumsum(pieces[::-1], axis=0)[::-1] - pieces / 2
    return np.asarray(sums[:, 0] ** 2 / (np.mean(sums[:, 1:] ** 2, axis=1) + 1e-300))
