"""What a search is asked, and what it knows after each step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...dynamics.keplerian import arrival_delay
from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.parallel import Runner
from ...timing.editing import Places
from ...timing.host import Host
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar
from .peaks import Peak, Scanner
from .result import Step

#: The name of the columns of the sinusoids that are no planets.
SINUSOIDS = "sinusoids"


@dataclass(frozen=True)
class Request:
    """What stays the same throughout a search.

    Attributes
    ----------
    slowing
        |F1|/F0, per second.
    relinearise
        Fits the timing model anew, if it has parameters that are not linear.
    recount
        The false-alarm probability of the count of the turns.
    trend
        The delay that the par file's ``F2`` and higher stand for, evenly over the span.
    """

    scanner: Scanner
    host: Host
    false_alarm: float
    most: int = 1
    places: Places = Places(1)  # noqa: RUF009 - a tuple
    slowing: float = 0.0
    relinearise: Callable[[Pulsar, OrbitFit], tuple[Pulsar, OrbitFit]] | None = None
    recount: float = 0.0
    runner: Runner = field(default_factory=Runner)
    trend: Array | None = None

    def chance(self, peak: Peak) -> float:
        """A peak's false-alarm probability, which cannot be less than that of the count."""
        return max(peak.chance, self.recount)

    def is_significant(self, peak: Peak) -> bool:
        """Whether noise gives such a peak less often than was asked."""
        return self.chance(peak) < self.false_alarm


class Detection(NamedTuple):
    """What was known of a candidate when it was found. Sinusoids that are `alike` fit as well."""

    chance: float
    aliases: list[float]
    alike: list[str]
    #: The statistic, over its threshold.
    margin: float


@dataclass(frozen=True)
class Findings:
    """The data under their noise, the orbits, and how the search came to them.

    Attributes
    ----------
    geometries
        The fits at each node, where that is searched for.
    candidates
        The new orbits, by their numbers.
    sinusoids
        The period of each sinusoid that is no planet, and the TOAs that see it.
    """

    data: Pulsar
    fit: OrbitFit
    geometries: list[OrbitFit] | None = None
    candidates: Mapping[int, Detection] = field(default_factory=dict)
    sinusoids: tuple[tuple[float, str], ...] = ()
    steps: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()
    seeks_events: bool = False

    def having(self, data: Pulsar, fit: OrbitFit) -> Findings:
        """The same, after a fit."""
        return replace(self, data=data, fit=fit)

    def delay_of(self, index: int) -> Array:
        """What one orbit adds to each row."""
        planet, times = self.fit.snapshot.system().planet(index), self.data.times
        return times.spread(arrival_delay(planet, times.t))

    def null_without(self, index: int, scanner: Scanner) -> Model:
        """The null model that holds all but this orbit."""
        snapshot = self.fit.snapshot
        own = (*snapshot.elements(index), *snapshot.names(index))
        others = OrbitFit(snapshot, tuple(name for name in self.fit.names if name not in own))
        null = scanner.null_model(self.data, others)
        return replace(null, residuals=null.residuals + self.delay_of(index))

    def noting(self, *notes: str) -> Findings:
        """The same, with more notes."""
        return replace(self, notes=(*self.notes, *notes))
