"""The companions that the TOAs rule out, at each period."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from math import pi

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...inference.arrays import Array
from ...inference.importance import Random, choose, explore
from ..outer.orbits import Orbits
from ..outer.population import MASSES, MOST_ECCENTRIC, amplitude_of, mass_from
from ..outer.posterior import Outer
from ..priors import Prior

#: The periods, the shapes at each, the turns of each shape, and the draws of each amplitude.
_PERIODS, _SHAPES, _TURNS, _DRAWS = 24, 40, 3, 12
_LEVEL = 0.95
#: The samples that give that point well enough.
_SEEDS = 16


def excluded(outer: Outer, random: Random) -> tuple[Array, Array]:
    """Periods in days, and the minimum masses in solar masses. Over 10 M☉ there is no limit.

    Each is the higher of two 95% points: that of any orbit, and that of the orbits that fit best.
    """
    population = outer.surface.population
    periods, shapes = np.geomspace(*population.periods, _PERIODS), _shapes(random)
    omega = pi * (random.rand(_SHAPES, 1) + np.arange(_TURNS)[:, None, None]) / _TURNS
    sizes = np.array([_of_any(outer, period, shapes, omega, random) for period in periods])
    middle, step = np.searchsorted(periods, np.median(outer.orbits.period)), periods[1] / periods[0]
    for side in (range(middle, _PERIODS), range(middle)[::-1]):
        seeds = outer.points[:_SEEDS]
        for n in side:
            size, seeds = _of_the_best(
                outer, periods[n] * step ** np.array([-0.5, 0.5]), seeds, random
            )
            sizes[n] = max(sizes[n], size)
    masses = mass_from(sizes, population.pulsar + population.inside, periods)
    return periods, np.where(masses < MASSES[1], masses, np.inf)


def _shapes(random: Random) -> Array:
    """Eccentricities and eccentric anomalies that cover the usual prior evenly."""
    shares, anomalies = (np.arange(_SHAPES) + 0.5) / _SHAPES, np.linspace(-pi, pi, 400)
    pairs = zip(random.permutation(MOST_ECCENTRIC * shares), 2 * pi * (shares - 0.5), strict=True)
    return np.transpose(
        [(e, np.interp(m, anomalies - e * np.sin(anomalies), anomalies)) for e, m in pairs]
    )


def _of_any(outer: Outer, period: float, shapes: Array, omega: Array, random: Random) -> float:
    """Every shape counts alike. Its amplitude has a uniform prior, beside any red noise."""
    population = outer.surface.population
    largest = amplitude_of(10 * MASSES[1], population.pulsar, periods := np.full(_SHAPES, period))
    fits = outer.surface.fit(np.array([periods, *shapes]), largest)[0]
    along = fits.turned(np.array([np.sin(omega), np.cos(omega)]))
    best, precisions = fits.best[:, None], fits.precisions[:, None]
    precision = np.sum(precisions * along**2, axis=0)
    size = np.sum(precisions * along * best, axis=0) / precision
    deviance = fits.deviance + np.sum(precisions * (best - size * along) ** 2, axis=0)
    drawn = [_draws(x, precision**-0.5, deviance, random) for x in (size, -size)]
    return float(np.quantile(drawn, _LEVEL))


def _of_the_best(outer: Outer, ends: Array, seeds: Array, random: Random) -> tuple[float, Array]:
    """That of the posterior between two periods, with some of its points as the next `seeds`.

    A special shape may fit a trend with an orbit that is far larger than other shapes allow. Where
    the whole posterior has few samples, that shape is followed from the neighbouring periods.
    """
    inside = (ends[0] < outer.orbits.period) & (outer.orbits.period < ends[1])
    sizes, points = outer.orbits.x[inside], outer.points[inside]
    if len(np.unique(sizes)) < _SEEDS:
        surface, population = copy(outer.surface), outer.surface.population
        priors = {**population.priors, "PB": Prior.of("PB", "loguniform", *ends)}
        surface.population = replace(population, priors=priors)
        seeds = np.column_stack([random.rand(len(seeds)), seeds[:, 1:]])
        draws = explore(surface, _SEEDS, random, seeds, kernels=_SEEDS, count=60, rounds=3)
        if not draws.effective:
            return 0.0, seeds
        chosen = draws.resampled(200, random, 0.02)
        sizes, points = Orbits(*draws.details[chosen].T).x, draws.points[chosen]
    return float(np.quantile(sizes, _LEVEL)), points[:_SEEDS]


def _draws(size: Array, error: Array, deviance: Array, random: Random) -> Array:
    """Positive amplitudes, from Gaussians that are given for each node along the last axis."""
    size, error, deviance = (x.reshape(-1, x.shape[-1]) for x in (size, error, deviance))
    positive = log_ndtr(size / error)
    nodes = (
        np.arange(len(size))[:, None],
        choose(positive + np.log(error) - deviance / 2, _DRAWS, random)[0],
    )
    shares = np.log1p(-random.rand(len(size), _DRAWS))
    return np.asarray(size[nodes] - error[nodes] * ndtri_exp(positive[nodes] + shares))
