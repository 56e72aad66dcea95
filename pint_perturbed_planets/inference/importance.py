"""Adaptive importance sampling of the unit cube, for a density that may be a thin, curved ridge.

Each round puts a kernel where a Gauss-Newton step takes each of some points, with the shape of the
ridge there. Every point is weighed against the proposals of all rounds (Cornuet et al. 2012).
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from .arrays import Array, Mask, Rows
from .mixture import Mixture, effective, tempered

Random = np.random.RandomState

#: The lengths at which a kernel is cut off, since a ridge bends away from it.
_LENGTHS = 0.2 / 4.0 ** np.arange(5)
#: Each length keeps this share of the kernels, and the whole cube this share of the points.
_DEFENCE = 0.05
#: The length of a scout's hop, its steps back, and how near it comes to a face of the cube.
_HOP, _RETURNS, _EDGE = 0.1, 1, 1e-4
_POLISHES = 8
#: The sampling goes on for so many rounds, and for as long as they add this to ln of the integral.
_FEWEST_ROUNDS, _GROWING = 3, 0.05


class Surface(Protocol):
    """A density over `size` coordinates, of which some are `periodic`."""

    size: int
    periodic: Mask

    def __call__(self, points: Array, random: Random) -> tuple[Array, Array]:
        """ln of the density or of an unbiased estimate of it, and a row of details, at each."""

    def slopes(self, points: Array, details: Array) -> Array:
        """For each point: the Jacobian of its whitened model, and then its residuals."""


@dataclass(frozen=True)
class Draws:
    """Points with their details. The sum of their weights is the integral of the density."""

    points: Array
    details: Array
    log_weights: Array
    rounds: int = 0

    @property
    def log_integral(self) -> float:
        """ln of that sum."""
        return float(logsumexp(self.log_weights))

    @property
    def shares(self) -> Array:
        """The weights, with a sum of one."""
        return np.asarray(np.exp(self.log_weights - self.log_integral))

    @property
    def effective(self) -> float:
        """How many equal points they are worth."""
        return effective(self.shares) if np.isfinite(self.log_integral) else 0.0

    def resampled(self, count: int, random: Random, distinct: float = 0.0) -> Rows:
        """The places of so many points of equal weight, in no order.

        The weights are flattened if need be, until about that share of them are `distinct`.
        """
        shares = tempered(self.log_weights, distinct * count)
        return random.permutation(_systematic(shares, count, random))


def choose(log_weights: Array, count: int, random: Random) -> tuple[Rows, Array]:
    """So many places in each row by its weights, and the chance that each had."""
    shares = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    rows = np.arange(len(shares))[:, None]
    wanted = rows + (np.arange(count) + random.rand(len(shares), count)) / count
    places = np.searchsorted(np.cumsum(shares), wanted) - rows * shares.shape[1]
    places = places.clip(0, shares.shape[1] - 1)
    return places, shares[rows, places]


def _systematic(shares: Array, count: int, random: Random) -> Rows:
    ends = np.cumsum(shares)
    return np.searchsorted(ends, (np.arange(count) + random.rand()) / count * ends[-1])


def _inside(surface: Surface, points: Array) -> Array:
    return np.where(surface.periodic, points % 1, points).clip(_EDGE, 1 - _EDGE)


def _kernels(surface: Surface, points: Array, details: Array, lengths: Array) -> Mixture:
    size, slopes = surface.size, surface.slopes(points, details)
    ridge = np.eye(size, size + 1) / lengths[:, None, None]
    upper = np.asarray(np.linalg.qr(np.concatenate([slopes, ridge], axis=1), "r"))[:, :size]
    upper *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[..., None]
    factors = np.linalg.inv(upper[..., :size])
    steps = (factors @ upper[..., size:])[..., 0]
    steps /= np.maximum(np.linalg.norm(steps, axis=1) / _LENGTHS[0], 1)[:, None]
    return Mixture(np.full(len(points), 1 / len(points)), _inside(surface, points + steps), factors)


def _scouted(
    surface: Surface, points: Array, details: Array, random: Random
) -> tuple[Array, Array]:
    """The points after a hop along the ridge and some steps back onto it, so that no gap stays."""
    points, details, lengths = points.copy(), details.copy(), np.full(len(points), _HOP)
    for done in range(_RETURNS + 1):
        local = _kernels(surface, points, details, lengths)
        hops = (local.factors @ random.randn(*points.shape, 1))[..., 0] * (not done)
        moved = _inside(surface, local.centres + hops)
        heights, more = surface(moved, random)
        is_possible = np.isfinite(heights)
        points[is_possible], details[is_possible] = moved[is_possible], more[is_possible]
    return points, details


def polished(surface: Surface, points: Array, random: Random) -> Array:
    """The points after some steps uphill, so that a peak is not judged by a start on its flank."""
    points, lengths = points.copy(), np.full(len(points), _LENGTHS[0])
    heights, details = surface(points, random)
    for _ in range(_POLISHES):
        moved = _kernels(surface, points, details, lengths).centres
        new, more = surface(moved, random)
        is_higher = new >= heights  # so that an impossible point goes on
        for old, own in ((points, moved), (heights, new), (details, more)):
            old[is_higher] = own[is_higher]
        lengths = np.where(is_higher, lengths, lengths / 8)
    return points


def _seeded(surface: Surface, seeds: Array, found: Draws, random: Random) -> Draws:
    """The seeds, all with one weight. If none is possible, what has been `found`."""
    heights, details = surface(seeds, random)
    is_possible = np.isfinite(heights)
    return Draws(seeds, details, np.where(is_possible, 0, -np.inf)) if is_possible.any() else found


def explore(
    surface: Surface,
    wanted: float,
    random: Random,
    seeds: Array | None = None,
    *,
    kernels: int,
    count: int,
    rounds: int,
) -> Draws:
    """Draw `count` points a round, until they are worth the `wanted` number or the `rounds` end.

    The first kernels are put at any `seeds`.
    """
    evenly, tried = count, list[Mixture]()
    points = random.rand(count, surface.size)
    (heights, details), proposed = surface(points, random), np.full(count, -np.inf)
    odds = np.full(len(_LENGTHS), 1 / len(_LENGTHS))
    found = Draws(points, details, heights - log(evenly))
    guide = found if seeds is None else _seeded(surface, seeds, found, random)
    integral = -np.inf
    for done in range(rounds):
        is_settled = done >= _FEWEST_ROUNDS and found.log_integral < integral + _GROWING
        if not guide.effective or (is_settled and found.effective >= wanted):
            break
        integral = found.log_integral
        chosen = _systematic(tempered(guide.log_weights, kernels / 3), kernels, random)
        centres, about = guide.points[chosen], guide.details[chosen]
        own = slice(random.randint(2), None, 2)
        centres[own], about[own] = _scouted(surface, centres[own], about[own], random)
        which = random.choice(len(_LENGTHS), len(centres), p=odds)
        mixture = _kernels(surface, centres, about, _LENGTHS[which])
        drawn, spare = mixture.draw(count, random), round(_DEFENCE * count)
        drawn = drawn[np.all(abs(drawn - 0.5) < 0.5, axis=1)]
        drawn = np.vstack([drawn, random.rand(spare, surface.size)])
        new, more = surface(drawn, random)
        before = logsumexp(
            [np.full(len(drawn), -np.inf), *(x.log_density(drawn) for x in tried)], 0
        )
        tried.append(mixture)
        points, details = np.vstack([points, drawn]), np.vstack([details, more])
        heights, evenly = np.append(heights, new), evenly + spare
        proposed = np.logaddexp(np.append(proposed, before), mixture.log_density(points))
        weights = heights - np.logaddexp(log(count) + proposed, log(evenly))
        guide = found = Draws(points, details, weights, done + 1)
        if np.isfinite(new).any():
            earned = mixture.credit(drawn, tempered(found.log_weights[-len(drawn) :], kernels / 10))
            earned = np.bincount(which, earned, len(_LENGTHS))
            odds = _DEFENCE + (1 - _DEFENCE * len(_LENGTHS)) * earned / earned.sum()
    return found
