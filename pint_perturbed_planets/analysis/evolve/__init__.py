"""Whether a system lasts, by a long integration in REBOUND."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np
from pint.models.timing_model import TimingModel

from ...dynamics.stability import secular_period
from ...dynamics.system import YEAR, Planet
from ...inference.arrays import Array
from ...inference.parallel import Runner
from ..arguments import positive
from ..presentable import Presentable
from ..report.result import number
from .history import CHAOTIC, REGULAR, history_of
from .simulation import to_rebound, whole_system

__all__ = ["evolve", "to_rebound"]

#: So many orbits of the innermost planet take hours.
_MOST_ORBITS = 1e9
#: An angle that never enters so many degrees of the circle does not circulate.
_AVOIDED = 45.0


@dataclass(frozen=True)
class Apsides:
    """The angle from an inner planet's pericentre to its neighbour's, at each time.

    `librates` is None where the run is too short to tell. An angle that does has a `centre` and an
    `amplitude`.
    """

    planets: tuple[int, int]
    angle: u.Quantity
    librates: bool | None
    centre: u.Quantity | None = None
    amplitude: u.Quantity | None = None


@dataclass(frozen=True)
class Evolution(Presentable):
    """A long integration. `years` is how far it went, which is less if the system broke up.

    `eccentricities` are by the planet's number, at each of `times`. `megno` is near 2 for regular
    motion, and larger for chaotic (Cincotta & Simó 2000).
    """

    psr: str | None
    stable: bool
    years: float
    megno: float
    times: u.Quantity
    eccentricities: Mapping[int, Array]
    pairs: tuple[Apsides, ...]
    notes: tuple[str, ...]
    #: Whether the run reached its end or a break-up. If not, `stable` holds only for its `years`.
    resolved: bool = True

    @property
    def verdict(self) -> str:
        """``regular``, ``chaotic``, ``unstable`` or ``unresolved``."""
        if not (self.resolved and self.stable):
            return "unstable" if self.resolved else "unresolved"
        if self.megno > REGULAR:
            return "chaotic" if self.megno > CHAOTIC else "unresolved"
        return "regular"

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON."""
        return {
            "verdict": self.verdict,
            "stable": self.stable,
            "years": self.years,
            "megno": number(self.megno),
            "planets": [
                {
                    "index": i,
                    "eccentricity_min": number(e.min()),
                    "eccentricity_max": number(e.max()),
                }
                for i, e in self.eccentricities.items()
            ],
            "pairs": [
                {
                    "planets": list(pair.planets),
                    "librates": pair.librates,
                    "centre_deg": number(pair.centre),
                    "amplitude_deg": number(pair.amplitude),
                }
                for pair in self.pairs
            ],
            "notes": list(self.notes),
        }


def evolve(model: TimingModel, years: u.Quantity | float, *, progress: bool = False) -> Evolution:
    """Integrate a system with REBOUND, and say whether it lasts.

    It needs the extra ``evolve``. A planet with no mass goes in its neighbour's plane, or edge-on.

    Parameters
    ----------
    model
        A model with planets, in any dynamics.
    years
        How long to integrate for.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Evolution
        Its `verdict`, its `megno`, its `eccentricities`, and the apsides of its `pairs`.
    """
    days = positive(years, u.yr, "years") * YEAR
    system, notes = whole_system(model, weigh_the_rest=True)
    if days > (most := _MOST_ORBITS * min(planet.period for planet in system.massive)):
        raise ValueError(
            f"years (--years) is {days / YEAR:.3g}, and the limit is a billion orbits of the "
            f"innermost planet: {most / YEAR:.3g} years."
        )
    run = history_of(system, days, Runner(progress=progress))
    pairs = tuple(
        _apsides((one, other), ahead - behind, run.times[-1], run.intact)
        for (one, behind), (other, ahead) in pairwise(
            zip(system.massive, run.pericentres, strict=True)
        )
    )
    if run.integrator == "IAS15":
        notes.append("A fixed step cannot follow these orbits, so the run is by IAS15.")
    if not run.followed:
        notes.append(
            "It is too slow to reach the end. For the rest, 'to_rebound' gives the system."
        )
    if run.disputed:
        notes.append("A run that differs from this one only by rounding broke up.")
    if run.intact and run.megno > CHAOTIC:
        notes.append("The motion is chaotic, so it may yet break up. Try a longer run.")
    if run.intact and REGULAR < run.megno <= CHAOTIC:
        notes.append("MEGNO has left 2, so the motion may be weakly chaotic. Try a longer run.")
    if run.intact and any(pair.librates is None for pair in pairs):
        notes.append("The run is too short to tell whether the pericentres librate.")
    return Evolution(
        model.PSR.value, run.intact, float(run.times[-1] / YEAR), run.megno,
        run.times / YEAR * u.yr,
        {planet.index: e for planet, e in zip(system.massive, run.eccentricities, strict=True)},
        pairs, tuple(notes), run.followed,
    )  # fmt: skip


def _apsides(pair: tuple[Planet, Planet], radians: Array, days: float, stable: bool) -> Apsides:
    planets, angle = (pair[0].index, pair[1].index), np.degrees(radians) % 360
    ordered = np.sort(angle)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if gaps.max() < _AVOIDED or not stable:
        return Apsides(planets, angle * u.deg, False)
    if days < secular_period(*pair):
        return Apsides(planets, angle * u.deg, None)
    centre = (ordered[gaps.argmax()] + gaps.max() / 2 + 180) % 360
    return Apsides(planets, angle * u.deg, True, centre * u.deg, (180 - gaps.max() / 2) * u.deg)
