"""The amplitude at which a sinusoid passes the search's test 95% of the time.

A signal leaves the fit that holds it as it was, and moves the fit that lacks it: the noise grows,
and swallows part of the signal. So at a few frequencies a sinusoid is put into the residuals, and
the noise is fitted again, until z reaches its threshold.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from .aliases import Aliases
from .arrays import Array
from .model import Model
from .noise.power_law import red_noises_of
from .noise.selection import fit_all_terms
from .noise.terms import Noise
from .periodogram import Periodogram
from .waves import waves

CONFIDENCE = 0.95
#: From the phase that the TOAs see best. Their mirror images are evenly spaced.
_PHASES = np.array([1, 5, 9, 13]) * np.pi / 16
#: Round the whole circle: the noise that swallows a sinusoid also sees the residuals beside it.
_CIRCLE = np.arange(12) * np.pi / 6
#: The cycles in the span at which signals are put in. At the `_FAST` ones, red noise takes little.
_KNOTS = np.array([0.5, 0.8, 1.2, 1.8, 2.7, 4.0, 6.0, 9.0, 14.0, 25.0, 60.0])
_FAST = np.array([400.0, 3000.0, np.inf])
#: With fewer cycles than this, a signal is slow.
_SLOW = 3.0
#: A Δχ² is taken once its logarithm is this near the last one tried. No step is longer than that.
_CLOSE, _LONGEST, _MOST_STEPS = 0.25, 2.5, 12
#: No amplitude is tried beyond so many times the least that could be significant.
_FARTHEST = 1e4


def _steepest(noise: Noise, cycles: float, variance: float) -> list[Noise]:
    """The noise with the steepest red noise that holds a slow signal, if it may have that.

    It is often another optimum than the one that faster signals lead to.
    """
    reds = {i: x for i, x in red_noises_of(noise).items() if all(x.free) and cycles <= _SLOW}
    for index, red in reds.items():
        red, span = red.at([0.0, red.high[1], *red.values[2:]]), red.fourier.epochs.span
        power = float(red.power(np.array([max(cycles, 1) / span]))[0])
        noise = noise.having(index, red.scaled((variance * span / power) ** 0.5))
    return [noise] * bool(reds)


def _needed(
    free: Model, wave: Array, cycles: float, threshold: float, start: Model, guess: float
) -> tuple[float, Model]:
    """The Δχ² under the noise of `free` that gives z its threshold at every phase.

    Under any one noise χ² is a parabola in the amplitude, and z is the least over all noises. So
    the noise is fitted to the phase that needs most, until that need stops growing. Returns the
    last of those fits too.
    """
    beside, scale = replace(free, signal=wave), free.scale
    shown = free.marginal.project(wave)
    powers, axes = np.linalg.eigh(shown.T @ shown)
    circle = np.array([np.cos(_CIRCLE), np.sin(_CIRCLE)])
    units = wave @ (axes / np.sqrt(np.abs(powers) + 1e-10 * powers[-1] + 1e-200)) @ circle
    rest = free.residuals - wave @ free.fit(wave)[0]
    goal = beside.log_det + float(scale.deviance(beside.chi2)) + threshold

    def gains(fit: Model) -> Array:
        both = fit.marginal.project(np.column_stack([rest, units]))
        slopes, bends = both[:, 0] @ both[:, 1:], np.sum(both[:, 1:] ** 2, axis=0) + 1e-200
        short = scale.chi2(goal - fit.log_det) - both[:, 0] @ both[:, 0]
        roots = (np.sqrt(np.maximum(slopes**2 + bends * short, 0)) - slopes) / bends
        return np.where(slopes**2 + bends * short > 0, np.maximum(roots, 0) ** 2, 0.0)

    start = Model(free.design, start.noise, rest, wave, absent=True)
    needs = np.maximum(gains(replace(beside, absent=True)), gains(start))
    for step in range(_MOST_STEPS):
        guess = max(guess, needs.max())
        signal = guess**0.5 * units[:, needs.argmax()]
        start = replace(start, residuals=rest + signal)
        others = [] if step else _steepest(free.noise, cycles, float(np.var(signal)))
        fits = (fit_all_terms(x, chromatic=False) for x in (start, *map(start.under, others)))
        start = min(fits, key=lambda x: x.deviance)
        needs = np.maximum(needs, own := gains(start))
        if abs(np.log(needs.max() / guess)) < _CLOSE:
            break
        guess *= np.exp(min(own.max() / guess - 1, _LONGEST)) * (own.max() > guess)
    return float(needs.max()), start


def _needed_gains(
    free: Model, t: Array, frequencies: Array, response: Array, thresholds: Array, more: Array
) -> Array:
    """At each of some falling frequencies, the Δχ² that a sinusoid must show to be significant."""
    span = float(np.ptp(t))
    knots = np.array([*_KNOTS / span, *_FAST / span, *more[more * span < _KNOTS[-1]]])
    knots = np.unique(np.clip([*knots, 0], frequencies[-1], frequencies[0]))[::-1]
    bars = np.interp(-np.log(knots), -np.log(frequencies), thresholds)
    start, ratios = free, np.ones(len(knots))
    for n, (knot, bar) in enumerate(zip(knots, bars, strict=True)):
        wave, guess = waves(t, knot, response), bar * ratios[n - 1]
        gain, start = _needed(free, wave, knot * span, bar, start, guess)
        ratios[n] = gain / bar
    # What white noise takes changes at random from one frequency to the next.
    fast = knots * span > _KNOTS[-1] + 1
    ratios[fast] = ratios[fast].max(initial=1.0)
    return thresholds * np.exp(np.interp(-np.log(frequencies), -np.log(knots), np.log(ratios)))


def _least(enough: Callable[[Array], Array], low: Array) -> Array:
    """The least value above `low` that is enough, or infinity if `_FARTHEST` times that is not."""
    high = low * _FARTHEST
    possible = enough(high)
    for _ in range(13):
        middle = np.sqrt(low * high)
        reached = enough(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(possible, np.sqrt(low * high), np.inf)


def detectable(
    free: Model, t: Array, frequencies: Array, response: Array, thresholds: Array, knots: Array
) -> tuple[Array, Array]:
    """That amplitude, over all phases, and the standard error of an amplitude.

    `free` has the best fit of all the noise. The true sinusoid must exceed the one that is needed
    by enough that the noise takes it below that, or an alias takes its place, only 5% of the time.
    The noise is also fitted at the frequencies `knots`, where the timing model takes much.
    """
    variance = float(free.scale.factor(free.chi2))
    cc, cs, ss = (
        x[0] / variance for x in Periodogram(t, (free,)).moments(frequencies, response)[:3]
    )
    mean, split = (cc + ss) / 2, np.hypot(cs, (cc - ss) / 2)
    by_phase = np.sqrt(np.maximum(mean + split * np.cos(2 * _PHASES)[:, None], 1e-10 * mean))
    gains = _needed_gains(free, t, frequencies, response, thresholds, knots) / variance
    radius = np.sqrt(np.maximum(gains - 1, 1))
    aliases = Aliases(free, t, frequencies, (frequencies.min(), frequencies.max()))

    def is_found(amplitude: Array) -> Array:
        significant = ndtr(amplitude * by_phase - radius).mean(axis=0)
        return significant * aliases.chance_of_leading(amplitude) >= CONFIDENCE

    least = _least(is_found, radius / by_phase.max(axis=0))
    return least, np.sqrt((1 / (mean + split) + 1 / (mean - split)) / 2)
