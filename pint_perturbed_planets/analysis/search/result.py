"""What `search` found, and its form as JSON."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from pint.fitter import Fitter

from ...timing.derived import Measurement
from ..presentable import Presentable
from ..report.result import Report, entries, number
from .evidence import Evidence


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


@dataclass(frozen=True)
class Limits:
    """At each period, the circular orbit that the search would find 95% of the time.

    `amplitude_error` is the standard error of a sinusoid's amplitude there.
    """

    period: u.Quantity
    amplitude: u.Quantity
    minimum_mass: u.Quantity
    amplitude_error: u.Quantity

    def as_dict(self) -> dict[str, list[float]]:
        """Plain lists, for JSON."""
        keys = ("period_days", "amplitude_us", "minimum_mass_mearth", "amplitude_error_us")
        return {key: x.value.tolist() for key, x in zip(keys, vars(self).values(), strict=True)}


@dataclass(frozen=True)
class Search(Presentable):
    """The candidates and the limits. `fitter` and `report` are of the model with the candidates."""

    candidates: tuple[Candidate, ...]
    limits: Limits
    steps: tuple[Step, ...]
    false_alarm: float
    fitter: Fitter
    report: Report

    def as_dict(self) -> dict[str, Any]:
        """The entries of `report`, with the candidates, the limits and each step's peak."""
        return self.report.as_dict() | {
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
                    "notes": list(c.notes),
                }
                for c in self.candidates
            ],
            "limits": self.limits.as_dict(),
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
