"""The orbits over a long run: by WHFast while its step can follow them, and otherwise by IAS15."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...dynamics.system import YEAR, System
from ...inference.arrays import Array
from ...inference.parallel import Runner
from .simulation import rebound_package, simulation_of

_SAMPLES = 2000
#: WHFast starts with so many steps to the passage of a pericentre, and may fall to so few.
_STEPS_PER_PERICENTRE, _FEWEST_STEPS = 20, 12
#: It is trusted while the energy keeps to this share, and orbits keep so many Hill radii apart.
_ENERGY_KEPT, _HILL_RADII = 1e-5, 3.5
#: MEGNO doubles the cost of a step, and has settled after so many of WHFast's.
_MEGNO_STEPS = 5_000_000
#: IAS15 gives up after so many steps, which take some minutes.
_MOST_STEPS = 20_000_000
#: A system has broken up when a semi-major axis changes by this share.
_BROKEN = 0.2
#: MEGNO tends to 2 for regular motion, and grows without end for chaotic. Between these two, the
#: run is too short to say which it does.
REGULAR, CHAOTIC = 2.5, 3.0
#: The share by which a planet is moved for another run.
_NUDGE = 1e-13


@dataclass(frozen=True)
class History:
    """Each planet's eccentricity and pericentre at each of `times`, in days.

    The run ends early if the system is not `intact`, or if it could not be `followed`.
    """

    times: Array
    eccentricities: Array
    pericentres: Array
    intact: bool
    followed: bool
    megno: float
    integrator: str
    #: Whether a run from all but the same start ended otherwise.
    disputed: bool = False


def history_of(system: System, days: float, runner: Runner) -> History:
    """Over so many days."""
    quick = _run(_ready(system, "whfast"), days, runner)
    if not (quick.intact and quick.followed):
        return _by_ias15(system, days, runner)
    (sim := _ready(system, "whfast")).init_megno(seed=0)
    sim.integrate(min(days, _MEGNO_STEPS * sim.dt), exact_finish_time=0)
    return replace(quick, megno=float(sim.megno()))


def _by_ias15(system: System, days: float, runner: Runner) -> History:
    """Rounding decides when chaos breaks up, so a break-up counts only if a second run agrees."""

    def nudged(share: float) -> History:
        sim = _ready(system, "ias15")
        sim.particles[1].x *= 1 + share
        sim.init_megno(seed=0)
        return _run(sim, days, runner)

    first = nudged(0.0)
    if not first.followed or first.megno <= CHAOTIC:
        return first
    second = nudged(_NUDGE)
    if second.intact == first.intact:
        return first
    return replace(first if first.intact else second, disputed=True)


def _ready(system: System, integrator: str) -> Any:
    """The simulation, turned into its invariable plane."""
    sim = simulation_of(system)
    sim.rotate(rebound_package().Rotation.to_new_axes(newz=sim.angular_momentum()))
    sim.integrator = integrator
    sim.dt = min(p.period * (1 - p.e) ** 1.5 for p in system.massive) / _STEPS_PER_PERICENTRE
    return sim


def _run(sim: Any, days: float, runner: Runner) -> History:
    fixed, energy = str(sim.integrator).lower() == "whfast", sim.energy()
    if fixed:
        sim.integrator.safe_mode = 0
    ratios = np.array([x.m for x in sim.particles[1:]]) / sim.particles[0].m
    times, rows, intact, followed = list[float](), list[Array](), True, True
    with runner.counting("Years", round(days / YEAR)) as count:
        for t in np.linspace(0, days, _SAMPLES + 1):
            sim.integrate(t, exact_finish_time=0)
            row = np.array([(x.a, x.e, x.pomega, x.P) for x in sim.orbits()])
            times.append(float(t))
            rows.append(np.nan_to_num(row, nan=1.0))
            intact = bool(np.all(np.abs(row[:, 0] / rows[0][:, 0] - 1) < _BROKEN))
            if intact and fixed:
                followed = abs(sim.energy() / energy - 1) < _ENERGY_KEPT
                followed = followed and _are_resolved(row, ratios, sim.dt)
            elif intact:
                followed = sim.steps_done < _MOST_STEPS or t == days
            if not (intact and followed):
                break
            count(round(t / YEAR))
    _, shapes, apsides, _ = np.transpose(rows)
    megno = float(sim.megno()) if intact and not fixed else np.nan
    name = "WHFast" if fixed else "IAS15"
    return History(np.array(times), shapes, apsides, intact, bool(followed), megno, name)


def _are_resolved(row: Array, ratios: Array, step: float) -> bool:
    """Whether a fixed step follows each pericentre, and no two planets can meet."""
    a, e, _, period = row.T
    hill = a[1:] * ((ratios[1:] + ratios[:-1]) / 3) ** (1 / 3)
    gaps = (a * (1 - e))[1:] - (a * (1 + e))[:-1]
    apart = np.all(gaps > np.minimum(_HILL_RADII * hill, a[1:] / 2))
    return bool(apart and np.all(period * (1 - e) ** 1.5 > _FEWEST_STEPS * step))
