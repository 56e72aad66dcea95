"""A mixture of Student's distributions that learns a density from weighted points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from .arrays import Array, log_sum

#: The degrees of freedom of each component: tails for whatever the points have missed.
_TAILS = 7.0
#: Each variance grows by this share. A component that follows a few points collapses onto their
#: plane, and rounding would then leave it no Cholesky factor.
_THINNEST = 1e-13


def effective(shares: Array) -> float:
    """How many equal points some weights, which sum to one, are worth."""
    return float(1 / (shares @ shares))


def tempered(log_weights: Array, least: float) -> Array:
    """Weights that sum to one, flattened until they are worth the `least` number of points."""
    finite = np.isfinite(log_weights)
    relative = np.maximum(np.where(finite, log_weights, -np.inf) - log_weights[finite].max(), -1e12)
    for power in 0.8 ** np.arange(150.0):
        shares = np.exp(power * relative) * finite
        if effective(shares := shares / shares.sum()) >= min(least, 0.9 * finite.sum()):
            break
    return shares


def _gaps(points: Array, centres: Array) -> Array:
    """From each centre, with the points along the last axis, where loops are quick."""
    return np.ascontiguousarray(points.T) - centres[..., None]


@dataclass(frozen=True)
class Mixture:
    """Components with these shares, centres and Cholesky factors of their scale matrices."""

    shares: Array
    centres: Array
    factors: Array

    @classmethod
    def of(cls, shares: Array, centres: Array, covariances: Array) -> Mixture:
        """From covariances."""
        floored = covariances * (1 + _THINNEST * np.eye(centres.shape[1]))
        return cls(shares / shares.sum(), centres, np.linalg.cholesky(floored))

    def beside(self, other: Mixture, share: float) -> Mixture:
        """Both together, with this `share` going to the other."""
        shares = np.append((1 - share) * self.shares, share * other.shares)
        parts = ((self.centres, other.centres), (self.factors, other.factors))
        return Mixture(shares, *map(np.concatenate, parts))

    def draw(self, count: int, random: np.random.RandomState) -> Array:
        """Some points."""
        which = random.choice(len(self.shares), count, p=self.shares)
        stretch = np.sqrt(_TAILS / random.chisquare(_TAILS, count))
        return self.centres[which] + stretch[:, None] * self._normal(which, random)

    def stride(self, count: int, random: np.random.RandomState) -> Array:
        """Some symmetric steps, each of the shape of one component."""
        which = random.choice(len(self.shares), count, p=self.shares)
        return 2 / np.sqrt(self.centres.shape[1] + 1) * self._normal(which, random)

    def _normal(self, which: np.ndarray, random: np.random.RandomState) -> Array:
        normal = random.standard_normal((len(which), self.centres.shape[1]))
        return np.einsum("nij,nj->ni", self.factors[which], normal)

    def _parts(self, points: Array) -> Array:
        size = self.centres.shape[1]
        gaps = np.linalg.inv(self.factors) @ _gaps(points, self.centres)
        volume = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        front = (
            gammaln((_TAILS + size) / 2) - gammaln(_TAILS / 2) - size / 2 * np.log(_TAILS * np.pi)
        )
        shape = -(_TAILS + size) / 2 * np.log1p(np.einsum("kin,kin->kn", gaps, gaps) / _TAILS)
        return (front + np.log(self.shares) - volume)[:, None] + shape

    def log_density(self, points: Array) -> Array:
        """At each point."""
        return log_sum(self._parts(points).T)

    def credit(self, points: Array, shares: Array) -> Array:
        """How much of the weight of some points each component accounts for."""
        parts = self._parts(points)
        return np.asarray(np.exp(parts - log_sum(parts.T)) @ shares)

    def refitted(self, points: Array, shares: Array, most: int) -> Mixture:
        """By expectation and maximisation, after splitting up to the `most` components."""
        result, worth, size = self, effective(shares), points.shape[1]
        while len(result.shares) < min(most, worth / (6 * size + 10), 2 * len(self.shares) + 1):
            result = result._split()
        for _ in range(12):
            parts = result._parts(points)
            weights = np.exp(parts - log_sum(parts.T)) * shares
            alive = weights.sum(axis=1) > 1e-6
            weights, old = weights[alive], result.factors[alive]
            mass = weights.sum(axis=1)
            centres = weights @ points / mass[:, None]
            gaps = _gaps(points, centres)
            scatter = (weights[:, None] * gaps) @ gaps.swapaxes(1, 2) / mass[:, None, None]
            trust = (mass**2 / np.sum(weights**2, axis=1))[:, None, None]  # few points, old shape
            before = old @ old.swapaxes(1, 2)
            result = Mixture.of(
                mass, centres, (trust * scatter + (size + 2) * before) / (trust + size + 2)
            )
        return result

    def _split(self) -> Mixture:
        k = int(self.shares.argmax())
        axes, lengths, _ = np.linalg.svd(self.factors[k])
        shift, shares = 0.6 * lengths[0] * axes[:, 0], np.append(self.shares, self.shares[k] / 2)
        shares[k] /= 2
        centres = np.vstack([self.centres, self.centres[k] + shift])
        centres[k] -= shift
        return Mixture(shares, centres, np.concatenate([self.factors, self.factors[k : k + 1]]))
