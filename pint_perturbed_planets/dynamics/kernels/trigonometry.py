"""Sine, cosine and arctangent with no branches or calls, so that loops over TOAs vectorise.

In Python they are numpy's. In a kernel they are Taylor series, summed to rounding error.
"""

from __future__ import annotations

from math import factorial, pi, tan
from typing import Any

import numpy as np
from numba.extending import overload

from .compiled import OPTIONS, inlined
from .jet import Real, sincos

__all__ = ["arctan2", "sincos"]

_SINE = tuple((-1) ** k / factorial(2 * k + 1) for k in range(9))
_COSINE = tuple((-1) ** k / factorial(2 * k) for k in range(9))
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(18))
_ARCTAN_LOW, _ARCTAN_HIGH = _ARCTAN[:9], _ARCTAN[9:]
_EIGHTH_TURN = tan(pi / 8)


def arctan2(y: Real, x: Real) -> Real:
    """The angle of the point (x, y)."""
    return np.arctan2(y, x)


@inlined
def _nine_terms(c: tuple[float, ...], x: float) -> float:
    """By Estrin's scheme, in which few products wait for another."""
    x2 = x * x
    low = c[1] + x * c[2] + x2 * (c[3] + x * c[4])
    high = c[5] + x * c[6] + x2 * (c[7] + x * c[8])
    return c[0] + x * (low + x2 * x2 * high)


def _sincos_series(angle: Real) -> tuple[Real, Real]:
    quarters = angle * (2 / pi)
    whole = np.rint(quarters)
    x = (quarters - whole) * (pi / 2)
    sine, cosine = x * _nine_terms(_SINE, x * x), _nine_terms(_COSINE, x * x)
    quadrant = whole - 4 * np.rint(whole / 4)  # -2 to 2
    along, across = 1 - abs(quadrant), quadrant * (2 - abs(quadrant))
    return sine * along + cosine * across, cosine * along - sine * across


def _arctan2_series(y: Real, x: Real) -> Real:
    steep = abs(y) > abs(x)
    small, large = (abs(x) if steep else abs(y)), (abs(y) if steep else abs(x))
    upper = small > _EIGHTH_TURN * large
    z = (small - large if upper else small) / (small + large if upper else large)
    z2 = z * z
    z6 = z2 * z2 * z2
    angle = z * (_nine_terms(_ARCTAN_LOW, z2) + z6 * z6 * z6 * _nine_terms(_ARCTAN_HIGH, z2))
    angle = angle + pi / 4 if upper else angle
    angle = pi / 2 - angle if steep else angle
    angle = pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@overload(sincos, jit_options={"forceinline": True, **OPTIONS})
def _compile_sincos(angle: Real) -> Any:
    return _sincos_series


@overload(arctan2, jit_options={"forceinline": True, **OPTIONS})
def _compile_arctan2(y: Real, x: Real) -> Any:
    return _arctan2_series
