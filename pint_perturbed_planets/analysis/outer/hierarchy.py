"""What the posterior of a triple says of its outer orbit, and of why its inner orbit changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np

from ...dynamics.system import DAY, YEAR
from ...inference.arrays import Array
from ...timing.derived import AU_PER_LIGHT_SECOND, Measurement
from ..report.result import entries
from ..report.samples import spread, summary
from .orbits import Orbits
from .population import amplitude_of, mass_from
from .triple import Geometry, Triple

#: The keyword of each of `Triple.drifts`, its unit, and the factor that gives that.
_RATES = (
    ("A1DOT", u.lsec / u.s, 1.0),
    ("OMDOT", u.deg / u.yr, np.degrees(YEAR * DAY)),
    ("EDOT", 1 / u.s, 1.0),
    ("PBDOT", u.one, 1.0),
)
#: The systems that the causes are averaged over.
_SYSTEMS = 60


class Change(NamedTuple):
    """The mean rate of one inner element: as it is `measured`, and what each cause gives."""

    name: str
    measured: Measurement
    companion: Measurement
    proper_motion: Measurement
    relativity: Measurement

    def as_dict(self) -> dict[str, Any]:
        """For JSON."""
        found: dict[str, Any] = {"name": self.name, "unit": str(self.measured.value.unit)}
        for cause in self._fields[1:]:
            found |= entries(cause, getattr(self, cause))
        return found


def described(orbits: Orbits, inside: Array | float) -> dict[str, u.Quantity]:
    """Samples of outer orbits, by their keys in JSON. The separation is the semi-major axis."""
    host = orbits.pulsar + inside
    axis = amplitude_of(orbits.mass, host, orbits.period) * (host + orbits.mass) / orbits.mass
    return {
        "period_years": orbits.period / YEAR * u.yr,
        "eccentricity": orbits.e * u.one,
        "minimum_mass_mearth": (mass_from(orbits.x, host, orbits.period) * u.M_sun).to(u.M_earth),
        "separation_au": axis * AU_PER_LIGHT_SECOND * u.au,
    }


@dataclass(frozen=True)
class Hierarchy:
    """`samples` of the outer orbit by their keys in JSON, and the `changes` of the inner one."""

    samples: Mapping[str, u.Quantity]
    changes: tuple[Change, ...]

    @classmethod
    def of(cls, triple: Triple, orbits: Orbits, geometry: Geometry) -> Hierarchy:
        """From systems of equal weight."""
        tilt, _, outer, turn = (x[:, 0] for x in geometry)
        cosine = np.cos(tilt) * np.cos(outer) + np.sin(tilt) * np.sin(outer) * np.cos(turn)
        samples = described(orbits, triple.star_mass(tilt, orbits.pulsar))
        samples["mutual_inclination_deg"] = np.degrees(np.arccos(cosine.clip(-1, 1))) * u.deg
        return cls(samples, _changes(triple, orbits, geometry))

    def as_dict(self) -> dict[str, Any]:
        """For JSON."""
        found = {k: x for key, own in self.samples.items() for k, x in spread(key, own).items()}
        return found | {"changes": [x.as_dict() for x in self.changes]}


def _changes(triple: Triple, orbits: Orbits, geometry: Geometry) -> tuple[Change, ...]:
    """Each effect's share is what ``NBODY`` loses without it. The companion's is what is left."""
    delays = []
    for n in range(_SYSTEMS):
        whole = triple.snapshot(orbit := orbits.chosen([n]), geometry.chosen([n]))
        still = replace(whole, kopeikin=False)
        systems = whole, still, replace(still, relativity=False, einstein=False)
        a, b, c = (triple.inner_delay(orbit, x) for x in systems)
        delays += [c - triple.steady, a - b, b - c]
    seen, errors, causes = triple.drifts(np.transpose(delays))
    return tuple(
        Change(
            name,
            Measurement(value * factor * unit, error * factor * unit),
            *(summary(x * factor * unit) for x in own.reshape(-1, 3).T),
        )
        for (name, unit, factor), value, error, own in zip(
            _RATES, seen, errors, causes, strict=True
        )
    )
