"""Finding the most significant sinusoid in the residuals of a null model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...inference.arrays import Array
from ...inference.false_alarms import FalseAlarms, probability
from ...inference.noise.selection import as_chosen, refitted
from ...inference.null_model import NullModel
from ...inference.periodogram import Periodogram
from ...inference.waves import shortlist, waves
from ...timing.sinusoids import DISPERSIVE, EVERY_TOA
from ..fit.dataset import Dataset
from ..fit.optimum import Optimum
from ..noise.observations import Observations

#: An explanation that is within this deviance of another fits nearly as well: odds of 20 to 1.
NEARLY = 6.0
#: A peak that noise gives more often than this is too weak to have changed the fitted noise.
FAINT = 0.1
#: Exact frequencies to a factor of e, times the count of TOAs: with few, rough power is poor.
_EFFORT, _DENSITIES = 30_000, (25, 150)
#: The same for signals that are no orbits, and their highest frequency, per day.
_DISPERSIVE_DENSITY, _BACKEND_DENSITY, _FASTEST_OTHER = 6, 0.5, 0.5
_REFINED = 6
#: Before it is refined, an exact alias explains at least this share of what the best peak does.
_ALIKE = 0.85


@dataclass(frozen=True)
class Peak:
    """A sinusoid, the TOAs that have `seen` it, its statistic z, and its `log_count`."""

    frequency: float
    seen: str
    z: float
    log_count: float

    @property
    def period(self) -> float:
        """In days."""
        return 1 / self.frequency

    @property
    def chance(self) -> float:
        """Its false-alarm probability."""
        return probability(self.log_count)


@dataclass(frozen=True)
class Scan:
    """The statistic of an orbit across the band, with its peaks, the best first.

    `best` is the first of those, unless a signal of another kind is more significant.
    """

    periodogram: Periodogram
    alarms: FalseAlarms
    frequencies: Array
    z: Array
    peaks: Sequence[Peak]
    best: Peak

    @property
    def null(self) -> NullModel:
        """Under the noise that was fitted with no signal."""
        return self.periodogram.anchors[0]

    @property
    def beside_signal(self) -> NullModel:
        """Under the noise that was fitted with the best peak, unless that is `FAINT`."""
        return self.periodogram.anchors[-1]

    def aliases(self) -> list[float]:
        """The periods of other peaks that are nearly as probable as the first."""
        first, *others = self.peaks
        return [p.period for p in others if p.log_count < first.log_count + NEARLY / 2]


@dataclass(frozen=True)
class Scanner:
    """The times, the `band` of frequencies, and how each kind of signal would show in the rows."""

    t: Array
    band: tuple[float, float]
    responses: Mapping[str, Array]

    @classmethod
    def of(cls, data: Dataset, seen: Observations, periods: tuple[float, float]) -> Scanner:
        """For an orbit, a periodic change of DM, and a signal of each backend alone."""
        responses = {EVERY_TOA: seen.achromatic}
        responses |= {DISPERSIVE: seen.dispersion} if seen.sees_dispersion else {}
        for mask, rows in seen.backends.items() if len(seen.backends) > 1 else ():
            responses[mask.replace(" ", ":")] = 1.0 * np.isin(np.arange(len(seen.sigma)), rows)
        return cls(data.times.t[: data.times.count], (1 / periods[1], 1 / periods[0]), responses)

    @property
    def span(self) -> float:
        """In days."""
        return float(np.ptp(self.t))

    def wave(self, frequency: float, seen: str = EVERY_TOA) -> Array:
        """The two columns of a sinusoid."""
        return waves(self.t, frequency, self.responses[seen])

    def movable_wave(self, frequency: float, seen: str = EVERY_TOA) -> Array:
        """With two more, which let its frequency shift."""
        wave = self.wave(frequency, seen)
        return np.hstack([wave, np.resize(self.t - self.t.mean(), len(wave))[:, None] * wave])

    def null_model(self, data: Dataset, fit: Optimum) -> NullModel:
        """That of a fit. A planet's mean delay is no signal, so there is always an offset."""
        null = data.null_model(fit)
        return null.beside(self.responses[EVERY_TOA][:, None]) if data.times.referenced else null

    def scan(self, null: NullModel, extend: bool) -> Scan:
        """Over the spread about the null model's noise, and about the noise beside the best peak.

        The second reaches noise that the first cannot, where a strong signal has changed every
        term. With `extend`, its spectra may grow new harmonics.
        """
        first = self._scan(Periodogram(self.t, null))
        if first.best.chance > FAINT or not null.noise.is_fitted:
            return first
        frequency, seen = first.best.frequency, first.best.seen
        own = refitted(as_chosen(null).beside(self.movable_wave(frequency, seen)), extend)
        return self._scan(Periodogram(self.t, null.under(own.noise), first.periodogram))

    def _scan(self, periodogram: Periodogram) -> Scan:
        alarms = FalseAlarms.of(self.t, periodogram.anchors[0], self.band)
        density = float(np.clip(_EFFORT / len(self.t), *_DENSITIES))
        frequencies, z = self._heights(periodogram, EVERY_TOA, self.band, density)
        peaks = self._peaks(periodogram, alarms, EVERY_TOA, frequencies, z, _REFINED)
        best, others = peaks[0], list(self.responses)[1:]
        band = self.band[0], min(self.band[1], max(_FASTEST_OTHER, 2 * self.band[0]))
        for seen in others:
            density = _DISPERSIVE_DENSITY if seen == DISPERSIVE else _BACKEND_DENSITY
            found = self._heights(periodogram, seen, band, density)
            counts = alarms.log_count(found[1], found[0]) + np.log(len(others))
            if counts.min() < min(best.log_count - NEARLY / 2, np.log(FAINT)):
                best = self._peaks(periodogram, alarms, seen, *found, 1)[0]
                best = replace(best, log_count=best.log_count + np.log(len(others)))
        return Scan(periodogram, alarms, frequencies, z, peaks, best)

    def _heights(
        self, periodogram: Periodogram, seen: str, band: tuple[float, float], density: float
    ) -> tuple[Array, Array]:
        """The frequencies that a rough pass picks under the last anchor, and z at each."""
        null, response = periodogram.anchors[-1], self.responses[seen]
        weighted = response * null.marginal.solve(null.residuals)
        frequencies = shortlist(self.t, weighted, band, density)
        return frequencies, periodogram(frequencies, response)

    def _apart(self, ranked: Iterable[float], most: int) -> list[float]:
        """The first frequencies that belong to different peaks."""
        chosen: list[float] = []
        for f in ranked:
            if len(chosen) < most and all(abs(f - other) * self.span > 1 for other in chosen):
                chosen.append(f)
        return chosen

    def _peaks(
        self,
        periodogram: Periodogram,
        alarms: FalseAlarms,
        seen: str,
        frequencies: Array,
        z: Array,
        most: int,
    ) -> list[Peak]:
        """The most significant, each refined, with the slowest that could be their aliases."""
        explained = -np.expm1(-z / periodogram.scale.dof)
        slowest = np.flatnonzero(explained > _ALIKE * explained.max())[:most]
        chosen = self._apart(frequencies[np.argsort(alarms.log_count(z, frequencies))], most)
        aliases = sorted(self._apart(frequencies[slowest[np.argsort(-z[slowest])]], most))
        chosen = self._apart([*chosen, *aliases], most + 2)
        tops, heights = periodogram.refined(np.array(chosen), self.responses[seen], self.band)
        counts = alarms.log_count(heights, tops)
        return [
            Peak(float(tops[i]), seen, float(heights[i]), float(counts[i]))
            for i in np.argsort(counts)
        ]
