"""The amplitude of a sinusoid that the TOAs rule out: the 95% point of its posterior.

The prior is uniform in amplitude and in phase. The red noise is marginalised on a grid of its
index and its amplitude, and one factor on all the noise in closed form.

In coordinates in which the two amplitudes have unit errors, the likelihood along each ray from the
origin is a Gaussian. So the posterior is a sum of Gaussians that are cut off at zero, one for each
ray and each node of the grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from .arrays import Array
from .model import Model
from .noise.power_law import PowerLaw, red_noises_of
from .periodogram import Periodogram
from .sensitivity import CONFIDENCE

#: The grid's steps, in standard deviations, and the widest in γ and in log10 A.
_SPACING, _WIDEST = 1.6, (1.5, 0.45)
#: It reaches so far above the best deviance, and so many steps from the best values.
_UNLIKELY, _MOST_STEPS = 11.0, 5
#: Red noise that adds less than this to ln|C| is as good as none.
_UNSEEN = 0.5
#: The rays, as shares of the angle that they fill: the circle, or so many errors on each side.
_RAYS, _REACH = (np.arange(24) + 0.5) / 12 - 1, 5.0
#: Where no node changes an amplitude's variance by this share, the noise is held at its best.
_FELT = 0.25


class Node(NamedTuple):
    """Some noise, and ln of the prior probability that it stands for."""

    model: Model
    log_prior: float = 0.0


def _steps(best: Model, index: int, red: PowerLaw) -> tuple[PowerLaw, Array, float] | None:
    """The middle of the grid, its two steps, and the slope of log10 A along γ in its valley."""
    for term in (red, red.starts(best.noise.white())[3].released()):  # for one too faint to see
        if term.present:
            covariance = best.under(best.noise.having(index, term)).covariance()[:2, :2]
            if covariance.shape != (2, 2):
                return None
            (across, shared), (_, along) = covariance
            errors = np.sqrt(np.abs([along, across - shared**2 / along]))
            if errors[1] < 2 * _WIDEST[1]:
                break
    return term, np.clip(_SPACING * errors, 1e-3, _WIDEST), shared / along


def noise_grid(best: Model) -> list[Node]:
    """The likely nodes about the best fit of all terms. The last has no red noise.

    Of several sets, that with the most weight has its red noise marginalised.
    """
    if not (reds := red_noises_of(best.noise)):
        return [Node(best)]
    own = max(reds.items(), key=lambda x: best.marginal.weights @ x[1].fourier.response)
    index, held = own[0], best.noise.holding_all_but([own[0]])
    if (found := _steps(best.under(held), *own)) is None:
        return [Node(best)]
    (red, steps, slope), bar, nodes = found, best.deviance + _UNLIKELY, list[Node]()
    quiet, cell = best.under(held.having(index, red.scaled(0))), float(np.log(steps.prod()))
    spare = 0.0  # the prior's area in which the noise is as good as none
    for gamma in _indices(red, steps[0]):
        middle = red.values[0] + slope * (gamma - red.values[1])
        for direction in (1, -1):
            last = np.inf
            for n in range(direction < 0, _MOST_STEPS + 1):
                amplitude = middle + direction * n * steps[1]
                model = best.under(held.having(index, red.at([amplitude, gamma, *red.values[2:]])))
                if model.log_det < quiet.log_det + _UNSEEN:
                    if direction < 0:
                        break
                elif model.deviance < bar:
                    nodes.append(Node(model, cell))
                elif model.deviance > last:
                    break
                last = model.deviance
        spare += steps[0] * max(amplitude + steps[1] / 2 - red.low[0], steps[1])
    return [*nodes, Node(quiet, float(np.log(spare)))] if nodes else [Node(best)]


def _indices(red: PowerLaw, step: float) -> Array:
    """The middles of the cells that fill the range of γ, near its best value."""
    every = np.arange(red.low[1] + step / 2, red.high[1], step)
    return every[np.abs(every - red.values[1]) < _MOST_STEPS * step]


def excluded(best: Model, t: Array, frequencies: Array, response: Array) -> Array:
    """The limit at each frequency. `best` has the best fit of all the noise."""
    nodes = noise_grid(best)
    noisiest = max((x.model for x in nodes), key=lambda x: x.log_det)
    moments = Periodogram(t, (best, noisiest)).moments(frequencies, response)
    felt = np.ptp(np.log(moments.determinant), axis=0) > 2 * _FELT
    found = _quantile([Node(best)], np.array(moments)[:, :1])
    if felt.any():
        own = Periodogram(t, tuple(x.model for x in nodes)).moments(frequencies[felt], response)
        found[felt] = _quantile(nodes, np.array(own))
    return found


def _quantile(nodes: Sequence[Node], moments: Array) -> Array:
    """Arrays have the shape (ray, node, frequency)."""
    cc, cs, ss, cr, sr = moments
    scale = nodes[0].model.scale
    rows = [(x.model.chi2, x.log_prior - x.model.log_det / 2) for x in nodes]
    chi2, log_prior = np.array(rows).T[:, :, None]
    first, lean = np.sqrt(cc), cs / cc  # Cholesky's factor of the precision
    second = np.sqrt(ss - cs * lean)
    x, y = cr / first, (sr - lean * cr) / second
    height = np.hypot(x, y)
    least = np.sqrt(scale.factor(np.maximum(chi2 - height**2, 1e-13 * chi2)))
    width = np.minimum(_REACH * least / (height + 1e-300), np.pi)
    angles = _RAYS[:, None, None] * width
    along, angles = height * np.cos(angles), angles + np.arctan2(y, x)
    sine = np.sin(angles) / second
    stretch = np.hypot(np.cos(angles) / first - lean * sine, sine)
    left = np.maximum(chi2 - np.maximum(along, 0) ** 2, 1e-13 * chi2)
    variance = scale.factor(left) * (scale.dof / max(scale.dof - 1, 1) if scale.fitted else 1.0)
    means, errors = along / np.sqrt(variance), stretch * np.sqrt(variance)
    log_weights = log_prior - scale.deviance(left) / 2 + np.minimum(means, 0) ** 2 / 2
    log_weights += np.log(width * variance / (errors * first * second))
    weights = np.exp(log_weights - (log_weights + log_ndtr(means)).max(axis=(0, 1)))
    beyond = (1 - CONFIDENCE) * np.sum(weights * ndtr(means), axis=(0, 1))
    ends = errors * (np.maximum(means, 0) + 3)
    low, high = ends.min(axis=(0, 1)) / 30, ends.max(axis=(0, 1))
    for _ in range(15):
        middle = np.sqrt(low * high)
        above = np.sum(weights * ndtr(means - middle / errors), axis=(0, 1)) > beyond
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.asarray(high)
