"""The timing formula of Konacki, Maciejewski & Wolszczan (2000).

The elements come from Hamilton's equations for H0 + H1 in Cartesian Jacobi
coordinates, which are equivalent to the equations in `lagrange` and much cheaper.
"""

from __future__ import annotations

from math import tau

import numpy as np

from .equations import Equations
from .kepler import plane_state
from .kernels.compiled import inlined, kernel
from .kernels.jet import Array, Real, partials, value, variable
from .kernels.trigonometry import sincos
from .masses import JacobiOrbit, jacobi_orbits
from .osculation import Departure, Osculation, Unperturbed, departure, unwound, with_milestones
from .system import IntegrationError, System
from .trajectory import Trajectory

_GM0 = 5e4  # near a real pulsar's, for the sake of the integrator's tolerances
_STATE = ("x", "y", "vx", "vy")


def _orbits(system: System) -> list[JacobiOrbit]:
    """The formula depends on m0 only through the unit of length, so any value will do."""
    if "planar" not in vars(system):  # a system never changes
        vars(system)["planar"] = jacobi_orbits(System("KMW", system.massive, _GM0))
    return list(vars(system)["planar"])


@inlined
def delta_t(x: Real, lam: Real, da: Real, dlam: Real, dh: Real, dk: Real) -> Real:
    """δt_j of the paper's section 6, where `lam` is λ⁰ and `da` is Δa/a⁰."""
    sine, cosine = sincos(lam)
    sin_2lam, cos_2lam = 2 * sine * cosine, 2 * cosine * cosine - 1
    return x * (-dh * (1.5 + 0.5 * cos_2lam) + 0.5 * dk * sin_2lam + da * sine + dlam * cosine)


def equations(system: System) -> Equations:
    """Hamilton's equations in the common plane. Outputs 2j and 2j + 1 are x_j and y_j.

    Each output is in its planet's own frame, which is turned from the common one by TAU.
    """
    orbits = _orbits(system)
    result = Equations(orbits, tides=True)
    for j, orbit in enumerate(orbits):
        planet = orbit.planet
        sine, cosine = sincos(planet.node)
        x, y, vx, vy = plane_state(orbit.a, planet.n, planet.longitude, planet.h, planet.k)
        for k, along, across in ((0, x, y), (1, vx, vy)):
            result.start[k, 3 * j] = cosine * along - sine * across
            result.start[k, 3 * j + 1] = sine * along + cosine * across
        result.readout[2 * j, 3 * j], result.readout[2 * j, 3 * j + 1] = cosine, sine
        result.readout[2 * j + 1, 3 * j], result.readout[2 * j + 1, 3 * j + 1] = -sine, cosine
        result.pull[j, j] = -orbit.gm
    for (i, j), direct in result.pairs.items():
        # H1 = -G m_i m_j (1/r_ij - r_i·r_j/r_j³), over each planet's reduced mass.
        on_inner = orbits[i].gm * orbits[j].planet.gamma
        on_outer = orbits[j].gm * orbits[i].planet.gamma
        result.pull[i, direct], result.pull[i, j] = on_inner, -on_inner
        result.pull[j, direct], result.pull[j, direct + len(result.pairs)] = -on_outer, -on_outer
    return result


@inlined
def _plane_states(outputs: Array, j: int) -> tuple[Array, Array, Array, Array]:
    return outputs[0, 2 * j], outputs[0, 2 * j + 1], outputs[1, 2 * j], outputs[1, 2 * j + 1]


@kernel
def _departures(
    outputs: Array, j: int, t: Array, size: float, orbit: Unperturbed, rows: Array
) -> bool:
    """Fill `rows` with the four departures and δt, and say whether every Δλ is under a radian."""
    (x, y, vx, vy), near = _plane_states(outputs, j), 0
    da, dlam, dh, dk, delay = rows[0], rows[1], rows[2], rows[3], rows[4]
    for i in range(len(t)):
        da[i], dlam[i], dh[i], dk[i] = departure(x[i], y[i], vx[i], vy[i], t[i], orbit)
    for i in range(len(t)):  # two short loops keep the processor busier than a long one
        dlam[i] -= tau * np.rint(dlam[i] * (1 / tau))
        near += abs(dlam[i]) < 1
        delay[i] = delta_t(size, orbit.longitude + orbit.n * t[i], da[i], dlam[i], dh[i], dk[i])
    return near == len(t)


def osculate(system: System, trajectory: Trajectory, t: Array) -> list[Osculation]:
    """Each interacting planet's departures and δt, from the inside out."""
    times = with_milestones(t, system.massive)
    outputs, count, result = trajectory(times), len(t), []
    for j, jacobi in enumerate(_orbits(system)):
        orbit, rows = Unperturbed(*map(float, Unperturbed.of(jacobi))), np.empty((5, len(times)))
        size, (da, dlam, dh, dk, delay) = float(jacobi.planet.x), rows[:, :count]
        if not _departures(outputs, j, times, size, orbit, rows):
            if (lost := np.isnan(rows[1])).any():
                raise IntegrationError("escape", (jacobi.planet.index,), float(times[lost][0]))
            dlam = unwound(rows[1], times, count)
            delay = delta_t(size, orbit.longitude + orbit.n * t, da, dlam, dh, dk)
        result.append(Osculation(Departure(da, dlam, dh, dk), delay))
    return result


def derivatives(
    varied: System, trajectory: Trajectory, t: Array, known: list[Osculation]
) -> list[dict[str, Real]]:
    """Contributions to the derivatives of Σ δt_j. `known` is `osculate` at the same times.

    δt_j depends on the parameters directly and through the planet's state. The
    jets give both dependences, and the variational equations give the state's.
    """
    outputs = trajectory(t)
    blend, terms = np.zeros(outputs.shape), []
    for j, jacobi in enumerate(_orbits(varied)):
        orbit = Unperturbed.of(jacobi)
        x, y, vx, vy = map(variable, _STATE, _plane_states(outputs, j))
        da, dlam, dh, dk = departure(x, y, vx, vy, t, orbit)
        dlam = dlam + (known[j].departure.lam - value(dlam))
        lam = orbit.longitude + orbit.n * t
        slopes = dict(partials(delta_t(jacobi.planet.x, lam, da, dlam, dh, dk)))
        for name, row in zip(_STATE, _plane_states(blend, j), strict=True):
            row[:] = slopes.pop(name)
        terms.append(slopes)
    return [*terms, trajectory.derivatives(equations(varied), t, blend)]
