"""Kepler's equation, and orbits as elements or as vectors, in variables that hold at e = 0.

F = E + ω is the eccentric longitude, p = e sin E and q = e cos E. The x axis of
an orbit's plane points to its node.
"""

from __future__ import annotations

import numpy as np

from .compiled import inlined, kernel
from .jet import Array, Jet, Real, chain, value
from .trigonometry import arctan2, sincos


@kernel
def _solve(lam: Array, h: Array, k: Array, p: Array, sin_f: Array, cos_f: Array) -> None:
    """Newton's method for p = F - λ, a whole pass at a time so that it vectorises."""
    for i in range(len(lam)):
        sine, cosine = sincos(lam[i])
        along, across = k[i] * cosine + h[i] * sine, k[i] * sine - h[i] * cosine
        p[i] = across / np.sqrt((1 - along) * (1 - along) + across * across)
    for _ in range(60):
        unsettled = 0
        for i in range(len(lam)):
            sine, cosine = sincos(lam[i] + p[i])
            step = (k[i] * sine - h[i] * cosine - p[i]) / (1 - k[i] * cosine - h[i] * sine)
            p[i] += step
            sin_f[i], cos_f[i] = sine + step * cosine, cosine - step * sine
            unsettled += abs(step) > 1e-8
        if unsettled == 0:
            break


def eccentric_longitude(lam: Real, h: Real, k: Real) -> tuple[Real, Real]:
    """sin F and cos F, from λ = F - k sin F + h cos F.

    Jets get the derivatives of the equation, not of its iterations.
    """
    work = np.empty((6, np.size(value(lam))))
    work[0], work[1], work[2] = value(lam), value(h), value(k)
    _solve(work[0], work[1], work[2], work[3], work[4], work[5])
    sin_f, cos_f = work[4:] if np.ndim(value(lam)) else work[4:, 0].tolist()
    if not (isinstance(lam, Jet) or isinstance(h, Jet) or isinstance(k, Jet)):
        return sin_f, cos_f
    slope = 1 / (1 - value(k) * cos_f - value(h) * sin_f)
    f = chain(None, (lam, slope), (h, -cos_f * slope), (k, sin_f * slope))
    return chain(sin_f, (f, cos_f)), chain(cos_f, (f, -sin_f))


@inlined
def _beta(h: Real, k: Real) -> Real:
    return 1 / (1 + np.sqrt(1 - h * h - k * k))


@inlined
def height(sin_f: Real, cos_f: Real, h: Real, k: Real) -> tuple[Real, Real]:
    """y/a = (r/a) sin(ω + f), and its derivative with respect to λ."""
    p, q = k * sin_f - h * cos_f, k * cos_f + h * sin_f
    shear = _beta(h, k) * k
    return sin_f - h - shear * p, (cos_f - shear * q) / (1 - q)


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
    spin = (x * vy - y * vx) * inverse_gm
    h, k = -(vx * spin + y * inverse_r), vy * spin - x * inverse_r
    p = (x * vx + y * vy) * np.sqrt(inverse_a * inverse_gm)
    shear = _beta(h, k) * p
    f = arctan2(y * inverse_a + h + shear * k, x * inverse_a + k - shear * h)
    return 1 / inverse_a, f - p, h, k
