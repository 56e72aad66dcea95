"""Newton's equations for the pulsar and all its masses, in three dimensions.

The integrated vectors run from the pulsar to each planet. Gravity is unchanged
by r → -r, so the pulsar's ω is used as it stands and the delay is +Σ κ_j z_j/c.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .equations import Equations
from .forces import OFFSET, POTENTIAL, RECOIL
from .jet import Array, Real, value
from .kepler import plane_state
from .keplerian import emission_delay
from .masses import JacobiOrbit, jacobi_orbits
from .osculation import Departure, Osculation, Unperturbed, departure, unwound, with_milestones
from .system import DAY, IntegrationError, System
from .trajectory import Trajectory


def sky_vector(x: Real, y: Real, inclination: Real, node: Real) -> tuple[Real, Real, Real]:
    """A vector in an orbit's plane, in the frame whose z axis is the line of sight."""
    flat, sine, cosine = y * np.cos(inclination), np.sin(node), np.cos(node)
    return x * cosine - flat * sine, x * sine + flat * cosine, y * np.sin(inclination)


def amplitude(orbit: JacobiOrbit) -> Real:
    """The delay per unit of z_j. It is κ_j, but x still sets it where sin i exceeds 1."""
    sin_i = np.sin(orbit.inclination)
    return orbit.kappa if value(sin_i) == 0 else orbit.planet.x / (orbit.a * sin_i)


def _motion(system: System, orbits: Sequence[JacobiOrbit]) -> Equations:
    result = Equations(orbits)
    centre: list[Real] = [0.0] * 6  # of the bodies so far, from the pulsar
    for j, orbit in enumerate(orbits):
        planet, tilt = orbit.planet, orbit.inclination
        x, y, vx, vy = plane_state(orbit.a, planet.n, planet.longitude, planet.h, planet.k)
        state = sky_vector(x, y, tilt, planet.node) + sky_vector(vx, vy, tilt, planet.node)
        for slot, part in enumerate(state):
            result.start[slot // 3, 3 * j + slot % 3] = centre[slot] + part
            centre[slot] = centre[slot] + orbit.kappa * part
        gm = system.gm0 * planet.gamma
        for other in range(len(orbits)):  # the pulsar falls toward planet j
            result.pull[other, j] = -gm - system.gm0 if other == j else -gm
    for (i, j), direct in result.pairs.items():
        result.pull[i, direct] = system.gm0 * orbits[j].planet.gamma
        result.pull[j, direct] = -system.gm0 * orbits[i].planet.gamma
    return result


def _jacobi_weights(orbits: Sequence[JacobiOrbit], j: int) -> list[Real]:
    """r_j as a sum of the integrated vectors up to j."""
    return [-inner.planet.gamma / orbits[j].inside for inner in orbits[:j]] + [1.0]


def mean_dilation(system: System) -> Real:
    """Σ (G m_j/a_j c²)(1 + κ_j/2): the part of the time dilation that F0 absorbs."""
    orbits = jacobi_orbits(system)
    return system.gm0 / DAY**2 * sum(o.planet.gamma / o.a * (1 + o.kappa / 2) for o in orbits)


def equations(system: System) -> Equations:
    """The equations whose one output is the delay of a pulse emitted at each time."""
    orbits = jacobi_orbits(system)
    result = _motion(system, orbits)
    for j, orbit in enumerate(orbits):
        scale = amplitude(orbit)
        for i, weight in enumerate(_jacobi_weights(orbits, j)):
            z = (0, 3 * i + 2)
            result.readout[z] = result.readout.get(z, 0.0) + scale * weight
    if system.einstein:
        total = orbits[-1].inside + orbits[-1].planet.gamma
        for j, orbit in enumerate(orbits):
            result.clock[POTENTIAL, j] = system.gm0 * orbit.planet.gamma
            result.clock[RECOIL, j] = orbit.planet.gamma / total * 0.5**0.5
        result.clock[OFFSET, 0] = mean_dilation(system) * DAY**2
        result.readout[0, 3 * len(orbits)] = 1 / DAY  # c is DAY, and the clock counts days
    return result


def jacobi_states(system: System, t: Array) -> Array:
    """Jacobi positions and velocities, with shape (planet, 2, 3, time)."""
    orbits = jacobi_orbits(system)
    motion = _motion(system, orbits)
    for j in range(len(orbits)):
        for c in range(3):
            for i, weight in enumerate(_jacobi_weights(orbits, j)):
                motion.readout[3 * j + c, 3 * i + c] = weight
    return Trajectory(motion, finest=True)(t).reshape(2, len(orbits), 3, len(t)).swapaxes(0, 1)


def osculate(system: System, t: Array) -> list[Osculation]:
    """Each massive planet's elements, and its share of the delay less its Keplerian term."""
    times, count, result = with_milestones(t, system.massive), len(t), []
    for orbit, (r, v) in zip(jacobi_orbits(system), jacobi_states(system, times), strict=True):
        pole = np.cross(r, v, axis=0)
        lean = np.hypot(pole[0], pole[1])
        tilt = np.arctan2(lean, pole[2])
        node = np.where(lean > 0, np.arctan2(pole[0], -pole[1]), orbit.planet.node)
        x_axis = np.array(sky_vector(1.0, 0.0, tilt, node))
        y_axis = np.array(sky_vector(0.0, 1.0, tilt, node))
        x, y, vx, vy = ((a * axis).sum(axis=0) for a in (r, v) for axis in (x_axis, y_axis))
        with np.errstate(invalid="ignore"):
            da, dlam, dh, dk = departure(x, y, vx, vy, times, Unperturbed.of(orbit))
        if np.isnan(dlam).any():
            raise IntegrationError("escape", (orbit.planet.index,), float(times[np.isnan(dlam)][0]))
        change = Departure(da[:count], unwound(dlam, times, count), dh[:count], dk[:count])
        delta_t = amplitude(orbit) * r[2, :count] - emission_delay(orbit.planet, t)[0]
        result.append(Osculation(change, delta_t, tilt[:count], node[:count]))
    return result
