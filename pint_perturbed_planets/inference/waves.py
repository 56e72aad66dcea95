"""Sinusoids at the times of the TOAs, and a quick look for the frequencies that deserve a test."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import finufft
import numpy as np
from scipy.linalg import orth
from scipy.optimize import minimize_scalar

from ..dynamics.kernels.compiled import kernel
from ..dynamics.kernels.trigonometry import sincos
from .arrays import Array

#: Frequencies to each 1/span.
OVERSAMPLING = 4
#: So many frequencies stay in the processor's cache.
_BAND = 2**15
#: The highest frequency of a binary, per day, and the share of its sinusoid that a design leaves.
_FASTEST_BINARY, _WHOLE = 15.0, 1e-4
#: So many TOAs show that period.
_ENOUGH = 1500


@kernel
def _fill_waves(t: Array, frequencies: Array, response: Array, found: Array) -> None:
    count = len(frequencies)
    for row in range(len(response)):
        time, size = t[row % len(t)], response[row]
        cosines, sines = found[row, :count], found[row, count:]
        for n in range(count):
            turns = time * frequencies[n]
            sine, cosine = sincos(2 * np.pi * (turns - np.rint(turns)))
            cosines[n], sines[n] = size * cosine, size * sine


def waves(t: Array, frequencies: Array | float, response: Array) -> Array:
    """The cosines and then the sines, as columns, each row scaled by its `response`.

    Rows beyond the times repeat them.
    """
    arrays = [np.ascontiguousarray(x, dtype=float) for x in (t, frequencies, response)]
    found = np.empty((len(response), 2 * len(arrays[1])))
    _fill_waves(arrays[0], arrays[1], arrays[2], found)
    return found


def _fourier_sums(
    t: Array, values: Array, lowest: float, step: float, count: int
) -> Iterator[Array]:
    """Σ values × exp(2πi f t) on an even grid, to 1e-4, a band at a time. It may overshoot."""
    size = min(count + count % 2, _BAND)
    plan = finufft.Plan(1, (size,), eps=1e-4, isign=1, nthreads=1, upsampfac=1.25)
    plan.setpts((2 * np.pi * step * t + np.pi) % (2 * np.pi) - np.pi)
    values = values * np.exp(2j * np.pi * (lowest + step * (size // 2)) * t)
    onward = np.exp(2j * np.pi * step * size * t)
    for _ in range(0, count, size):
        yield plan.execute(values)
        values *= onward


def fourier_power(t: Array, values: Array, lowest: float, step: float, count: int) -> Array:
    """The square of each of those sums."""
    sums = _fourier_sums(t, values, lowest, step, count)
    return np.concatenate([x.real**2 + x.imag**2 for x in sums])[:count]


def _exact_gains(
    t: Array, values: Array, precision: Array, lowest: float, step: float, count: int
) -> Array:
    """The fall in χ² at each frequency. Sums over pairs of TOAs give the amplitudes' precision."""
    first, second = np.triu_indices(len(t))
    pairs, floor = precision[first, second] * (2 - (first == second)), 0.01 * precision.trace()
    points = (t, values), (t[first] - t[second], pairs), (t[first] + t[second], pairs)
    found, sums = [], (_fourier_sums(at, x, lowest, step, count) for at, x in points)
    for x, mean, split in zip(*sums, strict=True):
        both = np.maximum(mean.real, np.abs(split) + floor)
        lean = (x * x * split.conj()).real
        found.append(2 * (both * (x * x.conj()).real - lean) / (both**2 - np.abs(split) ** 2))
    return np.concatenate(found)[:count]


def shortlist(
    t: Array, weighted: Array, band: tuple[float, float], density: float,
    precision: Array | None = None,
) -> Array:  # fmt: skip
    """The frequency of most power in each of `density` bins to a factor of e, across a `band`.

    `weighted` is P r, the residuals times their precision. Within one bin the noise hardly
    changes, so this rough power ranks frequencies as the exact statistic would. With few TOAs it
    does not, and then their whole `precision` must be given. At low frequencies a bin is narrower
    than the grid's step, and the whole grid is returned.
    """
    bounds = np.geomspace(*band, int(density * np.log(band[1] / band[0])) + 9)
    return strongest(t, weighted, bounds, precision)


def strongest(t: Array, weighted: Array, bounds: Array, precision: Array | None = None) -> Array:
    """The same, in the bins between some rising `bounds`."""
    lowest, width = float(bounds[0]), float(bounds[-1] - bounds[0])
    count = max(int(width * np.ptp(t) * OVERSAMPLING), 8) + 1
    step, values = width / (count - 1), weighted.reshape(-1, len(t)).sum(axis=0)
    if precision is None:
        power = fourier_power(t, values, lowest, step, count)
    else:
        power = _exact_gains(t, values, precision, lowest, step, count)
    edges = np.unique([*np.rint((bounds[:-1] - lowest) / step).astype(int), count])
    tops = np.array([a + power[a:b].argmax() for a, b in pairwise(edges)])
    below, here, above = (power[np.clip(tops + x, 0, count - 1)] for x in (-1, 0, 1))
    inside = (here > below) & (here > above)
    shift = inside * (above - below) / np.where(inside, 4 * here - 2 * (above + below), 1.0)
    return np.asarray(lowest + step * (tops + shift))


def absorbed_period(t: Array, columns: Array) -> float | None:
    """The period in days of a binary's orbit, from the columns of its elements in a design.

    They absorb a sinusoid at that period whole, and at few others: its half, a year, and the slow
    ones that the spin takes. A column of phase has that period's line, and no other as strong.
    """
    some = np.argsort(t)[:: len(t) // _ENOUGH + 1]
    t, columns = t[some], columns[some][:, np.mean(columns != 0, axis=0) > 0.9]
    span, ones, units = float(np.ptp(t)), np.ones(len(t)), columns / np.linalg.norm(columns, axis=0)
    basis, found = orth(units, 1e-10), []

    def left(frequency: float) -> float:
        wave = waves(t, frequency, ones)
        return float(np.sum((wave - basis @ (basis.T @ wave)) ** 2) / len(t))

    step = 1 / (span * OVERSAMPLING)
    for column in (units - units.mean(axis=0)).T:
        power = fourier_power(t, column, 1.5 / span, step, int(_FASTEST_BINARY / step))
        line = 1.5 / span + step * int(np.argmax(power > 0.8 * power.max()))  # not its aliases
        best = minimize_scalar(
            lambda x, f=line: left(f + x / span), bounds=(-0.5, 0.5), options={"xatol": 1e-5}
        )
        line += best.x / span
        yearly = np.abs(line * 365.25 - np.arange(1, 4)).min() * span < 0.5 * 365.25
        if best.fun < _WHOLE and line * span > 2.5 and not yearly:
            found.append(line)
    return 1 / min(found) if found else None
