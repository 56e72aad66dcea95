"""The Bayes factor of the pulls, by importance sampling from the chain's own proposals."""

from __future__ import annotations

from functools import partial
from math import log

import numpy as np
from scipy.special import logsumexp

from ...inference.arrays import Array
from ...inference.parallel import Runner
from ...timing.keywords import is_orbital
from ..core.orbit_fit import linearised, minimise
from .density import Density
from .proposals import Proposals

_DRAWS = 600


def log10_bayes_factor(
    proposals: Proposals, seed: int, runner: Runner
) -> tuple[float, float] | None:
    """That of pulls against Keplerian orbits, with its error. Each has its best noise.

    The orbital elements have the same flat prior under both, which cancels. It is None where some
    other free parameter, such as ``MPSR``, has no proper prior.
    """
    density, random = proposals.density, np.random.RandomState([seed, 2])
    if (scale := density.log_normalisation) is None:
        return None
    soft = proposals.soft.draw(_DRAWS, random)
    elements = random.standard_normal((_DRAWS, int(density.orbital.sum())))
    points = np.hstack([soft, elements, np.tile(density.data.noise.sizes(), (_DRAWS, 1))])
    task, batches = partial(_log_posteriors, density), np.array_split(points, 8)
    weights = np.concatenate(runner.map("Integrating the evidence", task, batches))
    weights += np.sum(elements**2, axis=1) / 2 - proposals.soft.log_density(soft)
    if not np.isfinite(total := logsumexp(weights)):
        return None
    pulls = total - log(_DRAWS) + scale + density.valley.log_volume
    error = np.std(np.exp(weights - total)) * _DRAWS**0.5
    return float(pulls - _keplerian(density)) / log(10), float(error) / log(10)


def _log_posteriors(density: Density, points: Array) -> Array:
    return np.array([found for found, _ in density(points)])


def _keplerian(density: Density) -> float:
    """ln of the evidence, by Laplace's method, without the powers of 2π that both share."""
    data, names = density.data, list(filter(is_orbital, density.names))
    fit = minimise(data.problem, density.best.keplerian(), names, 30, 0.01)
    own = data.refit_noise(fit)
    local = linearised(own.problem, own.problem.at(fit.snapshot), names)
    spread = local.covariance(1.0) / np.outer(local.scales, local.scales)
    volume = np.linalg.slogdet(spread)[1] / 2 + np.log(local.scales).sum()
    return float(volume + (data.marginal.log_det - own.deviance(fit.snapshot)) / 2)
