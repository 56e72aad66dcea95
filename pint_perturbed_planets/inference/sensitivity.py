"""The amplitude at which a sinusoid passes the search's test 95% of the time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from .arrays import Array
from .periodogram import Periodogram

CONFIDENCE = 0.95
#: A null model that is fitted to a signal moves all its values at once, and the spread only one at
#: a time. That takes up this share more of the signal, up to so much of z.
_FURTHER, _MOST_FURTHER = 0.3, 8.0
#: From the phase that the TOAs see best. Their mirror images are evenly spaced.
_PHASES = np.array([1, 5, 9, 13]) * np.pi / 16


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
    periodogram = periodogram.for_any_signal()
    moments, best = periodogram.moments(frequencies, response), periodogram.likeliest
    left, variance = periodogram.left(moments), periodogram.scale.factor(periodogram.chi2[best])
    mean, half = (moments.cc + moments.ss) / 2, (moments.cc - moments.ss) / 2
    axis, split = np.arctan2(moments.cs[best], half[best]), np.hypot(moments.cs[best], half[best])
    weights = periodogram.weights(moments)
    with_wave = periodogram.summed(weights, left)
    by_phase, radius = np.empty((2, len(_PHASES), len(frequencies)))
    for n, angle in enumerate(axis + 2 * _PHASES[:, None]):
        size = np.maximum(mean + half * np.cos(angle) + moments.cs * np.sin(angle), 1e-10 * mean)

        def passes(delta_chi2: Array, shares: Array = variance * size / size[best]) -> Array:
            z = periodogram.summed(weights, left + delta_chi2 * shares) - with_wave
            return z - np.clip(_FURTHER * (delta_chi2 - z), 0, _MOST_FURTHER) > thresholds

        radius[n] = np.sqrt(
            np.maximum(_least(passes, thresholds / 4, 1e10 * thresholds, 11) - 1, 1)
        )
        by_phase[n] = np.sqrt(size[best] / variance)

    def is_found(amplitude: Array) -> Array:
        return ndtr(amplitude * by_phase - radius).mean(axis=0) >= CONFIDENCE

    ends = (radius / by_phase).min(axis=0), ((radius + 2) / by_phase).max(axis=0)
    extremes = np.array([mean[best] + split, mean[best] - split]) / variance
    return _least(is_found, *ends, 14), np.sqrt(np.mean(1 / extremes, axis=0))
