"""The posterior density of a companion's period, eccentricity and phase.

At each of those the delay is linear in x sin ω and x cos ω, as in The Joker (Price-Whelan et al.
2017). Their prior is close to a sum of Gaussians, which guides a few weighted draws of them.
"""

from __future__ import annotations

from math import log, tau
from typing import NamedTuple

import astropy.units as u
import numpy as np
from scipy.special import logsumexp

from ...dynamics.kepler import eccentric_longitude
from ...dynamics.system import DAY
from ...inference.arrays import Array, Rows, log_sum
from ...inference.importance import Random, choose
from ...inference.peaks import climb
from ...inference.red_grid import Ellipses, RedGrid
from .population import LEAST_BRAKING, Population, mass_from
from .trend import Trend

#: The draws of the amplitudes at each point, and the points that are worked on at once.
_DRAWS, _BATCH = 16, 64
#: The points that integrate the prior.
_BLIND = 1024
#: The starts of the plain fits, the points that each is the best of, and their climbs.
_STARTS, _TRIED, _CLIMBS = 32, 16, 4
#: Kepler's equation is solved at about so many times at once.
_SOLVED = 2000
_STEP = 1e-6
#: An orbit that would spin the pulsar up counts as so many errors too far.
_WALL = 10.0


class Orbits(NamedTuple):
    """Companions. `anomaly` is the eccentric one in the middle of the span, and `tilt` is i.

    `sine` and `cosine` are x sin ω and x cos ω. `node` is that of the grid of red noise, at which
    they have this `deviance`.
    """

    period: Array
    e: Array
    anomaly: Array
    sine: Array
    cosine: Array
    tilt: Array
    pulsar: Array
    mass: Array
    acceleration: Array
    node: Array
    deviance: Array

    @property
    def x(self) -> Array:
        """``A1``."""
        return np.asarray(np.hypot(self.sine, self.cosine))

    @property
    def omega(self) -> Array:
        """``OM``, in radians."""
        return np.asarray(np.arctan2(self.sine, self.cosine) % tau)

    @property
    def passage(self) -> Array:
        """The nearest pericentre, in days from the middle of the span."""
        return np.asarray((self.e * np.sin(self.anomaly) - self.anomaly) / tau * self.period)

    def chosen(self, places: Rows | list[int]) -> Orbits:
        """Some of them."""
        return Orbits(*(x[places] for x in self))

    def delays(self, days: Array) -> Array:
        """A row for each."""
        along, across = heights(np.array(self[:3]), days)
        return np.asarray(self.sine[:, None] * along + self.cosine[:, None] * across)


def heights(shapes: Array, days: Array) -> Array:
    """The delays that x sin ω and x cos ω multiply, with the shape (2, orbit, time)."""
    found = np.empty((2, shapes.shape[1], len(days)))
    count = _SOLVED // len(days) + 1
    for start in range(0, shapes.shape[1], count):
        period, e, anomaly = shapes[:, start : start + count, None]
        mean = anomaly - e * np.sin(anomaly) + tau / period * days
        sine, cosine = eccentric_longitude(mean.ravel(), 0.0, e.repeat(len(days)))
        found[0, start : start + count] = cosine.reshape(mean.shape) - e
        found[1, start : start + count] = np.sqrt(1 - e * e) * sine.reshape(mean.shape)
    return found


def _braked(
    drawn: Array, means: Array, variances: Array, pulls: Array, room: Array, random: Random
) -> tuple[Array, Array, Array]:
    """Gaussian draws of amplitudes, of which half are moved to where the prior of braking peaks.

    Their `pulls` leave the pulsar its own share of the `room` in F1. Returns that share too, and ln
    of the Gaussian's density over that of the draws.
    """
    middle, variance = room - np.sum(pulls * means, axis=0), np.sum(pulls**2 * variances, axis=0)
    own, error = room - np.sum(pulls * drawn, axis=0), np.sqrt(variance + 1e-80)
    share = 0.5 * (np.abs(middle) < 5 * error) * (error > LEAST_BRAKING)
    reach = np.log1p((np.maximum(middle, 0) + 3 * error) / LEAST_BRAKING)
    wanted = LEAST_BRAKING * np.expm1(reach * random.random_sample(room.shape))
    change = np.where(random.random_sample(room.shape) < share, wanted - own, 0.0)
    own, drawn = own + change, drawn - pulls * variances * change / error**2
    is_within = (own >= 0) & (np.log1p(np.abs(own) / LEAST_BRAKING) <= reach)
    gaussian = np.exp(-np.minimum(((own - middle) / error) ** 2, 500) / 2) / (tau**0.5 * error)
    ratio = is_within / ((np.abs(own) + LEAST_BRAKING) * reach * gaussian)
    return drawn, own, -np.log(1 - share + share * ratio)


class Companion:
    """The `Surface` of a trend under a population. Its details are `Orbits`."""

    size, periodic = 3, np.array([False, False, True])

    def __init__(self, trend: Trend, population: Population) -> None:
        self.trend, self.population = trend, population
        #: All of -F1/F0.
        self.slowing = float(trend.acceleration(trend.delay))
        mean, error = population.jerk(self.slowing)
        rows = trend.residuals(0 * trend.delay) - mean * trend.cubic
        self.marginal, response = trend.marginal(error), np.arange(len(rows)) < len(trend.days)
        self.grid = RedGrid(
            self.marginal.project, trend.days * DAY, 1.0 * response, rows, *population.noise
        )
        others = population.other_accelerations((1000,), np.random.RandomState(0))
        self._own, self._most = self.slowing - others.mean(), self.slowing - others.min()
        #: How likely it is that the pulsar's own spin-down is positive, with no companion.
        self.chance_alone = float(np.mean(self.slowing > others))

    def fit(self, shapes: Array, largest: Array) -> tuple[Ellipses, Array]:
        """The likelihood of each shape's two amplitudes, and the acceleration of a unit of each."""
        found = heights(shapes, self.trend.days)
        rows = self.trend.flattened(found)
        return self.grid.fit(rows, 10 * largest), self.trend.acceleration(found)

    def __call__(self, points: Array, random: Random) -> tuple[Array, Array]:
        """With all else marginalised."""
        shapes = self.population.shapes(points)
        scales, parts = self.population.scales(shapes[0]), []
        for start in range(0, len(points), _BATCH):
            own = slice(start, start + _BATCH)
            every, pulls = self.fit(shapes[:, own], scales[own, -1])
            nodes, chances = choose(self._guess(every, scales[own, -1:]), _DRAWS, random)
            parts.append((*every.at(nodes), pulls, nodes, chances))
        axes = (0, 1, 1, 1, 1, 0, 0)
        *fits, pulls, nodes, chances = map(np.concatenate, zip(*parts, strict=True), axes)
        weights, orbits = self._completed(points, Ellipses(*fits), pulls, random)
        orbits, weights = orbits._replace(node=nodes), weights - np.log(chances * _DRAWS)
        kept = np.arange(len(points)), choose(np.maximum(weights, -1e300), 1, random)[0][:, 0]
        details = np.column_stack([*shapes, *(x[kept] for x in orbits[3:])])
        return logsumexp(weights, axis=1), details

    def plain_fits(self, random: Random) -> Array:
        """Some points that fit best with no slow red noise.

        Red noise weighs an orbit's sharpest turns most, which makes many false peaks. This has few.
        Each start has its own range of periods, since the longest fit any trend fairly well.
        """
        rows = self.marginal.project(self.trend.residuals(0 * self.trend.delay))

        def residuals(points: Array) -> Array:
            pairs = self.trend.flattened(
                heights(self.population.shapes(points[0]), self.trend.days)
            )
            pairs = self.marginal.project(pairs.reshape(-1, pairs.shape[2]).T)
            basis = np.linalg.qr(pairs.reshape(len(rows), 2, -1).transpose(2, 0, 1))[0]
            return np.asarray(rows - np.einsum("pnk,pk->pn", basis, rows @ basis))[None]

        count = _STARTS * _TRIED
        points = random.rand(1, count, self.size)
        points[..., 0] = ((np.arange(count) + points[..., 0]) / count) ** 2  # most peaks are short
        misfits = np.sum(residuals(points)[0] ** 2, axis=1).reshape(_STARTS, _TRIED)
        points = points[:, misfits.argmin(axis=1) + _TRIED * np.arange(_STARTS)]
        for _ in range(_CLIMBS):
            points = climb(residuals, points, self.periodic).points
        return np.asarray(points[0])

    def noise_of(self, orbits: Orbits) -> dict[str, u.Quantity]:
        """Samples of the red noise, by keyword. The faintest stands for all that is unseen."""
        amplitudes, indices = self.grid.nodes[orbits.node.astype(int)].T * u.one
        return {"TNREDAMP": amplitudes, "TNREDGAM": indices}

    def log_prior_of_f1(self, random: Random) -> float:
        """The integral with no likelihood. Dividing by it makes the evidence conditional on F1."""
        points = random.rand(_BLIND, self.size)
        shapes = np.array_split(self.population.shapes(points), _BLIND // _BATCH, axis=1)
        pulls = np.hstack([self.trend.acceleration(heights(x, self.trend.days)) for x in shapes])
        zeros = np.zeros((2, _BLIND, _DRAWS))
        blind = Ellipses(zeros[0], zeros + 0.5**0.5, zeros, zeros)
        return float(logsumexp(self._completed(points, blind, pulls, random)[0])) - log(
            zeros[0].size
        )

    def _guess(self, every: Ellipses, largest: Array) -> Array:
        """Roughly the evidence of each node: with no orbit, or with one that fits either axis."""
        sizes = np.minimum(np.sqrt(every.best**2 + 1 / every.precisions), largest)
        fitted = np.maximum(*(every.log_evidence(size) for size in sizes))
        return np.asarray(np.maximum(fitted - 2, -self.grid.alone / 2))

    def _completed(
        self, points: Array, fits: Ellipses, pulls: Array, random: Random
    ) -> tuple[Array, Orbits]:
        """For each point and each of its `fits`, a draw of all else, and ln of its weight."""
        population, size = self.population, fits.deviance.shape
        scales = population.scales((shapes := population.shapes(points))[0])[:, None]
        evidence = Ellipses(*(x[..., None] for x in fits)).log_evidence(scales)
        places = choose(evidence.reshape(-1, evidence.shape[2]), 1, random)[0].reshape(size)
        variances = 1 / (fits.precisions + np.take_along_axis(scales[:, 0], places, 1) ** -2.0)
        drawn = variances * fits.precisions * fits.best + variances**0.5 * random.randn(2, *size)
        room = self.slowing - population.other_accelerations(size, random)
        drawn, own, odds = _braked(
            drawn,
            variances * fits.precisions * fits.best,
            variances,
            fits.turned(pulls[..., None]),
            room,
            random,
        )
        sine, cosine = fits.turned(drawn, back=True)
        x, tilt = np.hypot(sine, cosine), population.tilts(random.random_sample(size))
        pulsar, inside = population.hosts(random.random_sample(size)), population.inside
        mass = mass_from(x / np.sin(tilt), pulsar + inside, shapes[0][:, None])
        guide = -((x[..., None] / scales) ** 2) / 2 - np.log(tau * scales**2)
        epoch = float(self.trend.fit.snapshot.epoch) + self.trend.middle
        weights = log_sum(evidence) - log_sum(guide) + odds
        weights += population.log_density_of_shapes(shapes, epoch)[:, None]
        weights += population.log_density_of_sizes(
            x, np.arctan2(sine, cosine), mass, pulsar, inside
        )
        weights += population.log_density_of_braking(own, self.trend.spin)
        deviance = fits.deviance + np.sum(fits.precisions * (drawn - fits.best) ** 2, axis=0)
        rest = (sine, cosine, tilt, pulsar, mass, room - own, 0 * x, deviance)
        return weights, Orbits._make((*shapes[..., None], *rest))

    def slopes(self, points: Array, details: Array) -> Array:
        """With the amplitudes free to follow, by about their own size.

        An orbit under which the pulsar would spin up is pulled back, as far inside that wall.
        """
        orbits, trend, steps = Orbits(*details.T), self.trend, np.where(points < 0.5, _STEP, -_STEP)
        delays, columns = orbits.delays(trend.days), list(heights(np.array(orbits[:3]), trend.days))
        for k in range(self.size):
            shapes = self.population.shapes(points + steps * np.eye(self.size)[k])
            moved = Orbits._make((*shapes, *orbits[3:])).delays(trend.days)
            columns.append((moved - delays) / steps[:, k, None])
        rows = self.grid.whitened(
            trend.flattened(np.array(columns)),
            trend.flattened(delays),
            orbits.node.astype(int),
        )
        prior = np.eye(3, rows.shape[2]) / orbits.x[:, None, None]
        own = np.abs(self._own - orbits.acceleration) + LEAST_BRAKING  # the scale of its prior
        beyond = np.minimum(self._most - orbits.acceleration, 0)
        own = np.where(beyond < 0, -beyond / _WALL, own)
        prior[:, 2] = (np.vstack([trend.acceleration(np.array(columns)), 2 * beyond]) / own).T
        return np.asarray(np.linalg.qr(np.concatenate([rows, prior], axis=1), "r"))[:, 2:, 2:]
