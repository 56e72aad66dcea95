"""What `search` found, and its form as JSON."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike
from pint.fitter import Fitter

from ...inference.arrays import Array
from ...timing.derived import Measurement, PlanetProperties
from ..core.episode import Event
from ..core.noise_model import NoiseModel
from ..presentable import Presentable, display
from ..report.result import Report, entries, number
from .evidence import Evidence

_LIMIT_KEYS = (
    "period_days", "amplitude_us", "minimum_mass_mearth", "amplitude_error_us",
    "orbit_survives", "excluded_amplitude_us", "excluded_minimum_mass_mearth",
)  # fmt: skip


class View(NamedTuple):
    """A candidate in one set of TOAs. Its phase is its mean longitude at ``OSCEPOCH``."""

    name: str
    amplitude: Measurement
    phase: Measurement


@dataclass(frozen=True)
class Candidate:
    """A significant signal that an orbit explains best. `index` is its number in the par file.

    Attributes
    ----------
    doubts
        Short names for reasons to think that it is no planet. Each has a sentence in `notes`.
    spin_down_modulation
        The share by which the spin-down would have to swing to give this signal.
    circles
        ``pulsar`` or ``binary``.
    evidence
        What the page plots of it.
    by_data_set
        Its `amplitude` and its `phase` in each set of TOAs, at the period that fits them all.
    """

    index: int
    period: Measurement
    amplitude: Measurement
    eccentricity: Measurement
    minimum_mass: Measurement
    false_alarm_probability: float
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    spin_down_modulation: float | None = None
    circles: str = "pulsar"
    evidence: Evidence | None = field(default=None, repr=False, compare=False)
    by_data_set: tuple[View, ...] = ()

    @property
    def verdict(self) -> str:
        """``secure`` if there is no doubt, or else ``doubtful``."""
        return "doubtful" if self.doubts else "secure"


@dataclass(frozen=True)
class Step:
    """One periodogram, and the peak that was tried.

    `power` is the search's statistic at each of `frequencies`, and `thresholds` what it must
    reach there. `delta_chi2` and `threshold` are those of the peak. `verdict` is ``candidate``,
    ``not significant``, or what else explains the peak.
    """

    frequencies: u.Quantity
    power: np.ndarray
    threshold: float
    period: u.Quantity
    delta_chi2: float
    false_alarm_probability: float
    verdict: str
    thresholds: np.ndarray


def interpolated(grid: ArrayLike, limits: ArrayLike, periods: ArrayLike) -> Array:
    """A limit between the periods of its `grid`. It is infinite outside, and beside a None."""
    heights, wanted = np.log(np.array(limits, dtype=float)), np.log(periods)
    ends, known = np.log(grid), np.isfinite(heights)
    wanted = np.where(np.isclose(wanted, inside := wanted.clip(*ends[[0, -1]]), 0), inside, wanted)
    unknown = np.interp(wanted, ends, 1.0 * ~known, left=1, right=1) > 1e-9
    return np.where(unknown, np.inf, np.exp(np.interp(wanted, ends, np.where(known, heights, 0))))


@dataclass(frozen=True)
class Limits:
    """Two limits on a circular orbit, at each period.

    Attributes
    ----------
    amplitude, minimum_mass
        The detection limit: what this search would have found, 95 times in 100. It is infinite
        where no amplitude would be.
    amplitude_error
        The standard error of a sinusoid's amplitude.
    excluded_amplitude, excluded_minimum_mass
        The exclusion limit: what the TOAs rule out, at 95%. Each holds for all periods as far as
        its neighbours. A forecast has none. Both limits are infinite beyond the span, where the
        par file's ``F2`` and higher could hold a larger orbit.
    survives
        Whether an orbit could last there. Near a binary's period or another planet's, none can.
    """

    period: u.Quantity
    amplitude: u.Quantity
    minimum_mass: u.Quantity
    amplitude_error: u.Quantity
    survives: np.ndarray
    excluded_amplitude: u.Quantity | None = None
    excluded_minimum_mass: u.Quantity | None = None

    def as_dict(self) -> dict[str, list[Any]]:
        """Plain lists, for JSON, with None for a limit that is infinite."""
        return {
            key: [x if isfinite(x) else None for x in np.asarray(values).tolist()]
            for key, values in zip(_LIMIT_KEYS, vars(self).values(), strict=True)
            if values is not None
        }

    def as_table(self) -> Table:
        """A row for each period, with units. A limit that is infinite is masked."""
        return display("export").table_of(self)


@dataclass(frozen=True)
class Search(Presentable):
    """The candidates and the limits. `fitter` and `report` are of the model with the candidates."""

    candidates: tuple[Candidate, ...]
    limits: Limits
    steps: tuple[Step, ...]
    false_alarm: float
    fitter: Fitter
    report: Report
    #: The best choice of the noise, and its close rivals.
    noise_models: tuple[NoiseModel, ...] = ()
    #: Whether a trend or a candidate could be an orbit longer than the data, for `distant`.
    slow_trend: bool = False

    @property
    def events(self) -> tuple[Event, ...]:
        """The glitches, jumps, changes of DM and lost turns that the par file lacked."""
        return self.report.events

    @property
    def known(self) -> tuple[PlanetProperties, ...]:
        """The par file's own planets, refitted."""
        new = {candidate.index for candidate in self.candidates}
        return tuple(planet for planet in self.report.planets if planet.index not in new)

    def as_dict(self) -> dict[str, Any]:
        """The entries of `report`, with the candidates, the limits and each step's peak."""
        fit, known = self.report.as_dict(), {planet.index for planet in self.known}
        return fit | {
            "known": [planet for planet in fit["planets"] if planet["index"] in known],
            "candidates": [
                {
                    "index": c.index,
                    **entries("period_days", c.period),
                    **entries("amplitude_us", c.amplitude),
                    **entries("eccentricity", c.eccentricity),
                    **entries("minimum_mass_mearth", c.minimum_mass),
                    "false_alarm_probability": c.false_alarm_probability,
                    "verdict": c.verdict,
                    "doubts": list(c.doubts),
                    "spin_down_modulation": number(c.spin_down_modulation),
                    "circles": c.circles,
                    "by_data_set": [
                        {"name": x.name}
                        | entries("amplitude_us", x.amplitude)
                        | entries("phase_deg", x.phase)
                        for x in c.by_data_set
                    ],
                    "notes": list(c.notes),
                }
                for c in self.candidates
            ],
            "limits": self.limits.as_dict(),
            "slow_trend": self.slow_trend,
            "noise_models": [
                {
                    "description": x.description,
                    "delta_objective": x.delta_objective,
                    "candidates": [
                        {"index": index, "false_alarm_probability": chance}
                        for index, chance in x.false_alarm_probabilities.items()
                    ],
                }
                for x in self.noise_models
            ],
            "peaks": [
                {
                    "period_days": number(step.period),
                    "delta_chi2": number(step.delta_chi2),
                    "false_alarm_probability": step.false_alarm_probability,
                    "verdict": step.verdict,
                }
                for step in self.steps
            ],
        }
