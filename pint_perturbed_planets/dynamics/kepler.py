"""Kepler's equation, and orbits as elements or as vectors, in variables that hold at e = 0.

F = E + ω is the eccentric longitude, p = e sin E and q = e cos E. The x axis of
an orbit's plane points to its node.
"""

from __future__ import annotations

import numpy as np

from .kernels.compiled import inlined, kernel
from .kernels.jet import Array, Jet, Real, chain, value
from .kernels.trigonometry import arctan2, sincos
from .system import DAY

#: A step so short leaves only its cube.
_SETTLED = 4e-6


@inlined
def _guess(lam: float, h: float, k: float) -> float:
    sine, cosine = sincos(lam)
    along, across = k * cosine + h * sine, k * sine - h * cosine
    return across / np.sqrt((1 - along) * (1 - along) + across * across)


@inlined
def _improve(lam: float, h: float, k: float, p: float) -> tuple[float, float, float]:
    """One of Newton's steps for p = F - λ, with sin F and cos F to second order in it."""
    sine, cosine = sincos(lam + p)
    across, slope = k * sine - h * cosine, 1 / (1 - k * cosine - h * sine)
    step = (across - p) * slope
    half = 0.5 * step * step
    turn = step - half * across * slope
    return step, sine + (turn * cosine - half * sine), cosine - (turn * sine + half * cosine)


@kernel
def _solve_one(lam: float, h: float, k: float) -> tuple[float, float]:
    p, step, sin_f, cos_f = _guess(lam, h, k), 1.0, 0.0, 1.0
    for _ in range(60):
        step, sin_f, cos_f = _improve(lam, h, k, p)
        p += step
        if not abs(step) > _SETTLED:
            break
    return sin_f, cos_f


@kernel
def _solve(lam: Array, h: Array, k: Array, p: Array, sin_f: Array, cos_f: Array) -> None:
    """`_solve_one`, a whole pass at a time so that it vectorises."""
    for i in range(len(lam)):
        p[i] = _guess(lam[i], h[i], k[i])
    for _ in range(60):
        unsettled = 0
        for i in range(len(lam)):
            step, sin_f[i], cos_f[i] = _improve(lam[i], h[i], k[i], p[i])
            p[i] += step
            unsettled += abs(step) > _SETTLED
        if unsettled == 0:
            break


def eccentric_longitude(lam: Real, h: Real, k: Real) -> tuple[Real, Real]:
    """sin F and cos F, from λ = F - k sin F + h cos F.

    Jets get the derivatives of the equation, not of its iterations.
    """
    if isinstance(value(lam), np.ndarray):
        work = np.empty((6, len(value(lam))))
        work[0], work[1], work[2] = value(lam), value(h), value(k)
        _solve(*work)
        sin_f, cos_f = work[4:]
    else:
        sin_f, cos_f = _solve_one(float(value(lam)), float(value(h)), float(value(k)))
    if not (isinstance(lam, Jet) or isinstance(h, Jet) or isinstance(k, Jet)):
        return sin_f, cos_f
    slope = 1 / (1 - value(k) * cos_f - value(h) * sin_f)
    f = chain(None, (lam, slope), (h, -cos_f * slope), (k, sin_f * slope))
    return chain(sin_f, (f, cos_f)), chain(cos_f, (f, -sin_f))


@inlined
def height(sin_f: Real, cos_f: Real, h: Real, k: Real) -> tuple[Real, Real]:
    """y/a = (r/a) sin(ω + f), and its derivative with respect to λ."""
    p, q = k * sin_f - h * cos_f, k * cos_f + h * sin_f
    shear = k / (1 + np.sqrt(1 - h * h - k * k))
    return sin_f - h - shear * p, (cos_f - shear * q) / (1 - q)


@kernel
def delays(t: Array, longitude: float, n: float, x: float, h: float, k: float, work: Array) -> None:
    """In the last three of six rows: d (1 - v), where d is x times `height`, then d, then v.

    v is the rate of d per second.
    """
    lam, hs, ks, p, sin_f, cos_f = work[0], work[1], work[2], work[3], work[4], work[5]
    for i in range(len(t)):
        lam[i], hs[i], ks[i] = longitude + n * t[i], h, k
    _solve(lam, hs, ks, p, sin_f, cos_f)
    for i in range(len(t)):
        y, slope = height(sin_f[i], cos_f[i], h, k)
        sin_f[i], cos_f[i] = x * y, x * n / DAY * slope
        p[i] = sin_f[i] * (1 - cos_f[i])


def plane_state(a: Real, n: Real, lam: Real, h: Real, k: Real) -> tuple[Real, Real, Real, Real]:
    """x, y, vx and vy in the plane of the orbit."""
    sin_f, cos_f = eccentric_longitude(lam, h, k)
    y, vy = height(sin_f, cos_f, h, k)
    x, vx = height(cos_f, -sin_f, k, -h)  # x is the y of the orbit turned by 90°
    return a * x, a * y, n * a * vx, n * a * vy


@inlined
def plane_elements(x: Real, y: Real, vx: Real, vy: Real, gm: Real) -> tuple[Real, Real, Real, Real]:
    """The osculating a, λ, h and k: the reverse of `plane_state`, with λ modulo 2π."""
    inverse_r = 1 / np.sqrt(x * x + y * y)
    inverse_gm = 1 / gm
    inverse_a = 2 * inverse_r - (vx * vx + vy * vy) * inverse_gm
    momentum, root = x * vy - y * vx, np.sqrt(inverse_a * inverse_gm)
    spin = momentum * inverse_gm
    h, k = -(vx * spin + y * inverse_r), vy * spin - x * inverse_r
    p, scale = (x * vx + y * vy) * root, 1 + momentum * root  # which is 1 + √(1 - e²)
    f = arctan2(scale * (y * inverse_a + h) + p * k, scale * (x * inverse_a + k) - p * h)
    return 1 / inverse_a, f - p, h, k
