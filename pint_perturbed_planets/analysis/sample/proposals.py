"""Proposals that are learnt before the chain starts, by adaptive importance sampling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import emcee
import numpy as np
from scipy.special import logsumexp

from ...inference.arrays import Array
from ...inference.importance import Random
from ...inference.mixture import Mixture, effective, tempered
from ...inference.model import Model
from ...inference.parallel import Runner
from .angles import Angles, stretched
from .conflicts import check_noise, check_planets, peaks_of
from .density import Density
from .stated import Stated

_MOST_ROUNDS, _MOST_COMPONENTS = 20, 40
#: The share of a proposal that stays as it began, so that no geometry is ever forgotten.
_DEFENCE = 0.1
#: Where every angle is fixed to so many degrees, the rest of the prior holds nothing.
_NARROW = 1.0
_PRIOR_DRAWS = 1500
#: A leap draws the elements with one of these times their errors. The widest frees a stuck walker.
_WIDTHS = (1.0, 1.0, 1.0, 1.0, 1.0, 1.5)
#: Points within this log-density of the best teach where the valley is, and its shape.
_IN_SIGHT, _LIKELY = 25.0, 6.0

#: The noise is explored for so many steps a value, up to five, at this power of its likelihood.
_WALK, _FLATTENED = 80, 0.5

Guess = TypeVar("Guess", Angles, Mixture)


@dataclass(frozen=True)
class Proposals:
    """Guesses at the posterior of the soft coordinates and of the noise."""

    density: Density
    soft: Angles
    noise: Mixture | None
    #: Points of the soft coordinates, drawn by their weights.
    pool: Array

    def starts(self, count: int, random: Random) -> Array:
        """Points for the walkers to start from."""
        soft = self.pool[random.choice(len(self.pool), count)]
        elements = 0.5 * random.standard_normal((count, int(self.density.orbital.sum())))
        sizes = self.density.stated.nearest_noise(self.density.data.noise).sizes()
        return np.hstack([soft, elements, np.tile(sizes, (count, 1))])

    def moves(self) -> list[tuple[emcee.moves.Move, float]]:
        """Leaps to anywhere in a guess, and strides from where a walker is."""
        found = [(self._leap, 0.3), (self._turn, 0.35), (self._stride, 0.2), (self._nudge, 0.05)]
        found += [(self._noise_leap, 0.3), (self._noise_stride, 0.1)] * bool(self.noise)
        return [(emcee.moves.MHMove(move), weight) for move, weight in found]

    def _leap(self, now: Array, random: Random) -> tuple[Array, Array]:
        turned, back = self._turn(now, random)
        new, elements, sizes = self.density.parts(turned)
        fresh = random.standard_normal(elements.shape) * random.choice(_WIDTHS, (len(now), 1))
        return np.hstack([new, fresh, sizes]), back + _log_density(elements) - _log_density(fresh)

    def _turn(self, now: Array, random: Random) -> tuple[Array, Array]:
        """A leap in the soft coordinates alone."""
        (soft, *rest), new = self.density.parts(now), self.soft.draw(len(now), random)
        return np.hstack([new, *rest]), self.soft.log_density(soft) - self.soft.log_density(new)

    def _stride(self, now: Array, random: Random) -> tuple[Array, Array]:
        soft, *rest = self.density.parts(now)
        moved, back = self.soft.stride(soft, random)
        return np.hstack([moved, *rest]), back

    def _nudge(self, now: Array, random: Random) -> tuple[Array, Array]:
        """A step in the elements alone, which frees a walker where their errors are unusual."""
        soft, elements, sizes = self.density.parts(now)
        step = random.standard_normal(elements.shape) * 2 / np.sqrt(elements.shape[1] + 1)
        return np.hstack([soft, elements + step, sizes]), np.zeros(len(now))

    def _noise_leap(self, now: Array, random: Random) -> tuple[Array, Array]:
        assert self.noise is not None
        *rest, sizes = self.density.parts(now)
        new = self.noise.draw(len(now), random)
        return np.hstack([*rest, new]), self.noise.log_density(sizes) - self.noise.log_density(new)

    def _noise_stride(self, now: Array, random: Random) -> tuple[Array, Array]:
        assert self.noise is not None
        *rest, sizes = self.density.parts(now)
        return np.hstack([*rest, sizes + self.noise.stride(len(now), random)]), np.zeros(len(now))


def _log_density(elements: Array) -> Array:
    """That of a leap's elements, up to a constant."""
    squares = np.sum(elements**2, axis=1)
    return logsumexp([-squares / 2 / x**2 - elements.shape[1] * np.log(x) for x in _WIDTHS], axis=0)


def learn(density: Density, seed: int, runner: Runner) -> Proposals:
    """Start from a Gaussian at each geometry, the prior, and a Gaussian at the best noise."""
    random, soft = Random(seed), ~density.orbital
    (peaks, spreads), noise = peaks_of(density), _learn_noise(density, random, runner)
    centres, covariances = peaks[:, soft], spreads[:, soft][:, :, soft]
    first = Angles.about(centres, covariances, density.tilts)
    if (prior := _like_the_prior(density, covariances, random)) is not None:
        first = first.beside(prior, 0.7)
    floors = np.zeros((0, len(density.names)))

    def of_the_geometry(points: Array) -> Array:
        nonlocal floors
        task, batches = partial(_soft_density, density), np.array_split(points, 4)
        found = np.vstack(runner.map("Surveying the geometry", task, batches))
        near, likely = (
            found[found[:, 0] > found[:, 0].max() - x, 1:] for x in (_IN_SIGHT, _LIKELY)
        )
        density.learn(floors := np.vstack([floors, near]), likely)
        return found[:, 0]

    mixture, pool = _adapt(first, of_the_geometry, random)
    check_planets(density, pool)
    return Proposals(density, mixture, noise, pool)


def _learn_noise(density: Density, random: Random, runner: Runner) -> Mixture | None:
    stated, best = density.stated, density.data.model_of(density.fits[0])
    if not (sizes := (local := best.under(stated.nearest_noise(best.noise))).noise.sizes()).size:
        return None
    first = Mixture.of(np.ones(1), sizes[None], local.covariance_of_sizes()[None])

    def of_the_noise(points: Array) -> Array:
        task, batches = partial(_noise_density, local, stated), np.array_split(points, 4)
        return np.concatenate(runner.map("Surveying the noise", task, batches))

    runner.say("Exploring the noise")
    first = first.beside(_explore_noise(local, stated, first, random), 0.8)
    mixture, pool = _adapt(first, of_the_noise, random)
    check_noise(stated, best, pool)
    return mixture


def _like_the_prior(density: Density, peaks: Array, random: Random) -> Angles | None:
    """A guess that covers the prior, where that may matter. `peaks` are the fits' covariances."""
    angles = density.tilts | density.nodes
    widths = np.sqrt(np.diagonal(peaks, axis1=1, axis2=2))
    if not (density.prior.tilt or widths[:, angles].max() > _NARROW):
        return None
    points = density.prior_draws(_PRIOR_DRAWS, random)
    points += np.where(angles, 1e-3, widths[0]) * random.standard_normal(points.shape)
    return Angles(_covering(stretched(points, density.tilts), 2, 6), density.tilts)


def _covering(points: Array, splits: int, most: int) -> Mixture:
    found = Mixture.of(np.ones(1), points.mean(axis=0)[None], np.atleast_2d(np.cov(points.T))[None])
    for _ in range(splits):
        found = found.refitted(points, np.full(len(points), 1 / len(points)), most)
    return found


def _explore_noise(fit: Model, stated: Stated, near: Mixture, random: Random) -> Mixture:
    """A mixture that covers a short walk on a flattened likelihood, which starts `near` its peak.

    One term can stand in for another, along a ridge that the curvature at the peak does not show.
    """
    noise, size = fit.noise, near.centres.shape[1]
    low, high, steps = noise.sizes("low"), noise.sizes("high"), _WALK * min(size, 5)
    starts = near.draw(2 * size + 12, random)
    inside = (low < starts) & (starts < high)
    spare = random.uniform(0.01, 0.1, starts.shape) * (np.clip(starts, low, high) - noise.sizes())
    starts = np.where(inside, starts, noise.sizes() + spare)
    walk = emcee.EnsembleSampler(
        *starts.shape, lambda x: _FLATTENED * _noise_density(fit, stated, x),
        moves=emcee.moves.DEMove(), vectorize=True,
    )  # fmt: skip
    with np.errstate(invalid="ignore"):
        state = emcee.State(starts, random_state=Random(random.randint(2**31)).get_state())
        walk.run_mcmc(state, steps, skip_initial_state_check=True)
    points = walk.get_chain(flat=True, discard=steps // 4, thin=4)
    return _covering(points + 1e-6 * near.stride(len(points), random), 3, 12)


def _soft_density(density: Density, points: Array) -> Array:
    """A row for each point: its log-density, and then the parameters on the floor."""
    found = np.full((len(points), 1 + len(density.names)), -np.inf)
    priors = np.array([density.log_prior(soft) for soft in points])
    rows = np.flatnonzero(priors > -np.inf)
    for i, (x, chi2) in zip(rows, density.valley.floors(list(points[rows])), strict=True):
        if chi2 < np.inf:
            found[i] = priors[i] + density.log_stated(x) - chi2 / 2, *x
    return found


def _noise_density(fit: Model, stated: Stated, points: Array) -> Array:
    noise = fit.noise
    allowed = noise.allows(points)
    found = np.full(len(points), -np.inf)
    found[allowed] = [-fit.under(noise.sized(sizes)).deviance / 2 for sizes in points[allowed]]
    return found + stated.log_density_of_noise(points)


def _adapt(
    first: Guess, log_density: Callable[[Array], Array], random: Random
) -> tuple[Guess, Array]:
    """Draw, weigh and refit, until a fair share of all the draws count. Returns a resample too."""
    fitted, used, points, values = first, list[Guess](), first.draw(0, random), np.empty(0)
    count = 120 + 50 * min(points.shape[1], 8)
    for _ in range(_MOST_ROUNDS):
        used.append(fitted.beside(first, _DEFENCE))
        drawn = used[-1].draw(count, random)
        found = log_density(drawn)
        points, values = np.vstack([points, drawn]), np.append(values, found)
        if not np.isfinite(values).any():
            continue
        weights = values - logsumexp([mixture.log_density(points) for mixture in used], axis=0)
        fitted = fitted.refitted(points, tempered(weights, count / 6), _MOST_COMPONENTS)
        if effective(tempered(found - used[-1].log_density(drawn), 0)) > 0.72 * count:
            break
    if not np.isfinite(values).any():
        return first, points[:0]
    pool = points[random.choice(len(points), 200, p=tempered(weights, 0))]
    return fitted.beside(first, _DEFENCE), pool
