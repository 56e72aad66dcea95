"""The posterior density, and coordinates in which it is nearly Gaussian.

Each mass is sampled through its inclination, so that orientations are isotropic.
The best orbital elements follow the masses along a curve. Subtracting a fit to
that curve is a shear, which has unit Jacobian: a poor fit slows the chain, but
cannot bias it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pint.exceptions import TimingModelError
from scipy.stats import multivariate_t

from ..dynamics.jet import Array
from ..dynamics.masses import jacobi_orbits
from ..timing.checks import ImpossibleSystem, check_numbers, degeneracies
from ..timing.derived import EARTH_MASSES_PER_SUN
from ..timing.keywords import ANGLES, keyword, split
from ..timing.snapshot import DEGREE, Snapshot
from .optimiser import Linearised, is_orbital, minimise, regular, settle
from .problem import Problem

_ROUNDS, _TRIALS = 4, 200
_TAILS = 8  # degrees of freedom of the proposal


class Density:
    """The log-posterior of a vector of `names`, in the units of a `Snapshot`."""

    def __init__(self, problem: Problem, snapshot: Snapshot, free: Sequence[str]) -> None:
        if messages := degeneracies(snapshot, free):
            raise TimingModelError(messages[0])
        free, tilts = list(free), {}
        for orbit in jacobi_orbits(snapshot.system()):
            if (ratio := keyword("MRATIO", orbit.planet.index)) in free:
                free[free.index(ratio)] = kin = keyword("KIN", orbit.planet.index)
                tilts[ratio] = kin, min(float(orbit.inclination) / DEGREE, 85.0)
        start, names = regular(snapshot.having(dict(tilts.values()), without=tilts), free)
        self.problem, self.names = problem, names
        self.best = minimise(problem, start, names).snapshot
        self.peak = np.array([self.best.values[name] for name in names])
        self._kins = np.array([split(name)[0] == "KIN" for name in names])
        self._angles = np.array([split(name)[0] in ANGLES for name in names])
        #: The planets whose masses are sampled.
        self.weighed = sorted(split(name)[1] for name in np.array(names)[self._kins])

    def snapshot(self, x: Array) -> Snapshot:
        """The values at a point."""
        return self.best.having(dict(zip(self.names, map(float, x), strict=True)))

    def masses(self, snapshot: Snapshot) -> list[float]:
        """In Earth masses, for the planets in `weighed`."""
        check_numbers(snapshot)
        ratios = {planet.index: planet.gamma for planet in snapshot.system().massive}
        return [ratios[i] * snapshot.values["MPSR"] * EARTH_MASSES_PER_SUN for i in self.weighed]

    def log_prior(self, x: Array) -> float:
        """Uniform in cos i, around one circle of each node, and flat in all else."""
        if np.any(np.abs(x - self.peak)[self._angles] > 180):
            return -np.inf
        return float(np.log(np.sin(x[self._kins] * DEGREE)).sum())

    def __call__(self, x: Array) -> float:
        """The log-posterior, up to a constant. An impossible system has -inf."""
        try:
            return -self.problem.at(self.snapshot(x)).chi2 / 2 + self.log_prior(x)
        except ImpossibleSystem:
            return -np.inf


@dataclass
class Chart:
    """Sheared coordinates, and a guess at the density in them to draw proposals from."""

    density: Density
    orbital: NDArray[np.bool_]
    centre: Array
    spread: Array
    shear: Array

    def _features(self, x: Array) -> Array:
        """Polynomials in the masses and angles. They do not depend on the orbital elements."""
        x = np.where(self.orbital, self.density.peak, x)
        soft = np.append(((x - self.centre) / self.spread)[~self.orbital], 1.0)
        masses = np.array(self.density.masses(self.density.snapshot(x)))
        products = np.outer(soft, soft)[np.triu_indices(len(soft))]
        return np.concatenate([products, np.outer(masses, soft).ravel()])

    def _offset(self, x: Array) -> Array:
        offset = np.zeros(len(x))
        offset[self.orbital] = self._features(x) @ self.shear
        return offset

    def physical(self, y: Array) -> Array:
        """The parameters at a point of the chart."""
        x = self.centre + self.spread * y
        return x + self._offset(x)

    def sheared(self, x: Array) -> Array:
        """The reverse of `physical`."""
        return (x - self._offset(x) - self.centre) / self.spread

    def __call__(self, y: Array) -> tuple[float, Array]:
        """The log-posterior, and as emcee's blob the parameters followed by the masses."""
        try:
            x = self.physical(y)
            masses = self.density.masses(self.density.snapshot(x))
        except ImpossibleSystem:
            return -np.inf, np.zeros(len(y) + len(self.density.weighed))
        return self.density(x), np.append(x, masses)

    def fit_shear(self, points: Array) -> None:
        """Fit the curve through points whose orbital elements are the best for their masses."""
        features = np.array([self._features(x) for x in points])
        departures = (points - self.centre)[:, self.orbital]
        self.shear = np.linalg.lstsq(features, departures, rcond=1e-9)[0]


def survey(density: Density, rng: np.random.Generator) -> tuple[Chart, multivariate_t, Array]:
    """A chart, a proposal in it, and points of it to start from, by importance sampling."""
    problem, names, peak = density.problem, np.array(density.names), density.peak
    orbital = np.array([is_orbital(name) for name in names])
    top = problem.at(density.best)
    walls = Linearised(problem, top, list(names[orbital]))
    covariance = Linearised(problem, top, density.names).covariance(damping=1.0)
    spread, mean = np.sqrt(np.diag(covariance)), peak[~orbital]
    soft = covariance[np.ix_(~orbital, ~orbital)]
    for _ in range(_ROUNDS):
        guess, points, weights = multivariate_t(mean, soft, df=_TAILS), [], []
        for draw in guess.rvs(_TRIALS, random_state=rng).reshape(_TRIALS, -1):
            x = peak.copy()
            x[~orbital] = draw
            try:
                point = settle(problem, density.snapshot(x), list(names[orbital]), walls, 1e-4)
            except ImpossibleSystem:
                continue
            x[orbital] = [point.snapshot.values[name] for name in names[orbital]]
            x[orbital] += walls.step(point.residuals) * walls.scales
            left = walls.unexplained(point.residuals)
            points.append(x)
            weights.append(density.log_prior(x) - left @ left / 2 - guess.logpdf(draw))
        found, shares = np.array(points), _tempered(np.array(weights))
        mean = shares @ found[:, ~orbital]
        soft = np.atleast_2d(np.cov(found[:, ~orbital].T, aweights=shares))
    spread[orbital] = np.sqrt(np.diag(walls.covariance(damping=1.0)))
    chart = Chart(density, orbital, peak, spread, np.empty(0))
    chart.fit_shear(found[shares > 1e-6])
    shape, middle = np.zeros(covariance.shape), np.zeros(len(names))
    shape[np.ix_(orbital, orbital)] = walls.covariance(damping=1.0)
    shape[np.ix_(~orbital, ~orbital)], middle[~orbital] = soft, mean - peak[~orbital]
    proposal = multivariate_t(middle / spread, shape / np.outer(spread, spread), df=4 * _TAILS)
    starts = proposal.rvs(_TRIALS, random_state=rng).reshape(_TRIALS, -1)
    chosen = rng.choice(found, _TRIALS, p=shares)
    starts[:, ~orbital] = ((chosen - peak) / spread)[:, ~orbital] + 0.01 * starts[:, ~orbital]
    return chart, proposal, starts


def _tempered(log_weights: Array) -> Array:
    """Weights that sum to one, flattened until a fifth of the points count."""
    finite = np.maximum(log_weights - log_weights.max(), -1e12)
    for power in 0.7 ** np.arange(100.0):
        shares = np.exp(power * finite) / np.exp(power * finite).sum()
        if 1 / (shares @ shares) > len(shares) / 5:
            break
    return shares
