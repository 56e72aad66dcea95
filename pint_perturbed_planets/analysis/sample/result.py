"""The posterior's samples, how far they can be trusted, and their form as JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import astropy.units as u
import numpy as np

from ...timing.keywords import names_of
from ..bridge.noise.summary import NoiseSummary
from ..outer.hierarchy import Hierarchy
from ..presentable import Presentable
from ..priors import Prior
from ..report.data_sets import DataSet
from ..report.result import entries, number
from ..report.samples import interval, summary
from .priors import OrientationPrior

#: Inclinations are counted in so many bins, to tell a bound from a measurement.
_BINS = 6


@dataclass(frozen=True)
class Share:
    """One geometry, and the share of the samples that lie nearest to it."""

    weight: float
    inclinations: Mapping[int, u.Quantity]
    nodes: Mapping[int, u.Quantity]


@dataclass(frozen=True)
class Posterior(Presentable):
    """Samples after burn-in. ``str(posterior)`` is a table.

    Attributes
    ----------
    samples
        By keyword, in par-file units. Each mass is sampled as its ``KIN``.
    masses, effective_samples, r_hat
        By the planet's number. A chain too short to judge has no effective samples and no R-hat.
    steps
        The length of the chain, with its burn-in.
    noise_samples, noise_priors
        By the start of each par line: its samples, and the bounds of its flat prior.
    """

    dynamics: str
    samples: Mapping[str, u.Quantity]
    masses: Mapping[int, u.Quantity]
    effective_samples: Mapping[int, float]
    steps: int
    converged: bool
    r_hat: Mapping[int, float | None] = field(default_factory=dict)
    geometries: Sequence[Share] = ()
    noise_samples: Mapping[str, u.Quantity] = field(default_factory=dict)
    noise_priors: Mapping[str, u.Quantity] = field(default_factory=dict)
    noise: NoiseSummary = field(default_factory=NoiseSummary)
    notes: tuple[str, ...] = ()
    #: The par file of the best fit.
    par: str = field(default="", repr=False)
    prior: OrientationPrior = field(default_factory=OrientationPrior)
    #: log10 of the Bayes factor of pulls against none, and its error, where the prior is proper.
    log10_bayes_factor: float | None = None
    log10_bayes_factor_error: float | None = None
    #: Each set of TOAs, at the best fit.
    data_sets: tuple[DataSet, ...] = ()
    #: The priors of single parameters that were stated, and a triple's defaults.
    priors: tuple[Prior, ...] = ()
    #: For a binary with a slow companion: its orbit, and why the binary's own changes.
    triple: Hierarchy | None = None

    def inclination(self, index: int) -> u.Quantity:
        """Samples of a planet's inclination, mirrored to at most 90°."""
        return 90 * u.deg - abs(self.samples[names_of(index).tilt] - 90 * u.deg)

    def inclination_lower_limit(self, index: int) -> u.Quantity | None:
        """At 95%, where it is only a bound: edge-on is at least half as likely as any angle."""
        angles = self.inclination(index)
        least = np.percentile(angles, 5)
        counts = np.histogram(angles.value, _BINS, (min(least.value, 89.0), 90))[0]
        return least if counts[-1] > counts.max() / 2 else None

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON: medians, with half the 68% interval as their error."""
        planets = [
            {
                "index": i,
                **entries("mass_mearth", summary(mass)),
                "mass_mearth_68": interval(mass, 68.27),
                "mass_mearth_95": interval(mass),
                "mass_mearth_interval_95": interval(mass),
                **entries("inclination_deg", summary(self.inclination(i))),
                "inclination_lower_limit_deg": number(self.inclination_lower_limit(i)),
                "effective_samples": self.effective_samples[i],
                "r_hat": self.r_hat.get(i),
            }
            for i, mass in self.masses.items()
        ]
        geometries = [
            {
                "weight": share.weight,
                "planets": [
                    {"index": i, "inclination_deg": number(x), "node_deg": number(share.nodes[i])}
                    for i, x in share.inclinations.items()
                ],
            }
            for share in self.geometries
        ]
        parameters = [
            {
                "name": name,
                **entries("value", summary(samples)),
                "unit": str(samples.unit),
                "prior": {
                    "kind": next((x.kind for x in self.priors if x.name == name), "uniform"),
                    "range": self.noise_priors[name].value.tolist(),
                },
            }
            for name, samples in self.noise_samples.items()
        ]
        return {
            "dynamics": self.dynamics,
            "converged": self.converged,
            "steps": self.steps,
            "prior": "; ".join([str(self.prior), *map(str, self.priors)]),
            "priors": [x.as_dict() for x in self.priors],
            "triple": self.triple and self.triple.as_dict(),
            "log10_bayes_factor": number(self.log10_bayes_factor),
            "log10_bayes_factor_err": number(self.log10_bayes_factor_error),
            "planets": planets,
            "geometries": geometries,
            "noise": self.noise.as_dict() | {"parameters": parameters},
            "data_sets": [x.as_dict() for x in self.data_sets],
            "events": [asdict(event) for x in self.data_sets for event in x.events],
            "notes": list(self.notes),
        }
