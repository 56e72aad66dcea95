"""What `weigh` found, and its form as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel

from ...dynamics.stability import unstable_pairs
from ...timing.derived import planet_of
from ...timing.snapshot import DEGREE, component_of, take
from ..core.noise_model import NoiseModel
from ..outer.hierarchy import Hierarchy
from ..presentable import Presentable
from ..pulls.tau import Scan
from ..report.result import Report, entries, intervals, number


@dataclass(frozen=True)
class Geometry:
    """One ``NBODY`` solution. Without ``KOPEIKIN Y``, its mirror image fits equally well.

    `masses`, `inclinations` and `nodes` are keyed by the planet's number. `stable` says whether
    it passes the quick test of stability.
    """

    delta_chi2: float
    masses: Mapping[int, u.Quantity]
    inclinations: Mapping[int, u.Quantity]
    nodes: Mapping[int, u.Quantity]
    model: TimingModel
    stable: bool = True

    @classmethod
    def of(cls, model: TimingModel, delta_chi2: float) -> Geometry:
        """The geometry of a model whose masses are given by KIN."""
        snapshot = take(component_of(model))
        planets = snapshot.system().massive
        return cls(
            delta_chi2,
            {p.index: planet_of(snapshot, p.index).mass.value for p in planets},
            {p.index: p.inclination / DEGREE * u.deg for p in planets},
            {p.index: p.node / DEGREE * u.deg for p in planets},
            model,
            not unstable_pairs(snapshot.system()),
        )


@dataclass(frozen=True)
class Weighing(Presentable):
    """The fits under each dynamics. ``str(weighing)`` shows them side by side.

    Attributes
    ----------
    fitters, reports
        By dynamics. With no detection, ``KMW`` is held at τ = 0 and ``NBODY`` is no measurement.
    scan
        The ``KMW`` scan of τ, if there is one.
    geometries
        Every distinct ``NBODY`` solution within three standard deviations, best first.
    delta_chi2
        By dynamics: -2 Δ ln L from the answer, each fit having its own noise.
    detected, false_alarm_probability
        Whether the TOAs show the pulls, and how often planets with none would gain as much.
    coplanar, coplanar_delta_chi2
        The report on orbits that share a plane, and its gain over Keplerian ones. They are None
        if no flat system survives.
    coplanar_fitter
        That fit, with its inclinations frozen, where it is the one to quote.
    noise_models
        The best choice of the noise and its close rivals, with the masses under each.
    triple
        For a binary with a slow companion: its orbit, and why the binary's own changes. The only
        fit is then in ``NBODY``.
    """

    fitters: Mapping[str, Fitter]
    reports: Mapping[str, Report]
    scan: Scan | None
    geometries: tuple[Geometry, ...]
    delta_chi2: Mapping[str, float]
    detected: bool
    false_alarm_probability: float
    coplanar: Report | None
    coplanar_delta_chi2: float | None
    coplanar_fitter: Fitter | None = None
    noise_models: tuple[NoiseModel, ...] = ()
    triple: Hierarchy | None = None

    @property
    def report(self) -> Report:
        """The answer: the ``NBODY`` report, or with no detection the Keplerian one."""
        return self.reports["NBODY" if self.detected or self.triple else "KEPLER"]

    @property
    def fitter(self) -> Fitter:
        """The fit behind `report`."""
        return self.fitters["NBODY" if self.detected or self.triple else "KEPLER"]

    @property
    def quoted_report(self) -> Report:
        """What a paper should quote: `report`, or for a hint of pulls the `coplanar` one."""
        return (self.coplanar_fitter and self.coplanar) or self.report

    @property
    def quoted_fitter(self) -> Fitter:
        """The fit behind that."""
        return self.coplanar_fitter or self.fitter

    def as_dict(self) -> dict[str, Any]:
        """The entries of `report`, with every fit and geometry beside them, for JSON."""
        return self.report.as_dict() | {
            "detected": self.detected,
            "quoted": "coplanar" if self.coplanar_fitter else self.report.dynamics,
            "false_alarm_probability": self.false_alarm_probability,
            "triple": self.triple and self.triple.as_dict(),
            "coplanar": self.coplanar
            and self.coplanar.as_dict() | {"delta_chi2": self.coplanar_delta_chi2},
            "noise_models": [
                {
                    "description": x.description,
                    "delta_objective": x.delta_objective,
                    "planets": [
                        {"index": p.index, **entries("mass_mearth", p.mass)}
                        | intervals("mass_mearth", p.mass_68, p.mass_95)
                        for p in x.planets
                    ],
                }
                for x in self.noise_models
            ],
            "fits": {
                name: report.as_dict() | {"delta_chi2": self.delta_chi2[name]}
                for name, report in self.reports.items()
            },
            "geometries": [
                {
                    "delta_chi2": g.delta_chi2,
                    "stable": g.stable,
                    "planets": [
                        {
                            "index": i,
                            "mass_mearth": number(g.masses[i]),
                            "inclination_deg": number(g.inclinations[i]),
                            "node_deg": number(g.nodes[i]),
                        }
                        for i in g.masses
                    ],
                }
                for g in self.geometries
            ],
        }
