"""What the terms of a noise model add up to, and how that changes with their values."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Array, Rows
from .markov import Epochs


class Blocks(NamedTuple):
    """Sets of simultaneous rows. Set i is ``rows[starts[i]:starts[i + 1]]``."""

    rows: Rows
    starts: Rows


class Process(NamedTuple):
    """A Markov process, which each row shows in proportion to its `response`.

    Its `kind` is its number of integrators, or ``BY_SESSION`` or ``BY_RANGE``.
    """

    epochs: Epochs
    response: Array
    kind: int
    levels: Array


@dataclass
class Covariance:
    """diag(scale × variance), and then the noise that rows share.

    `blocks` come with their variance, `bases` with that of each column, and `processes` by a key.
    """

    variance: Array
    scale: Array
    blocks: list[tuple[Blocks, float]] = field(default_factory=list)
    bases: list[tuple[Array, Array]] = field(default_factory=list)
    processes: dict[object, Process] = field(default_factory=dict)
    #: The number of linear parameters that a process stands for.
    absorbed: int = 0

    @property
    def white(self) -> Array:
        """The variance that each row has to itself."""
        return self.scale * self.variance


class OfRows(NamedTuple):
    """A change in the variance of some rows."""

    rows: Rows
    change: Array


class OfBlocks(NamedTuple):
    """A change in the variance that each block's rows share."""

    blocks: Blocks
    change: float


class OfProcess(NamedTuple):
    """A change in the levels of a process."""

    key: object
    change: Array


class OfBasis(NamedTuple):
    """A change in the logarithm of each variance of a basis."""

    basis: Array
    change: Array


Slope = OfRows | OfBlocks | OfProcess | OfBasis
