"""The right-hand sides at the nodes of a step, and their derivatives.

There are n vectors q_j, stored as 3n rows. Their equations are

    q_j'' = Σ_p pull[j, p] f_p,

where f_p is, in this order: q_j/|q_j|³ for each vector; d/|d|³ with d = q_j - q_i
for each pair i < j; and, if `pull` has room, the tide (q_i·∇)(q_j/|q_j|³) for each
pair. One more row holds a clock, whose rate is

    Σ potential_j/|q_j| + |Σ recoil_j q_j'|² - offset.

As in `gauss`, every sample carries its node's weight.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from .compiled import inlined
from .gauss import AT_START, SLOPE, WEIGHTS, transform
from .jet import Array
from .lanes import Lanes, load, rough_inverse_root, splat, store, total

POTENTIAL, RECOIL, OFFSET = range(3)
Vector = tuple[Lanes, Lanes, Lanes]


class Constants(NamedTuple):
    """What may depend on a parameter. Tangents add a first axis of blocks, and a last of 8.

    Attributes
    ----------
    start : (2, 3n + 1)
        Coordinates and velocities at time zero.
    pull : (n, terms)
    clock : (3, n), or (0, n) for no clock
    readout : (outputs, 3n + 1)
        Each output is a weighted sum of rows.
    forces
        Those of `perturbations`, each with its constants in rows of lanes.
    """

    start: Array
    pull: Array
    clock: Array
    readout: Array
    forces: tuple[Any, ...]


@inlined
def vector(rows: Array, j: int) -> Vector:
    """Rows 3j to 3j + 2."""
    return load(rows, 3 * j), load(rows, 3 * j + 1), load(rows, 3 * j + 2)


@inlined
def put(rows: Array, j: int, v: Vector) -> None:
    """The reverse of `vector`."""
    store(rows, 3 * j, v[0])
    store(rows, 3 * j + 1, v[1])
    store(rows, 3 * j + 2, v[2])


@inlined
def dot(u: Vector, v: Vector) -> Lanes:
    """u·v."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def scaled(factor: Lanes, v: Vector) -> Vector:
    """factor v."""
    return factor * v[0], factor * v[1], factor * v[2]


@inlined
def plus(u: Vector, factor: Lanes, v: Vector) -> Vector:
    """u + factor v."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


@inlined
def inverse_cube(d: Vector, weight: Lanes) -> tuple[Lanes, Lanes]:
    """weight/|d|³ and 1/|d|².

    The square of a single-precision root is exact, so a short series in its miss leaves 1e-20.
    """
    square = dot(d, d)
    rough = rough_inverse_root(square)
    inverse = rough * rough
    miss, cube = splat(1.0) - square * inverse, weight * rough * inverse
    return (
        cube + cube * miss * (splat(1.5) + splat(1.875) * miss),
        inverse + inverse * miss * (splat(1.0) + miss),
    )


@inlined
def _tide(d: Vector, u: Lanes, inverse: Lanes, w: Vector) -> Vector:
    """(w·∇)(d/|d|³), given `inverse_cube` of d."""
    return scaled(u, plus(w, splat(-3.0) * inverse * dot(d, w), d))


@inlined
def terms(q: Array, n: int, weight: Lanes, f: Array) -> None:
    """Fill `f` with every f_p, times a weight."""
    pairs, p = n * (n - 1) // 2, n
    for j in range(n):
        outer = vector(q, j)
        u, inverse = inverse_cube(outer, weight)
        put(f, j, scaled(u, outer))
        for i in range(j):
            inner = vector(q, i)
            d = plus(outer, splat(-1.0), inner)
            put(f, p, scaled(inverse_cube(d, weight)[0], d))
            if len(f) > 3 * (n + pairs):
                put(f, p + pairs, _tide(outer, u, inverse, inner))
            p += 1


@inlined
def accelerations(pull: Array, f: Array, force: Array) -> None:
    """Σ_p pull[j, p] f_p."""
    for j in range(len(pull)):
        a = splat(0.0), splat(0.0), splat(0.0)
        for p in range(pull.shape[1]):
            if pull[j, p] != 0:
                a = plus(a, splat(pull[j, p]), vector(f, p))
        put(force, j, a)


@inlined
def _add_slope(slopes: Array, pull: Array, p: int, row: int, sign: float, change: Vector) -> None:
    """Record that f_p changes by `change` per unit of one coordinate."""
    for j in range(len(pull)):
        if pull[j, p] != 0:
            put(slopes[row], j, plus(vector(slopes[row], j), splat(sign * pull[j, p]), change))


@inlined
def jacobian(q: Array, pull: Array, slopes: Array) -> None:
    """Fill ``slopes[r, s]`` with the derivative of acceleration s along coordinate r."""
    n, pairs = len(pull), len(pull) * (len(pull) - 1) // 2
    for r in range(3 * n):
        for s in range(3 * n):
            store(slopes, (r, s), splat(0.0))
    for c in range(3):
        axis, p = (splat(1.0 * (c == 0)), splat(1.0 * (c == 1)), splat(1.0 * (c == 2))), n
        for j in range(n):
            outer = vector(q, j)
            u, inverse = inverse_cube(outer, load(WEIGHTS, 0))
            central = _tide(outer, u, inverse, axis)
            _add_slope(slopes, pull, j, 3 * j + c, 1.0, central)
            for i in range(j):
                inner = vector(q, i)
                d = plus(outer, splat(-1.0), inner)
                u_pair, inverse_pair = inverse_cube(d, load(WEIGHTS, 0))
                mutual = _tide(d, u_pair, inverse_pair, axis)
                _add_slope(slopes, pull, p, 3 * j + c, 1.0, mutual)
                _add_slope(slopes, pull, p, 3 * i + c, -1.0, mutual)
                if pull.shape[1] > n + pairs:
                    along, height = dot(outer, inner), dot(outer, axis)
                    radial = dot(inner, axis) - splat(5.0) * inverse * along * height
                    bend = plus(plus(scaled(height, inner), along, axis), radial, outer)
                    bend = scaled(splat(-3.0) * u * inverse, bend)
                    _add_slope(slopes, pull, p + pairs, 3 * j + c, 1.0, bend)
                    _add_slope(slopes, pull, p + pairs, 3 * i + c, 1.0, central)
                p += 1


@inlined
def recoil(clock: Array, v: Array) -> Vector:
    """Σ recoil_j v_j."""
    result = splat(0.0), splat(0.0), splat(0.0)
    for j in range(clock.shape[1]):
        result = plus(result, splat(clock[RECOIL, j]), vector(v, j))
    return result


@inlined
def potential(clock: Array, q: Array, f: Array) -> Lanes:
    """Σ potential_j/|q_j| - offset."""
    result = splat(-clock[OFFSET, 0]) * load(WEIGHTS, 0)
    for j in range(clock.shape[1]):
        result += splat(clock[POTENTIAL, j]) * dot(vector(q, j), vector(f, j))
    return result


@inlined
def set_clock(rate: Lanes, state: Array, force: Array, h: float) -> None:
    """Give the last row the velocity and acceleration that integrate to this rate."""
    row = len(force) - 1
    store(force, row, rate)
    state[1, row] = total(load(AT_START, 0) * rate)
    store(force, row, transform(SLOPE, force, row) / splat(h))
