"""Linear parameters that each hold over one range of time, as ``DMX`` does, taken as one process.

Hundreds of columns would cost N M². As a state that is drawn anew in each range, from a prior so
wide that it is flat, they cost one pass of the filter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..solvers.covariance import Covariance, Process
from ..solvers.markov import BY_RANGE, EYE, Epochs
from .terms import Term

#: The prior's width, in the typical errors of the rows.
_WIDTH = 1000.0


def find_ranges(t: Array, columns: Array) -> tuple[Mask, Array, Array]:
    """The columns that each fill a range of these sorted seconds, their sum, and its starts."""
    chosen, taken = np.zeros(columns.shape[1], dtype=bool), np.zeros(len(t), dtype=bool)
    response, starts = np.zeros(len(t)), t.copy()
    for n in np.argsort(np.count_nonzero(columns, axis=0), kind="stable"):
        rows = np.flatnonzero(columns[:, n])
        if not 0 < len(rows) < len(t) / 4 or taken[rows].any():
            continue
        if np.sum((t > t[rows[0]] - 60) & (t < t[rows[-1]] + 60)) == len(rows):
            response[rows] = columns[rows, n] / np.abs(columns[rows, n]).max()
            chosen[n], taken[rows], starts[rows] = True, True, t[rows[0]]
    return chosen, response, starts


@dataclass(frozen=True, eq=False, kw_only=True)
class Ranges(Term):
    """`count` of them, whose columns add up to `response`."""

    epochs: Epochs
    response: Array
    count: int
    unit: float

    @property
    def present(self) -> bool:
        """Always."""
        return True

    def add_to(self, covariance: Covariance) -> None:
        """As a process of one state."""
        levels = (_WIDTH * self.unit) ** 2 * EYE[0]
        covariance.processes[self] = Process(self.epochs, self.response, BY_RANGE, levels)
        covariance.absorbed += self.count
