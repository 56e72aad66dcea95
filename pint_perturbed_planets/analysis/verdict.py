"""What `weigh` found, and its forms as text and as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel

from ..timing.derived import planet_of
from ..timing.snapshot import DEGREE, component_of, take
from .results import Report, mass_text, number, table
from .scanning import Scan


@dataclass(frozen=True)
class Geometry:
    """One ``NBODY`` solution. Its mirror image, (180° - i, -Ω), fits equally well.

    `masses`, `inclinations` and `nodes` are keyed by the planet's number.
    """

    delta_chi2: float
    masses: Mapping[int, u.Quantity]
    inclinations: Mapping[int, u.Quantity]
    nodes: Mapping[int, u.Quantity]
    model: TimingModel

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
        )


@dataclass(frozen=True)
class Weighing:
    """The fits under each dynamics. ``str(weighing)`` shows them side by side.

    Attributes
    ----------
    fitters, reports
        By dynamics. With no detection there is only ``KEPLER``.
    scan
        The ``KMW`` scan of τ, if there is one.
    geometries
        Every distinct ``NBODY`` solution within three standard deviations, best first.
    """

    fitters: Mapping[str, Fitter]
    reports: Mapping[str, Report]
    scan: Scan | None
    geometries: tuple[Geometry, ...]

    @property
    def detected(self) -> bool:
        """Whether the TOAs show the planets' pulls."""
        return "NBODY" in self.reports

    @property
    def report(self) -> Report:
        """The answer: the ``NBODY`` report, or with no detection the Keplerian one."""
        return self.reports["NBODY" if self.detected else "KEPLER"]

    @property
    def fitter(self) -> Fitter:
        """The fit behind `report`."""
        return self.fitters[self.report.dynamics]

    def __str__(self) -> str:
        if not self.detected:
            return str(self.report)
        reports = list(self.reports.values())
        rows: list[list[object]] = [
            ["χ²", *(f"{r.chi2:.1f}" for r in reports)],
            ["Δχ²", *(f"{r.chi2 - self.report.chi2:+.1f}" for r in reports)],
            ["degrees of freedom", *(r.dof for r in reports)],
            ["rms (µs)", *(f"{r.rms.value:.3f}" for r in reports)],
        ]
        indices = list(self.geometries[0].masses)
        rows += [
            [f"mass {i} (Mearth)", *(mass_text(r.planet(i)) for r in reports)] for i in indices
        ]
        rows += [
            [f"inclination {i} (deg)", *(r.planet(i).inclination for r in reports)] for i in indices
        ]
        header = ["geometry", "Δχ²"]
        header += [f"{name} {i}" for i in indices for name in ("mass", "inclination", "node")]
        geometries = [
            [rank, f"{g.delta_chi2:.1f}", *(cell for i in indices for cell in _cells(g, i))]
            for rank, g in enumerate(self.geometries, start=1)
        ]
        parts = table(["", *self.reports], rows), table(header, geometries), str(self.report)
        return "\n\n".join(parts)

    def as_dict(self) -> dict[str, Any]:
        """The entries of `report`, with every fit and geometry beside them, for JSON."""
        return self.report.as_dict() | {
            "detected": self.detected,
            "fits": {
                name: report.as_dict() | {"delta_chi2": report.chi2 - self.report.chi2}
                for name, report in self.reports.items()
            },
            "geometries": [
                {
                    "delta_chi2": g.delta_chi2,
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


def _cells(geometry: Geometry, i: int) -> tuple[str, str, str]:
    mass, tilt, node = geometry.masses[i], geometry.inclinations[i], geometry.nodes[i]
    return f"{mass.value:.6g}", f"{tilt.value:.1f}", f"{node.value:.1f}"
