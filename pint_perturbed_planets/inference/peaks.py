"""The integrals of many likelihoods over the unit cube at once, where each has a few sharp peaks.

Each is climbed from several starts. A Student's distribution at every end guides weighted draws.
"""

from __future__ import annotations

from collections.abc import Callable
from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from .arrays import Array, Mask, log_sum
from .importance import Random, choose

_STEPS, _DRAWS, _NUDGE, _TAILS = 7, 96, 1e-7, 4.0
#: The lengths at which the distributions are cut off, by turns, since a ridge bends away.
_LENGTHS = (0.2, 0.06, 0.02)
#: The share of the draws that goes to the whole cube, and that to all ends alike.
_DEFENCE = 0.08

#: From points with the shape (likelihood, point, coordinate) to their whitened residuals.
Residuals = Callable[[Array], Array]


class Peaks(NamedTuple):
    """Points, with χ² and with Jᵀ J and Jᵀ r there."""

    points: Array
    chi2: Array
    curvature: Array
    gradient: Array

    @classmethod
    def at(cls, residuals: Residuals, points: Array) -> Peaks:
        """By differences."""
        count, starts, size = points.shape
        around = points[:, :, None] + _NUDGE * np.eye(size + 1, size, -1)
        rows = residuals(around.reshape(count, -1, size)).reshape(count, starts, size + 1, -1)
        rows[:, :, 1:] = (rows[:, :, 1:] - rows[:, :, :1]) / _NUDGE
        sums = rows @ rows.swapaxes(2, 3)
        return cls(points, sums[..., 0, 0], sums[..., 1:, 1:], sums[..., 1:, 0])


def climb(residuals: Residuals, starts: Array, periodic: Mask) -> Peaks:
    """By the steps of Levenberg and Marquardt."""
    here, eye = Peaks.at(residuals, starts), np.eye(starts.shape[2])
    damping = 0.01 * np.trace(here.curvature, axis1=2, axis2=3)
    for _ in range(_STEPS):
        stiff = here.curvature + eye * (damping + _LENGTHS[0] ** -2)[..., None, None]
        points = here.points - np.linalg.solve(stiff, here.gradient[..., None])[..., 0]
        there = Peaks.at(residuals, np.where(periodic, points % 1, points).clip(1e-4, 1 - 1e-4))
        is_better = there.chi2 < here.chi2
        for old, new in zip(here, there, strict=True):
            old[is_better] = new[is_better]
        damping *= np.where(is_better, 1 / 8, 5)
    return here


def draws_about(peaks: Peaks, random: Random) -> tuple[Array, Array]:
    """Points for each likelihood, and ln of the volume that each stands for."""
    count, starts, size = peaks.points.shape
    cuts = np.resize(_LENGTHS, starts)[:, None, None] ** -2.0
    stiff = peaks.curvature * (1 + 1e-12 * np.eye(size)) + np.eye(size) * cuts
    roots = np.linalg.cholesky(stiff).swapaxes(2, 3)
    volumes = np.log(np.diagonal(roots, axis1=2, axis2=3)).sum(axis=2)
    shares = -peaks.chi2 / 2 - volumes
    shares = np.log(
        (1 - 2 * _DEFENCE) * np.exp(shares - log_sum(shares)[:, None]) + _DEFENCE / starts
    )
    spare = round(_DEFENCE * _DRAWS)
    which = np.arange(count)[:, None], choose(shares, _DRAWS - spare, random)[0]
    steps = random.randn(*which[1].shape, size, 1)
    steps *= np.sqrt(_TAILS / random.chisquare(_TAILS, (*which[1].shape, 1, 1)))
    points = peaks.points[which] + (np.linalg.inv(roots)[which] @ steps)[..., 0]
    points = np.concatenate([points, random.rand(count, spare, size)], axis=1)
    gaps = (points[:, None] - peaks.points[:, :, None]) @ roots.swapaxes(2, 3)
    front = lgamma((_TAILS + size) / 2) - lgamma(_TAILS / 2) - size / 2 * log(_TAILS * pi)
    parts = (shares - log_sum(shares)[:, None] + volumes + front)[..., None]
    parts = parts - (_TAILS + size) / 2 * np.log1p(np.sum(gaps**2, axis=3) / _TAILS)
    density = np.logaddexp(log_sum(parts.swapaxes(1, 2)) + log(_DRAWS - spare), log(spare))
    is_inside = np.all(np.abs(points - 0.5) < 0.5, axis=2)
    return np.where(is_inside[..., None], points, 0.4), np.where(is_inside, -density, -np.inf)
