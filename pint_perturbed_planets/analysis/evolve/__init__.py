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
from ...dynamics.system import YEAR, Planet, System
from ...inference.arrays import Array
from ...inference.parallel import Runner
from ..arguments import positive
from ..presentable import Presentable
from ..report.result import number
from .simulation import rebound_package, simulation_of, to_rebound, whole_system

__all__ = ["evolve", "to_rebound"]

_SAMPLES, _STEPS_PER_PERICENTRE = 2000, 20
#: MEGNO doubles the cost of a step, and has settled after so many.
_MEGNO_STEPS = 5_000_000
#: A system has broken up when a semi-major axis changes by this share.
_BROKEN = 0.2
#: An angle that never enters so many degrees of the circle does not circulate.
_AVOIDED = 45.0
#: MEGNO tends to 2 for regular motion, and grows without end for chaotic.
_CHAOTIC = 3.0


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

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON."""
        return {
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
    """Integrate a system with REBOUND's WHFast, and say whether it lasts.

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
        Whether it is `stable`, its `megno`, its `eccentricities`, and the apsides of its `pairs`.
    """
    days = positive(years, u.yr, "years") * YEAR
    system, notes = whole_system(model, weigh_the_rest=True)
    times, (_, shapes, apsides), stable = _history(_ready(system), days, Runner(progress=progress))
    megno = _megno(_ready(system), times[-1])
    pairs = tuple(
        _apsides((one, other), ahead - behind, times[-1], stable)
        for (one, behind), (other, ahead) in pairwise(zip(system.massive, apsides, strict=True))
    )
    if stable and megno > _CHAOTIC:
        notes.append("The motion is chaotic, so it may yet break up. Try a longer run.")
    if stable and any(pair.librates is None for pair in pairs):
        notes.append("The run is too short to tell whether the pericentres librate.")
    return Evolution(
        model.PSR.value, stable, float(times[-1] / YEAR), megno, times / YEAR * u.yr,
        {planet.index: e for planet, e in zip(system.massive, shapes, strict=True)}, pairs,
        tuple(notes),
    )  # fmt: skip


def _ready(system: System) -> Any:
    """The simulation, turned into its invariable plane."""
    sim = simulation_of(system)
    sim.rotate(rebound_package().Rotation.to_new_axes(newz=sim.angular_momentum()))
    sim.integrator = "whfast"
    sim.dt = min(p.period * (1 - p.e) ** 1.5 for p in system.massive) / _STEPS_PER_PERICENTRE
    return sim


def _history(sim: Any, days: float, runner: Runner) -> tuple[Array, Array, bool]:
    """Times, and each planet's axis, eccentricity and pericentre, until the end or a break-up."""
    sim.integrator.safe_mode = 0
    times, rows, stable = list[float](), list[Array](), True
    with runner.counting("Years", round(days / YEAR)) as count:
        for t in np.linspace(0, days, _SAMPLES + 1):
            sim.integrate(t, exact_finish_time=0)
            row = np.array([(x.a, x.e, x.pomega) for x in sim.orbits()])
            times.append(float(t))
            rows.append(np.nan_to_num(row, nan=1.0))
            if not (stable := bool(np.all(np.abs(row[:, 0] / rows[0][:, 0] - 1) < _BROKEN))):
                break
            count(round(t / YEAR))
    return np.array(times), np.transpose(rows), stable


def _megno(sim: Any, days: float) -> float:
    sim.init_megno(seed=0)
    sim.integrate(min(days, _MEGNO_STEPS * sim.dt), exact_finish_time=0)
    return float(sim.megno())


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
