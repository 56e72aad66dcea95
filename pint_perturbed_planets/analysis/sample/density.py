"""The posterior density, in coordinates that are easy to move in.

A point has three parts. *Soft* coordinates are the inclinations, the nodes and the like, whose
posterior may have any shape. An element with a stated prior is one too. Next come the other orbital
elements, as offsets from their best values at that orientation, in units of their errors. Last come
the sizes of the noise.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...inference.arrays import Array
from ...inference.solvers.dense import Marginal
from ...timing.checks import ImpossibleSystem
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

    def _recall(self, key: tuple[Any, ...], find: Callable[[], Any]) -> Any:
        if key not in self._memory:
            self._memory[key] = find()
            if len(self._memory) > _REMEMBERED:
                self._memory.popitem(last=False)
        self._memory.move_to_end(key)
        return self._memory[key]

    def floor(self, soft: Array) -> tuple[Array, float]:
        """The parameters on the valley's floor, and the χ² there under the best noise."""
        return self._recall(("floor", soft.tobytes()), lambda: self.valley.floor(soft))

    def nearest(self, soft: Array) -> np.ndarray:
        """Which of `fits` is the nearest to each point."""
        gaps = np.abs(soft[..., None, :] - self._peaks[:, ~self.orbital])
        return np.where(self.nodes, np.minimum(gaps, 360 - gaps), gaps).sum(axis=-1).argmin(axis=-1)

    def physical(self, y: Array) -> Array:
        """The parameters at a point, followed by the sizes of the noise."""
        soft, elements, sizes = self.parts(y)
        x = self.floor(soft)[0].copy()
        x[self.orbital] += self.valley.section(soft).root @ elements
        return np.append(x, sizes)

    def point(self, values: Array) -> Array:
        """The reverse of `physical`."""
        x, sizes = np.split(values, [len(self.names)])
        soft = self.folded(x[~self.orbital])
        gap = (x - self.floor(soft)[0])[self.orbital]
        return np.concatenate([soft, np.linalg.solve(self.valley.section(soft).root, gap), sizes])

    def marginal(self, sizes: Array) -> Marginal | None:
        """The likelihood under noise of these sizes, or None outside their prior."""
        noise = self.data.noise
        if not sizes.size:
            return self.data.marginal
        if not noise.allows(sizes):
            return None
        return self._recall(
            ("noise", sizes.tobytes()), lambda: self.data.design.marginal(noise.sized(sizes))
        )

    def log_likelihood(self, values: Array) -> float:
        """Of `physical` values. Under noise that is fixed, it is -χ²/2."""
        x, sizes = np.split(values, [len(self.names)])
        if (marginal := self.marginal(sizes)) is None:
            return -np.inf
        left = self._recall(("left", x.tobytes()), lambda: self.data.residuals(self.snapshot(x)))
        return (self.data.marginal.log_det - marginal.deviance(left)) / 2

    def __call__(self, y: Array) -> tuple[float, Array]:
        """The log-posterior, and as emcee's blob the `physical` values followed by the masses."""
        nothing = -np.inf, np.zeros(len(y) + len(self.weighed))
        if (prior := self.log_prior(self.parts(y)[0])) == -np.inf:
            return nothing
        try:
            values = self.physical(y)
            prior += self.log_stated(values[: len(self.names)])
            prior += float(self.stated.log_density_of_noise(values[len(self.names) :]))
            density = prior + self.log_likelihood(values) if prior > -np.inf else prior
        except ImpossibleSystem:
            return nothing
        system = self.snapshot(values[: len(self.names)]).system()
        return density, np.append(values, [mass_of(system, i) for i in self.weighed])


def with_noise_free(data: Pulsar) -> Pulsar:
    """The data with every term that the noise has free, where it is inferred."""
    if data.mode == "par":
        return data
    terms = tuple(term.released(term.present) for term in data.noise.terms)
    return data.under(replace(data.noise, terms=terms))
