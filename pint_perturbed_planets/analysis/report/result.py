"""The report on a fit, and its form as JSON."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from math import isfinite
from typing import Any

import astropy.units as u

from ...timing.derived import Measurement, PlanetProperties
from ..bridge.noise.summary import NoiseSummary
from ..core.episode import Event
from ..presentable import Presentable
from .data_sets import DataSet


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


def number(x: u.Quantity | float | None) -> float | None:
    """A value that JSON can hold."""
    plain = None if x is None else float(getattr(x, "value", x))
    return plain if plain is not None and isfinite(plain) else None


def entries(key: str, found: Measurement | None) -> dict[str, float | None]:
    """A measurement as two JSON entries, which are null where it is unknown."""
    value, error = found or (None, None)
    return {key: number(value), f"{key}_err": number(error)}


def intervals(key: str, *found: u.Quantity | None) -> dict[str, list[float | None] | None]:
    """The 68% and the 95% interval as two JSON entries."""
    pairs = zip((68, 95), found, strict=True)
    return {f"{key}_{level}": x if x is None else list(map(number, x)) for level, x in pairs}


@dataclass(frozen=True)
class Report(Presentable):
    """What a fit says of the planets. ``str(report)`` is a table.

    Each measurement is a pair of quantities, `value` and `error`. A model with no planets
    has no `dynamics` and no `pulsar_mass`. `mirror_delta_chi2` is how much worse the mirror image
    fits, where a line of sight that turns can tell.
    """

    dynamics: str | None
    chi2: float
    dof: int
    rms: u.Quantity
    pulsar_mass: Measurement | None
    planets: tuple[PlanetProperties, ...]
    pairs: tuple[PairProperties, ...]
    notes: tuple[str, ...]
    noise: NoiseSummary = field(default_factory=NoiseSummary)
    pulsar_mass_68: u.Quantity | None = None
    pulsar_mass_95: u.Quantity | None = None
    mirror_delta_chi2: float | None = None
    #: The weighted rms once the fitted correlated noise is taken out.
    whitened_rms: u.Quantity | None = None
    #: The glitches, jumps, changes of DM and lost turns that the par file lacked.
    events: tuple[Event, ...] = ()
    #: Each set of TOAs in the fit. `noise` is that of the first.
    data_sets: tuple[DataSet, ...] = ()

    def planet(self, index: int) -> PlanetProperties:
        """The planet with this number in the par file."""
        return {planet.index: planet for planet in self.planets}[index]

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON. Each key ends in its unit."""
        return {
            "dynamics": self.dynamics,
            "chi2": number(self.chi2),
            "dof": self.dof,
            "rms_us": number(self.rms),
            "whitened_rms_us": number(self.whitened_rms),
            **entries("pulsar_mass_msun", self.pulsar_mass),
            **intervals("pulsar_mass_msun", self.pulsar_mass_68, self.pulsar_mass_95),
            "planets": [
                {
                    "index": p.index,
                    **entries("period_days", p.period),
                    **entries("amplitude_us", p.amplitude),
                    **entries("eccentricity", p.eccentricity),
                    **entries("omega_deg", p.omega),
                    **entries("pericentre_time_mjd", p.pericentre_time),
                    **entries("node_time_mjd", p.node_time),
                    **entries("mass_mearth", p.mass),
                    **intervals("mass_mearth", p.mass_68, p.mass_95),
                    "mass_assumed": p.mass is not None and p.mass.error is None,
                    "mass_upper_limit_mearth": number(p.mass_upper_limit),
                    **entries("minimum_mass_mearth", p.minimum_mass),
                    **entries("inclination_deg", p.inclination),
                    "inclination_lower_limit_deg": number(p.inclination_lower_limit),
                    **entries("mirror_inclination_deg", p.mirror_inclination),
                    **entries("node_deg", p.node),
                    **entries("position_angle_deg", p.position_angle),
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
            "mirror_delta_chi2": number(self.mirror_delta_chi2),
            "data_sets": [x.as_dict() for x in self.data_sets],
            "events": list(map(asdict, self.events)),
            "noise": self.noise.as_dict(),
            "notes": list(self.notes),
        }
