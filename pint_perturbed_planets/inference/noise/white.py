"""Noise with no memory: scaled errors, a variance added to each row, and one that blocks share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Array, Rows
from .terms import Covariance, Family, OfBlocks, OfRows, Slope, Term

#: Jitter in more sessions than this can take up little of a signal.
_FEW_SESSIONS = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class Efac(Term):
    """Multiplies the errors of some rows. Its value is the factor's logarithm."""

    rows: Rows
    low, high = (log(0.05),), (log(1e8),)

    @property
    def rescales(self) -> Rows:
        """Its own."""
        return self.rows

    def add_to(self, covariance: Covariance) -> None:
        """After any `Equad`."""
        covariance.scale[self.rows] *= np.exp(2 * self.values[0])

    def slopes(self, covariance: Covariance) -> Sequence[Slope]:
        """Twice the variance."""
        return [OfRows(self.rows, 2 * covariance.white[self.rows])]

    def sizes(self, values: Sequence[float] | Array | None = None) -> Array:
        """The factor."""
        return np.exp(super().sizes(values))

    def of_sizes(self, sizes: Array) -> Array:
        """Its logarithm."""
        return np.log(sizes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Variance(Term):
    """A term whose value is a variance, in units of `unit` squared."""

    unit: float
    low, high = (0.0,), (1e16,)

    def reach(self) -> float:
        """The value is no logarithm, so it may grow tenfold."""
        return 10 * (1 + self.values[0])

    def sizes(self, values: Sequence[float] | Array | None = None) -> Array:
        """The standard deviation."""
        return self.unit * np.sqrt(super().sizes(values))

    def of_sizes(self, sizes: Array) -> Array:
        """The variance."""
        return (sizes / self.unit) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Equad(Variance):
    """Adds to the errors of some rows, in quadrature."""

    rows: Rows

    def add_to(self, covariance: Covariance) -> None:
        """Before any `Efac`."""
        covariance.variance[self.rows] += self.values[0] * self.unit**2

    def slopes(self, covariance: Covariance) -> Sequence[Slope]:
        """The factors scale it too."""
        return [OfRows(self.rows, covariance.scale[self.rows] * self.unit**2)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Ecorr(Variance):
    """Moves the rows of each block together. `blocks` has a row of ones and zeros for each."""

    blocks: csr_array

    def add_to(self, covariance: Covariance) -> None:
        """As blocks, never as a dense matrix."""
        covariance.blocks.append((self.blocks, self.values[0] * self.unit**2))

    def slopes(self, covariance: Covariance) -> Sequence[Slope]:
        """The same for every block."""
        return [OfBlocks(self.blocks, self.unit**2)]

    def vanished(self) -> Ecorr:
        """At zero."""
        return self.at([0.0])

    def family(self) -> Family | None:
        """An offset for each block, if they are few."""
        if not 0 < (count := self.blocks.shape[0]) <= _FEW_SESSIONS:
            return None
        variance = max(self.values[0], 1e-3) * self.unit**2
        return Family(Ecorr, self.blocks.T.toarray(), [np.full(count, variance)])
