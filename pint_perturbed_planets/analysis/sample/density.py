"""The posterior density, in coordinates that are easy to move in.

A point has three parts. *Soft* coordinates are the inclinations, the nodes and the like, whose
posterior may have any shape. An element with a stated prior is one too. Next come the other orbital
elements, as offsets from their best values at that orientation, in units of their errors. Last come
the sizes of the noise.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...inference.arrays import Array
from ...inference.solvers.dense import Marginal
from ...timing.derived import mass_of
from ...timing.keywords import is_node, is_orbital, is_tilt
from ...timing.snapshot import DEGREE, Snapshot
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar
from ..fit.geometries import mirror_axis
from .priors import OrientationPrior
from .stated import Stated
from .valley import Valley

_REMEMBERED = 48


class Density:
    """The log-posterior of the planets' `names` and of the free sizes of the noise.

    `fits` are the geometries that fit, the best first, with each mass given by its inclination.
    """

    def __init__(
        self, data: Pulsar, fits: Sequence[OrbitFit], prior: OrientationPrior, stated: Stated
    ) -> None:
        self.data, self.best, self.names = data, fits[0].snapshot, fits[0].names
        self.prior, self.stated = prior, stated
        moving = (*self.names, *(x for x, other in data.times.tied.items() if other in self.names))
        self.orbital = np.array([is_orbital(x) and x not in stated.follows for x in self.names])
        self.soft_names: list[str] = np.array(self.names)[~self.orbital].tolist()
        self.tilts = np.array([is_tilt(name) for name in self.soft_names])
        self.nodes = np.array([is_node(name) for name in self.soft_names])
        #: The planets whose masses are sampled.
        self.weighed = sorted(i for i in self.best.massive if self.best.names(i).tilt in moving)
        self._centre = self.vector(self.best)[~self.orbital]
        exact = self.best.dynamics == "NBODY"
        self._axis = mirror_axis(OrbitFit(self.best, moving)) if exact else None
        self._peaks = np.array([self.vector(fit.snapshot) for fit in fits])
        self._peaks[:, ~self.orbital] = self.folded(self._peaks[:, ~self.orbital])
        self.fits = [OrbitFit(self.snapshot(x), self.names) for x in self._peaks]
        self.valley = Valley(
            data.compress_epochs(self.best), self.names, self.snapshot, self._peaks, self.orbital
        )
        self._memory: OrderedDict[Any, Any] = OrderedDict()

    def learn(self, floors: Array, likely: Array) -> None:
        """See `Valley.learn`. It changes the coordinates, so it must come before the chain."""
        self.valley.learn(floors, likely)
        self._memory.clear()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memory": OrderedDict()}

    def vector(self, snapshot: Snapshot) -> Array:
        """The values of `names`."""
        return np.array([snapshot.values[name] for name in self.names])

    def snapshot(self, x: Array) -> Snapshot:
        """The reverse of `vector`."""
        values = dict(zip(self.names, map(float, x), strict=True))
        return self.data.times.tie(self.best.having(values))

    def parts(self, y: Array) -> list[Array]:
        """The soft coordinates, the elements and the noise of points."""
        return np.split(y, [len(self.soft_names), len(self.names)], axis=-1)

    def folded(self, soft: Array) -> Array:
        """Soft coordinates, moved to the same mirror image as the best and to near its nodes."""
        soft = np.array(soft)
        beyond = (soft - 90) * np.where(self._centre > 90, 1, -1) < 0
        if self.best.dynamics == "KMW":  # which knows only sin i
            soft = np.where(beyond & self.tilts, 180 - soft, soft)
        elif self._axis is not None:
            soft = np.where(beyond[..., self._leader, None], self._mirror(soft), soft)
        turns = np.rint((soft - self._centre) / 360)
        return np.where(self.nodes & (turns != 0), soft - 360 * turns, soft)

    @property
    def _leader(self) -> int:
        """The inclination furthest from edge-on, which tells the mirror images apart best."""
        return int(np.argmax(np.abs(self._centre - 90) - 1e3 * ~self.tilts))

    def log_prior(self, soft: Array) -> float:
        """The `prior` of the angles, over one circle of each node, and flat in all else."""
        tilts = soft[self.tilts]
        if not (np.array_equal(self.folded(soft), soft) and np.all(np.abs(tilts - 90) < 90)):
            return -np.inf
        values = self.data.times.tie(
            self.best.having(dict(zip(self.soft_names, soft, strict=True)))
        )
        own = [self.best.names(i) for i in self.best.massive]
        angles = [(values.values.get(x.tilt, 90.0), values.values.get(x.node, 0.0)) for x in own]
        return float(np.log(np.sin(tilts * DEGREE)).sum()) + self.prior.log_weight(
            *np.transpose(angles)
        )

    def log_stated(self, x: Array) -> float:
        """What the user's own priors add at these parameters, summed over their mirror images."""
        if not self.stated.of_planets:
            return 0.0
        images, named = [x], self.stated.of_planets
        if self.best.dynamics == "KMW":
            for name in filter(is_tilt, named):
                images += [np.where(np.equal(self.names, name), 180 - y, y) for y in images]
        elif self._axis is not None and any(is_tilt(name) or is_node(name) for name in named):
            images.append(x.copy())
            images[1][~self.orbital] = self._mirror(x[~self.orbital])
        factors = [self.stated.log_factor(self.snapshot(image)) for image in images]
        return float(np.logaddexp.reduce(factors))

    def _mirror(self, soft: Array) -> Array:
        assert self._axis is not None
        return np.where(self.tilts, 180 - soft, np.where(self.nodes, 2 * self._axis - soft, soft))

    @property
    def log_normalisation(self) -> float | None:
        """What makes `log_prior` integrate to one, if it is all, and is all of angles."""
        if self.stated.priors or not np.all(self.tilts | self.nodes):
            return None
        images = self.tilts.sum() if self.best.dynamics == "KMW" else self._axis is not None
        each = self.tilts.sum() * np.log(DEGREE / 2) - self.nodes.sum() * np.log(360)
        return float(each + images * np.log(2))

    def prior_draws(self, count: int, random: np.random.RandomState) -> Array:
        """Soft coordinates whose angles come from the prior."""
        own, points = [self.best.names(i) for i in self.best.massive], []
        for _ in range(count):
            tilts, nodes = self.prior.draw(len(own), random)
            nodes = nodes + self.best.values.get(own[0].node, 0.0)
            drawn = {x.tilt: tilt for x, tilt in zip(own, tilts, strict=True)}
            drawn |= {x.node: node for x, node in zip(own, nodes, strict=True)}
            points.append([drawn.get(n, self.best.values[n]) for n in self.soft_names])
        return self.folded(np.array(points))

    def _recall(
        self, find: Callable[[list[Array]], Iterable[Any]], points: Iterable[Array]
    ) -> list[Any]:
        """What `find` gives at each point. It is asked once, for all that are not remembered."""
        keys = [((find.__name__, x.tobytes()), x) for x in points]
        missing = {key: x for key, x in keys if key not in self._memory}
        self._memory.update(zip(missing, find(list(missing.values())), strict=True))
        found = [self._memory[key] for key, _ in keys]
        for key, _ in keys:
            self._memory.move_to_end(key)
        while len(self._memory) > _REMEMBERED:
            self._memory.popitem(last=False)
        return found

    def nearest(self, soft: Array) -> np.ndarray:
        """Which of `fits` is the nearest to each point."""
        gaps = np.abs(soft[..., None, :] - self._peaks[:, ~self.orbital])
        return np.where(self.nodes, np.minimum(gaps, 360 - gaps), gaps).sum(axis=-1).argmin(axis=-1)

    def _physical(self, y: Array, floor: Array) -> Array:
        """The parameters at a point, followed by the sizes of the noise."""
        (soft, elements, sizes), x = self.parts(y), floor.copy()
        x[self.orbital] += self.valley.section(soft).root @ elements
        return np.append(x, sizes)

    def point(self, values: Array) -> Array:
        """The point that has these parameters and sizes."""
        x, sizes = np.split(values, [len(self.names)])
        soft = self.folded(x[~self.orbital])
        gap = (x - self.valley.floors([soft])[0][0])[self.orbital]
        return np.concatenate([soft, np.linalg.solve(self.valley.section(soft).root, gap), sizes])

    def _marginals(self, sizes: list[Array]) -> Iterator[Marginal]:
        data = self.data
        for x in sizes:
            yield data.design.marginal(data.noise.sized(x)) if x.size else data.marginal

    def _residuals(self, xs: list[Array]) -> Iterator[Array | None]:
        for found in self.data.times.evaluate_each(list(map(self.snapshot, xs))):
            yield None if found is None else self.data.target - self.data.times.delay(found)

    def log_likelihoods(self, values: Array) -> Array:
        """Of rows of parameters and sizes. Under noise that is fixed, each is -χ²/2."""
        xs, sizes = np.split(values, [len(self.names)], axis=1)
        found = np.full(len(values), -np.inf)
        rows = [i for i, x in enumerate(sizes) if not x.size or self.data.noise.allows(x)]
        marginals = self._recall(self._marginals, sizes[rows])
        residuals = self._recall(self._residuals, xs[rows])
        for i, marginal, left in zip(rows, marginals, residuals, strict=True):
            if left is not None:
                found[i] = (self.data.marginal.log_det - marginal.deviance(left)) / 2
        return found

    def __call__(self, points: Array) -> list[tuple[float, Array]]:
        """Each log-posterior, and as emcee's blob the parameters, the sizes and the masses."""
        softs, count, size = self.parts(points)[0], len(self.names), points.shape[1]
        densities = np.array([self.log_prior(soft) for soft in softs])
        blobs = np.zeros((len(points), size + len(self.weighed)))
        rows = np.flatnonzero(densities > -np.inf)
        floors = self._recall(self.valley.floors, softs[rows])
        for i, (floor, chi2) in zip(rows, floors, strict=True):
            blobs[i, :size] = values = self._physical(points[i], floor)
            densities[i] += self.log_stated(values[:count]) if chi2 < np.inf else -np.inf
            densities[i] += float(self.stated.log_density_of_noise(values[count:]))
        rows = np.flatnonzero(densities > -np.inf)
        densities[rows] += self.log_likelihoods(blobs[rows, :size])
        for i in np.flatnonzero(densities > -np.inf):
            system = self.snapshot(blobs[i, :count]).system()
            blobs[i, size:] = [mass_of(system, index) for index in self.weighed]
        return list(zip(densities, blobs, strict=True))


def with_noise_free(data: Pulsar) -> Pulsar:
    """The data with every term that the noise has free, where it is inferred."""
    if data.mode == "par":
        return data
    terms = tuple(term.released(term.present) for term in data.noise.terms)
    return data.under(replace(data.noise, terms=terms))
