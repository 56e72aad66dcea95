"""The variational equations of `forces`, on the integrator's own steps.

    δq_j'' = Σ_p pull[j, p] (δq·∇) f_p + δpull[j, p] f_p

Tangents are read off at the requested times as the integration passes them, so
memory does not grow with the span.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .compiled import inlined, kernel
from .forces import (
    POTENTIAL,
    Constants,
    accelerations,
    dot,
    jacobian,
    plus,
    potential,
    put,
    recoil,
    set_clock,
    vector,
)
from .gauss import TERMS, WEIGHTS, advance, position, velocity
from .integrator import LAST, NOW, Limits, Work, add_polynomial, predict, take_step
from .jet import Array
from .lanes import Lanes, load, splat, store, total

_SETTLED = 1e-11


class Tangents(NamedTuple):
    """Work space.

    Attributes
    ----------
    force : (tangents, 3n + 1, 8)
    slopes : (3n, 3n, 8)
    q, drive : (3n, 8)
        For one tangent: δq or δq', and Σ δpull f.
    polynomial : (term,)
    outputs : (output, term, tangent // 8, tangent % 8)
    """

    force: Array
    slopes: Array
    q: Array
    drive: Array
    polynomial: Array
    outputs: Array


@inlined
def _settle(state: Array, force: Array, h: float, v: Tangents) -> None:
    rows = len(v.q)
    for _ in range(40):
        change = size = splat(0.0)
        for row in range(rows):
            new = position(state, force, row, h)
            change += (new - load(v.q, row)) * (new - load(v.q, row))
            size += new * new
            store(v.q, row, new)
        for j in range(rows // 3):
            a = vector(v.drive, j)
            for row in range(rows):
                a = plus(a, load(v.q, row), vector(v.slopes[row], j))
            put(force, j, a)
        if total(change - splat(_SETTLED**2) * size) <= 0:
            return


@inlined
def _clock_rate(
    clock: Array, seed: Array, state: Array, force: Array, h: float, w: Work, v: Tangents
) -> Lanes:
    """The change in the clock's rate. It leaves δq' in ``v.q``."""
    rate = potential(seed, w.q, w.f)
    for j in range(clock.shape[1]):
        rate -= splat(clock[POTENTIAL, j]) * dot(vector(w.f, j), vector(v.q, j))
    for row in range(len(v.q)):
        store(v.q, row, velocity(state, force, row, h))
    change = plus(recoil(seed, w.v), splat(1.0), recoil(clock, v.q))
    return rate + splat(2.0) * load(WEIGHTS, 0) * dot(recoil(clock, w.v), change)


@inlined
def _read(outputs: Array, fraction: float, h: float, blend: Array, i: int, result: Array) -> None:
    for block in range(result.shape[1]):
        blended = splat(0.0)
        for o in range(len(outputs)):
            change, rate = load(outputs, (o, TERMS - 1, block)), splat(0.0)
            for k in range(TERMS - 2, -1, -1):
                rate = rate * splat(fraction) + change
                change = change * splat(fraction) + load(outputs, (o, k, block))
            blended += splat(blend[0, o, i]) * change + splat(blend[1, o, i] / h) * rate
        store(result, (i, block), blended)


@kernel
def integrate_tangents(
    constants: Constants,
    seeds: Constants,
    limits: Limits,
    pace: Array,
    state: Array,
    force: Array,
    w: Work,
    v: Tangents,
    t: Array,
    order: np.ndarray,
    blend: Array,
    result: Array,
) -> None:
    """Fill the rows `order` of `result` (time, tangent // 8, tangent % 8).

    A row is Σ_o blend[0, o] δoutput_o + blend[1, o] δoutput_o'. `order` picks
    times of one sign, outward from zero, which `integrate` has already reached.
    ``seeds.start`` moves along with `state`.
    """
    done = 0
    while done < len(order) and take_step(constants, limits, pace, state, force, w):
        h, reached = pace[LAST], done
        while reached < len(order) and abs(t[order[reached]]) <= abs(pace[NOW] + h):
            reached += 1
        jacobian(w.q, constants.pull, v.slopes)
        for s in range(len(seeds.start)):
            tangent, push = seeds.start[s], v.force[s]
            predict(w.table, push)
            accelerations(seeds.pull[s], w.f, v.drive)
            _settle(tangent, push, h, v)
            if len(constants.clock):
                rate = _clock_rate(constants.clock, seeds.clock[s], tangent, push, h, w, v)
                set_clock(rate, tangent, push, h)
            for o in range(len(v.outputs) if reached > done else 0):
                add_polynomial(constants.readout[o], tangent, push, h, w.spare, v.polynomial)
                add_polynomial(seeds.readout[s, o], state, force, h, w.spare, v.polynomial)
                for k in range(TERMS):
                    v.outputs[o, k, s >> 3, s & 7], v.polynomial[k] = v.polynomial[k], 0.0
            advance(tangent, push, h)
        for i in range(done, reached):
            _read(v.outputs, (t[order[i]] - pace[NOW]) / h, h, blend, order[i], result)
        advance(state, force, h)
        pace[NOW], done = pace[NOW] + h, reached
