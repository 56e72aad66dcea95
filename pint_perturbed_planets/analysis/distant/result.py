"""What `distant` found, and its form as JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import astropy.units as u
from pint.fitter import Fitter

from ..presentable import Presentable
from ..priors import Prior
from ..report.result import Report, number
from ..report.samples import spread


@dataclass(frozen=True)
class Distant(Presentable):
    """The posterior of one outer companion. ``str(found)`` is a table.

    Attributes
    ----------
    period, eccentricity, minimum_mass, separation
        Samples of equal weight. The separation is the semi-major axis about the pulsar, or about
        its binary.
    noise_samples
        Those of the red noise, by keyword.
    log10_bayes_factor
        A companion against red noise alone, given ``F1``.
    needs_acceleration
        Whether ``F1`` would leave the pulsar spinning up, with no companion.
    excluded_period, excluded_minimum_mass
        What the TOAs rule out at 95%. It is infinite where they set no limit under 10 M☉.
    fitter, report
        The fit with one likely companion. In a binary that it could pull on, it is the whole
        triple in ``NBODY``.
    """

    period: u.Quantity
    eccentricity: u.Quantity
    minimum_mass: u.Quantity
    separation: u.Quantity
    noise_samples: Mapping[str, u.Quantity]
    log10_bayes_factor: float
    needs_acceleration: bool
    excluded_period: u.Quantity
    excluded_minimum_mass: u.Quantity
    effective_samples: float
    converged: bool
    prior: str
    priors: Sequence[Prior]
    notes: tuple[str, ...]
    fitter: Fitter
    report: Report

    @property
    def samples(self) -> dict[str, u.Quantity]:
        """The first four, by their keys in JSON."""
        keys = ("period_years", "eccentricity", "minimum_mass_mearth", "separation_au")
        return dict(zip(keys, vars(self).values(), strict=False))

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON: medians, with their 68% and 95% intervals."""
        fit, limits = self.report.as_dict(), (self.excluded_period, self.excluded_minimum_mass)
        kept = ("dynamics", "chi2", "dof", "rms_us", "whitened_rms_us", "events", "noise")
        return {
            **{k: x for key, own in self.samples.items() for k, x in spread(key, own).items()},
            "log10_bayes_factor": number(self.log10_bayes_factor),
            "needs_acceleration": self.needs_acceleration,
            "excluded": {
                key: list(map(number, x))
                for key, x in zip(("period_years", "minimum_mass_mearth"), limits, strict=True)
            },
            "red_noise": [{"name": k} | spread("value", x) for k, x in self.noise_samples.items()],
            "effective_samples": self.effective_samples,
            "converged": self.converged,
            "prior": self.prior,
            "priors": [x.as_dict() for x in self.priors],
            **{key: fit[key] for key in kept},
            "notes": list(self.notes),
        }
