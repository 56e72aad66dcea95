"""Jitter that all the TOAs of one session share, whatever their backends and their exact times."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..arrays import Array
from ..solvers.covariance import Covariance, OfProcess, Process, Slope
from ..solvers.markov import BY_SESSION, EYE, Epochs
from ..solvers.white import White
from .equad import Variance
from .terms import Self


@dataclass(frozen=True, eq=False, kw_only=True)
class SessionJitter(Variance):
    """It is a process, and each process slows the filter. So it is fitted only once it is there."""

    epochs: Epochs
    response: Array
    price = 7.0

    @property
    def movable(self) -> bool:
        """Once it is there."""
        return self.present

    @property
    def markov(self) -> bool:
        """Always."""
        return True

    def add_to(self, covariance: Covariance) -> None:
        """As a process of one state."""
        levels = self.values[0] * self.unit**2 * EYE[0]
        covariance.processes[self] = Process(self.epochs, self.response, BY_SESSION, levels)

    def slopes(self, covariance: Covariance) -> Iterable[tuple[int, Slope]]:
        """It has none once it has gone."""
        return [(0, OfProcess(self, self.unit**2 * EYE[0]))] if self.present else []

    def starts(self: Self, white: White) -> list[Self]:
        """A third of the variance that a typical row has to itself."""
        assert isinstance(self, SessionJitter)
        weights = white.root[(self.response != 0) & (white.root > 0)] ** 2
        return [self.at([1 / 3 / float(weights.mean()) / self.unit**2])]

    def on_basis(self: Self, white: White) -> Self:
        """PINT has no such term, so white noise must take it up."""
        return replace(self.withdrawn(), optional=False)
