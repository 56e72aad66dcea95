"""The report on a fit, and its forms as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isfinite
from textwrap import fill
from typing import Any

import astropy.units as u

from ..timing.derived import Measurement, PlanetProperties


@dataclass(frozen=True)
class PairProperties:
    """The angles of the paper's Figure 1, for an inner and an outer planet.

    Only ``NBODY`` has more than `tau`. Coplanar orbits have no `tau1` or `tau2`.
    """

    planets: tuple[int, int]
    tau: Measurement
    mutual_inclination: Measurement | None = None
    tau1: Measurement | None = None
    tau2: Measurement | None = None


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns, without those that hold only None."""
    columns = [column for column in zip(header, *rows, strict=True) if set(column[1:]) != {None}]
    cells = [["-" if cell is None else str(cell) for cell in column] for column in columns]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def notes_text(notes: Iterable[str]) -> str:
    """One wrapped paragraph for each note."""
    return "\n".join(fill(note, 96, initial_indent="* ", subsequent_indent="  ") for note in notes)


def number(x: u.Quantity | float | None) -> float | None:
    """A value that JSON can hold."""
    plain = None if x is None else float(getattr(x, "value", x))
    return plain if plain is not None and isfinite(plain) else None


def entries(key: str, found: Measurement | None) -> dict[str, float | None]:
    """A measurement as two JSON entries, which are null where it is unknown."""
    value, error = found or (None, None)
    return {key: number(value), f"{key}_err": number(error)}


def mass_text(planet: PlanetProperties) -> str | None:
    """A planet's mass in Earth masses, or its upper limit."""
    if planet.mass_upper_limit is not None:
        return f"< {planet.mass_upper_limit.value:.3g}"
    if planet.mass is not None and planet.mass.error is None:
        return f"{planet.mass} (fixed)"
    return planet.mass and str(planet.mass)


@dataclass(frozen=True)
class Report:
    """What a fit says of the planets. ``str(report)`` is a table.

    Each measurement is a pair of quantities, `value` and `error`.
    """

    dynamics: str
    chi2: float
    dof: int
    rms: u.Quantity
    pulsar_mass: Measurement
    planets: tuple[PlanetProperties, ...]
    pairs: tuple[PairProperties, ...]
    notes: tuple[str, ...]

    def planet(self, index: int) -> PlanetProperties:
        """The planet with this number in the par file."""
        return {planet.index: planet for planet in self.planets}[index]

    def __str__(self) -> str:
        parts = [
            f"DYNAMICS {self.dynamics}: χ² = {self.chi2:.1f} for {self.dof} degrees of freedom, "
            f"weighted rms {self.rms.value:.3f} µs\nPulsar mass: {self.pulsar_mass} Msun",
            self._masses(),
            table(
                ("planet", "period (d)", "a, Jacobi (au)", "a, barycentric (au)"),
                [
                    (p.index, p.period, p.semi_major_axis, p.barycentric_semi_major_axis)
                    for p in self.planets
                ],
            ),
        ]
        if self.pairs:
            header = ("pair", "τ (deg)", "mutual inclination (deg)", "τ1 (deg)", "τ2 (deg)")
            rows = [
                ("{}-{}".format(*p.planets), p.tau, p.mutual_inclination, p.tau1, p.tau2)
                for p in self.pairs
            ]
            parts.append(table(header, rows))
        return "\n\n".join(filter(None, [*parts, notes_text(self.notes)]))

    def _masses(self) -> str:
        stellar = any(p.minimum_mass.value > 1e-2 * u.M_sun for p in self.planets)
        header = ("planet", "mass (Mearth)", "mass (Msun)", "minimum (Mearth)")
        rows = [
            (
                *(p.index, mass_text(p), _solar(p.mass) if stellar else None, p.minimum_mass),
                *(p.inclination, p.inclination and p.mirror_inclination),
            )
            for p in self.planets
        ]
        return table((*header, "inclination (deg)", "or its mirror"), rows)

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON. Each key ends in its unit."""
        return {
            "dynamics": self.dynamics,
            "chi2": number(self.chi2),
            "dof": self.dof,
            "rms_us": number(self.rms),
            **entries("pulsar_mass_msun", self.pulsar_mass),
            "planets": [
                {
                    "index": p.index,
                    **entries("period_days", p.period),
                    **entries("mass_mearth", p.mass),
                    "mass_upper_limit_mearth": number(p.mass_upper_limit),
                    **entries("minimum_mass_mearth", p.minimum_mass),
                    **entries("inclination_deg", p.inclination),
                    **entries("mirror_inclination_deg", p.mirror_inclination),
                    **entries("sin_inclination", p.sin_inclination),
                    **entries("semi_major_axis_au", p.semi_major_axis),
                    **entries("barycentric_semi_major_axis_au", p.barycentric_semi_major_axis),
                }
                for p in self.planets
            ],
            "pairs": [
                {
                    "planets": list(p.planets),
                    **entries("tau_deg", p.tau),
                    **entries("mutual_inclination_deg", p.mutual_inclination),
                    **entries("tau1_deg", p.tau1),
                    **entries("tau2_deg", p.tau2),
                }
                for p in self.pairs
            ],
            "notes": list(self.notes),
        }


def _solar(mass: Measurement | None) -> Measurement | None:
    return mass and Measurement(*(None if x is None else x.to(u.M_sun) for x in mass))
