"""The integrator: implicit Gauss steps for the equations in `forces`, with dense output.

The stages are iterated to rounding error. The last Legendre coefficient of each
f_p sets the next step. It is watched whatever the masses are, so derivatives
along a mass hold even where that mass is zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .compiled import inlined, kernel
from .forces import (
    Constants,
    accelerations,
    dot,
    inverse_cube,
    plus,
    potential,
    put,
    recoil,
    scaled,
    set_clock,
    terms,
    vector,
)
from .gauss import (
    DISPLACEMENT,
    TAIL,
    TERMS,
    UNWEIGHTS,
    WEIGHTS,
    advance,
    position,
    transform,
    velocity,
)
from .jet import Array
from .lanes import Lanes, larger, largest, load, splat, store, total
from .pace import (
    LAST,
    MOST_ITERATIONS,
    NOW,
    PAIR_TAIL,
    UNSETTLED,
    Limits,
    can_step,
    close_step,
    has_settled,
    open_step,
)
from .perturbations import perturb

FINE, ENCOUNTER, ESCAPE, PLUNGE = range(4)
#: Small forces are found anew until an iteration moves the stages by less than this.
_SMALL_SETTLED = 1e-8
#: Below this mass ratio, and above this change, the innermost orbit is iterated by itself.
_LIGHT, _WORTH_REFINING = 1e-4, 1e-13


class Work(NamedTuple):
    """Rows of lanes: positions, velocities, the f_p, the table of `open_step` and n spares.

    `small` holds the accelerations of `perturbations`, and `bodies` is their work space.
    """

    q: Array
    v: Array
    f: Array
    table: Array
    spare: Array
    small: Array
    bodies: Array


@inlined
def _predict(table: Array, force: Array) -> None:
    """Move the accelerations to the nodes of the next step, as a first guess."""
    for row in range(len(force) - 1):
        store(force, row, transform(table, force, row))


@inlined
def _find_small_forces(constants: Constants, state: Array, force: Array, h: float, w: Work) -> None:
    for row in range(len(w.v)):
        store(w.v, row, velocity(state, force, row, h))
        store(w.small, row, splat(0.0))
    perturb(constants.forces, len(constants.pull), w.q, w.v, w.bodies, w.small)


@inlined
def _move(state: Array, force: Array, h: float, q: Array, j: int) -> Lanes:
    """Place vector j at the nodes, and give the square of its relative change."""
    moved = splat(0.0)
    for row in range(3 * j, 3 * j + 3):
        new = position(state, force, row, h)
        moved += (new - load(q, row)) * (new - load(q, row))
        store(q, row, new)
    size = state[0, 3 * j] ** 2 + state[0, 3 * j + 1] ** 2 + state[0, 3 * j + 2] ** 2
    return moved * splat(1 / size)


@inlined
def _refine_innermost(pull: Array, state: Array, force: Array, h: float, w: Work) -> float:
    """One iteration of the first vector under the pulsar's pull, with all else held."""
    change = _move(state, force, h, w.q, 0)
    inner = vector(w.q, 0)
    central = scaled(inverse_cube(inner, load(WEIGHTS, 0))[0], inner)
    more = plus(central, splat(-1.0), vector(w.f, 0))
    put(w.f, 0, central)
    put(force, 0, plus(vector(force, 0), splat(pull[0, 0]), more))
    return total(change)


@inlined
def _settle(
    constants: Constants, coupling: float, state: Array, force: Array, h: float, w: Work
) -> bool:
    """Iterate the stages until rounding stops them from changing.

    The innermost orbit settles most slowly, so among light planets it gets iterations of its
    own. The pulls that those hold still are `stale` until the next whole one.
    """
    pull, stale = constants.pull, 0.0
    inner_before = outer_before = np.inf
    for count in range(MOST_ITERATIONS):
        inner, change = total(_move(state, force, h, w.q, 0)), splat(0.0)
        for j in range(1, len(pull)):
            change += _move(state, force, h, w.q, j)
        if len(constants.forces) and inner_before + outer_before > _SMALL_SETTLED**2:
            _find_small_forces(constants, state, force, h, w)
        terms(w.q, len(pull), load(WEIGHTS, 0), w.f)
        accelerations(pull, w.f, force)
        for row in range(len(w.v) if len(constants.forces) else 0):
            store(force, row, load(force, row) + load(WEIGHTS, 0) * load(w.small, row))
        inner, outer = (inner, total(change)) if count else (np.inf, np.inf)
        # A change that is now this would next be now²/before.
        now, before = inner + outer, inner_before + outer_before
        coming = now * now / before
        if stale:
            coming = inner * inner / inner_before + outer * outer / outer_before + stale
        if count > 1 and has_settled(now + stale, coming):
            return True
        inner_before, outer_before, stale = inner, outer, 0.0
        if coupling < _LIGHT and inner >= outer and inner > _WORTH_REFINING**2:
            inner_before = _refine_innermost(pull, state, force, h, w)
            stale = coupling * coupling * inner_before + 1e-99
            if inner_before > _WORTH_REFINING**2:
                inner_before = _refine_innermost(pull, state, force, h, w)
    return False


@inlined
def _roughness(f: Array, p: int) -> tuple[float, float]:
    """The squares of f_p's relative last coefficient, and of its size."""
    pull, tail = vector(f, p), load(TAIL, 0)
    size = total(dot(pull, pull) * load(UNWEIGHTS, 0))
    last = total(pull[0] * tail) ** 2 + total(pull[1] * tail) ** 2 + total(pull[2] * tail) ** 2
    return last / size, size


@inlined
def _excess(pull: Array, limits: Limits, w: Work) -> float:
    """The largest square of a pull's last coefficient over its limit."""
    n, excess = len(pull), 1e-30
    p = n
    for j in range(n):
        rough, size = _roughness(w.f, j)
        excess = max(excess, rough / limits.tail[j] ** 2)
        w.spare[j, 0] = 1 / (abs(pull[j, j]) * np.sqrt(size) * limits.tail[j] ** 2)
        for i in range(j):
            # An error goes as the square of the tail, times the strength of the pull.
            rough, size = _roughness(w.f, p)
            strength = max(abs(pull[i, p]) * w.spare[i, 0], abs(pull[j, p]) * w.spare[j, 0])
            excess = max(excess, rough * max(strength * np.sqrt(size), 1 / PAIR_TAIL**2))
            p += 1
    return excess


@inlined
def take_step(
    constants: Constants, limits: Limits, pace: Array, state: Array, force: Array, w: Work
) -> bool:
    """Solve for the accelerations over the next step, whose length is left in ``pace[LAST]``.

    Returns False if no step is short enough.
    """
    is_retry = False
    while can_step(pace):
        h = open_step(pace, is_retry, w.table)
        _predict(w.table, force)
        is_retry = True
        if not _settle(constants, limits.coupling, state, force, h, w):
            for row in range(len(force)):
                store(force, row, splat(0.0))
            close_step(pace, limits, UNSETTLED)
        elif close_step(pace, limits, _excess(constants.pull, limits, w)):
            if len(constants.clock):
                for row in range(len(w.v)):
                    store(w.v, row, velocity(state, force, row, h))
                speed = recoil(constants.clock, w.v)
                rate = potential(constants.clock, w.q, w.f) + load(WEIGHTS, 0) * dot(speed, speed)
                set_clock(rate, state, force, h)
            return True
    return False


@inlined
def _write_polynomial(
    weights: Array, state: Array, force: Array, h: float, spare: Array, result: Array
) -> None:
    """Put in `result` the coefficients, in τ, of a weighted sum of rows over this step."""
    mixed, start, rate = splat(0.0), 0.0, 0.0
    for row in range(len(weights)):
        if weights[row] != 0:
            mixed += splat(weights[row]) * load(force, row)
            start += weights[row] * state[0, row]
            rate += weights[row] * state[1, row]
    store(spare, 0, splat(h * h) * mixed)
    result[0], result[1] = start, h * rate
    store(result[2:], 0, transform(DISPLACEMENT, spare, 0))


@inlined
def _trouble(limits: Limits, q: Array) -> tuple[int, int, int]:
    """Whether the system broke up at a node of this step, and which vectors did it."""
    pair = 0
    for j in range(len(limits.reach)):
        outer = vector(q, j)
        if not largest(dot(outer, outer)) < limits.reach[j] ** 2:
            return ESCAPE, j, j
        for i in range(j):
            inner = vector(q, i)
            d = plus(outer, splat(-1.0), inner)
            hill, gap = splat(limits.hill[pair] ** 2), dot(d, d)
            room = larger(gap - hill * dot(inner, inner), gap - hill * dot(outer, outer))
            if largest(splat(0.0) - room) > 0:
                return ENCOUNTER, i, j
            pair += 1
    return FINE, 0, 0


@inlined
def _nearest(state: Array) -> int:
    nearest, least = 0, np.inf
    for j in range(state.shape[1] // 3):
        size = state[0, 3 * j] ** 2 + state[0, 3 * j + 1] ** 2 + state[0, 3 * j + 2] ** 2
        nearest, least = (j, size) if size < least else (nearest, least)
    return nearest


@kernel
def integrate(
    constants: Constants,
    limits: Limits,
    pace: Array,
    state: Array,
    force: Array,
    w: Work,
    end: float,
    times: Array,
    outputs: Array,
) -> tuple[int, int, int, int]:
    """Step until `end` is passed or `outputs` (step, output, term) is full.

    `pace`, `state` and `force` move along, and `times` gets the ends of the steps.
    Returns the number of steps, any trouble, and the two vectors in trouble.
    """
    times[0] = pace[NOW]
    for step in range(len(outputs)):
        if not take_step(constants, limits, pace, state, force, w):
            return step, PLUNGE, _nearest(state), _nearest(state)
        trouble, i, j = _trouble(limits, w.q)
        if trouble != FINE:
            return step, trouble, i, j
        for o in range(len(constants.readout)):
            weights = constants.readout[o]
            _write_polynomial(weights, state, force, pace[LAST], w.spare, outputs[step, o])
        advance(state, force, pace[LAST])
        pace[NOW] = times[step + 1] = pace[NOW] + pace[LAST]
        if abs(pace[NOW]) >= abs(end):
            return step + 1, FINE, 0, 0
    return len(outputs), FINE, 0, 0


@kernel
def interpolate(times: Array, outputs: Array, t: Array, result: Array) -> None:
    """Put the outputs and their rates in `result` (2, output, time), where `times` cover `t`."""
    sign, i = (1.0 if times[-1] > times[0] else -1.0), 0
    for index in range(len(t)):
        at = sign * t[index]
        if not sign * times[0] <= at <= sign * times[-1]:
            continue
        if at > sign * times[i + 1]:
            i += 1  # the usual cases, when times are in order
        elif at < sign * times[i]:
            i -= 1
        if not sign * times[i] <= at <= sign * times[i + 1]:
            i, above = 0, len(times) - 1
            while above - i > 1:
                middle = (i + above) // 2
                i, above = (middle, above) if sign * times[middle] <= at else (i, middle)
        per_day = 1 / (times[i + 1] - times[i])
        fraction = (t[index] - times[i]) * per_day
        for o in range(outputs.shape[1]):
            output, rate = outputs[i, o, TERMS - 1], 0.0
            for k in range(TERMS - 2, -1, -1):
                rate = rate * fraction + output
                output = output * fraction + outputs[i, o, k]
            result[0, o, index], result[1, o, index] = output, rate * per_day
