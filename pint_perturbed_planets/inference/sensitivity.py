"""The amplitude at which a sinusoid passes the search's test 95% of the time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from .arrays import Array
from .periodogram import Periodogram

CONFIDENCE = 0.95
_PHASES = (np.arange(8) + 0.5) * np.pi / 16


def _least(enough: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    for _ in range(steps):
        middle = np.sqrt(low * high)
        reached = enough(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.sqrt(low * high)


def detectable(
    periodogram: Periodogram, frequencies: Array, response: Array, thresholds: Array
) -> tuple[Array, Array]:
    """That amplitude, over all phases, and the standard error of an amplitude.

    A signal leaves χ₁² as it is, and adds to χ₀² at every level of the noise. So the statistic
    itself says how large a measured sinusoid must be to reach its threshold. The true one must be
    larger by enough that the noise takes it below that only 5% of the time.
    """
    moments, best = periodogram.moments(frequencies, response), periodogram.likeliest
    left, size = periodogram.left(moments), moments.cc + moments.ss
    variance = periodogram.scale.factor(periodogram.chi2[best])
    shares = variance * size / size[best]

    def passes(delta_chi2: Array) -> Array:
        return periodogram.ratio(moments, left + delta_chi2 * shares, left) > thresholds

    needed = _least(passes, thresholds / 4, 1e8 * thresholds, 12)
    split = np.hypot(moments.cc[best] - moments.ss[best], 2 * moments.cs[best])
    extremes = np.array([size[best] + split, size[best] - split]) / (2 * variance)
    by_phase = np.sqrt(np.array([np.cos(_PHASES) ** 2, np.sin(_PHASES) ** 2]).T @ extremes)
    radius = np.sqrt(np.maximum(needed - 1, 1))

    def is_found(amplitude: Array) -> Array:
        return ndtr(amplitude * by_phase - radius).mean(axis=0) >= CONFIDENCE

    amplitude = _least(
        is_found, radius / by_phase.max(axis=0), (radius + 2) / by_phase.min(axis=0), 14
    )
    return amplitude, np.sqrt(np.mean(1 / extremes, axis=0))
