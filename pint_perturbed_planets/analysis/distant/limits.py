"""The companions that the TOAs rule out, at each period."""

from __future__ import annotations

from math import pi

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...inference.arrays import Array
from ...inference.importance import Random, choose
from ..outer.population import MASSES, MOST_ECCENTRIC, amplitude_of, mass_from
from ..outer.posterior import Outer

#: The periods, the shapes at each, the turns of each shape, and the draws of each amplitude.
_PERIODS, _SHAPES, _TURNS, _DRAWS = 24, 40, 3, 12
_LEVEL = 0.95


def excluded(outer: Outer, random: Random) -> tuple[Array, Array]:
    """Periods in days, and the minimum masses in solar masses. Over 10 M☉ there is no limit.

    Each shape and phase of the prior gets the posterior of its amplitude, with a prior that is
    uniform in it, and with the red noise marginalised. The limit is the 95% point of them all.
    It is raised to that of the companion's own posterior, wherever that has samples.
    """
    surface, orbits, population = outer.surface, outer.orbits, outer.surface.population
    periods, host = (
        np.geomspace(*population.periods, _PERIODS),
        population.pulsar + population.inside,
    )
    e = random.permutation(MOST_ECCENTRIC * (np.arange(_SHAPES) + 0.5) / _SHAPES)
    mean = 2 * pi * ((np.arange(_SHAPES) + 0.5) / _SHAPES - 0.5)
    anomalies = np.linspace(-pi, pi, 400)
    anomaly = [
        np.interp(m, anomalies - x * np.sin(anomalies), anomalies)
        for m, x in zip(mean, e, strict=True)
    ]
    omega = pi * (random.rand(_SHAPES, 1) + np.arange(_TURNS)[:, None, None]) / _TURNS
    directions, limits = np.array([np.sin(omega), np.cos(omega)]), []
    for period in periods:
        largest = np.full(_SHAPES, amplitude_of(10 * MASSES[1], host, period))
        fits = surface.fit(np.array([np.full(_SHAPES, period), e, anomaly]), largest)[0]
        along, (precisions, best) = fits.turned(directions), (x[:, None] for x in fits[:1:-1])
        precision = np.sum(precisions * along**2, axis=0)
        size = np.sum(precisions * along * best, axis=0) / precision
        deviance = fits.deviance + np.sum(precisions * (best - size * along) ** 2, axis=0)
        drawn = [_draws(x, precision**-0.5, deviance, random) for x in (size, -size)]
        near = orbits.x[np.abs(np.log(orbits.period / period)) < np.log(periods[1] / periods[0])]
        limits.append(max(np.quantile(x, _LEVEL) for x in (drawn, near) if len(x)))
    masses = mass_from(np.array(limits), host, periods)
    return periods, np.where(masses < MASSES[1], masses, np.inf)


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
