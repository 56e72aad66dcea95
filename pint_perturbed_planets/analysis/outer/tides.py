"""A quick stand-in for ``NBODY``, which guides the sampler of a triple.

The changes of the inner orbit are linear in the companion's tidal field, in the turning of the line
of sight and in the terms of relativity. Some hundreds of integrations give the response to each.

A multipole of the field is a sum of products of the companion's direction cosines, in the frame of
the inner orbit. Each is a polynomial in the two cosines of its own plane. So the field splits into
factors that depend on the geometry, and series in time that depend only on the outer orbit.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from pint.exceptions import ConvergenceFailure

from ...inference.arrays import Array
from ...timing.checks import ImpossibleSystem
from .orbits import Orbits, heights
from .population import amplitude_of
from .triple import Geometry, Triple

_NODES, _WEIGHTS = leggauss(64)
#: For each multipole, the Legendre polynomials that follow it through the span. The dipole moves
#: the binary as a whole, and shows only in the time dilation of the pulsar.
_ORDERS = {1: 8, 2: 16, 3: 8, 4: 2}
_TO_SERIES = _WEIGHTS[:, None] * legvander(_NODES, _ORDERS[2] - 1)
_PRODUCTS = {n: list(combinations_with_replacement(range(3), n)) for n in _ORDERS}
_ENDS = np.cumsum([len(_PRODUCTS[n]) * count for n, count in _ORDERS.items()])
#: The directions of the whitened residuals that are kept, and the harmonics of the Shapiro delay.
_KEPT, _HARMONICS = 32, 8


def _series(triple: Triple, orbits: Orbits) -> tuple[list[Array], Array]:
    """For each orbit: those of each multipole, and that of the light's time across the orbit."""
    along, across = heights(np.array(orbits[:3]), _NODES * triple.trend.span / 2)
    sine, cosine, far = (
        np.sin(orbits.omega)[:, None],
        np.cos(orbits.omega)[:, None],
        along**2 + across**2,
    )
    u, v = (cosine * along - sine * across) / far, (sine * along + cosine * across) / far
    fields = [
        np.stack([u ** (n - m) * v**m / np.sqrt(far) for m in range(n + 1)], axis=1)
        @ _TO_SERIES[:, :count]
        for n, count in _ORDERS.items()
    ]
    return fields, (orbits.x[:, None] * v * far) @ _TO_SERIES[:, 2:]


def _factors(triple: Triple, orbits: Orbits, geometry: Geometry) -> tuple[list[Array], Array]:
    """Those of each multipole, (product, power, orbit, geometry), and the terms with no series."""
    pulsar, (star, mass) = orbits.pulsar[:, None], triple.masses(orbits, geometry)
    (sin_i, cos_i), (sin_o, cos_o), (sine, cosine), node = ((np.sin(x), np.cos(x)) for x in (
        geometry.tilt, geometry.outer, geometry.turn, geometry.node,
    ))  # fmt: skip
    binary, cot, north = pulsar + star, cos_i / sin_i, cos_o * cosine
    forms = (
        (cosine, -cos_o * sine),
        (sine * cos_i, north * cos_i + sin_o * sin_i),
        (-sine * sin_i, sin_o * cos_i - north * sin_i),
    )
    separation = amplitude_of(star, pulsar, np.array(triple.reference.period(1))) * binary / star
    nearness = sin_o * mass / (binary + mass) / orbits.x[:, None]
    products: dict[tuple[int, ...], Array] = {(): np.ones((1, *cot.shape))}
    fields = []
    for n, own in _PRODUCTS.items():
        for key in own:
            before, (a, b) = products[key[:-1]], forms[key[-1]]
            products[key] = found = np.zeros((n + 1, *a.shape))
            found[:-1] = before * a
            found[1:] += before * b
        lopsided = (pulsar / binary) ** (n - 1) - (-star / binary) ** (n - 1)
        size = separation ** (n + 1) * lopsided / binary if n > 1 else 1 / sin_i
        size = size * mass * nearness ** (n + 1)
        # A field that is odd in the pole tilts the orbit, which shows less where it is edge-on.
        sizes = size, size * cot
        fields.append(np.array([products[key] * sizes[key.count(2) % 2] for key in own]))
    shapiro = np.cumprod([star, *[sin_i / (1 + np.abs(cos_i))] * _HARMONICS], axis=0)[1:]
    turning = [wave * size for wave in node for size in (cot, 1 / sin_i)]
    return fields, np.array([*turning, binary ** (2 / 3), *shapiro, np.ones(cot.shape)])


def _runs(
    triple: Triple, orbits: Orbits, geometry: Geometry, count: int
) -> tuple[list[int], Array]:
    """Those of the first systems that survive in ``NBODY``, and the residuals of each."""
    found = {}
    for n in range(count):
        with suppress(ImpossibleSystem):
            found[n] = triple.residuals(orbits.chosen([n]), geometry.chosen([n]))
    return list(found), np.array(list(found.values()))


@dataclass(frozen=True)
class Tides:
    """The `response` of the whitened residuals to each cause, in the few directions they span."""

    triple: Triple
    response: Array

    @classmethod
    def learnt(cls, triple: Triple, orbits: Orbits, geometry: Geometry) -> Tides:
        """From ``NBODY`` runs of these systems, each with one geometry."""
        (series, light), (factors, rest) = (
            _series(triple, orbits),
            _factors(triple, orbits, geometry),
        )
        fields = (
            np.einsum("pmj,jmk->jpk", x[..., 0], y) for x, y in zip(factors, series, strict=True)
        )
        causes = np.hstack([*(x.reshape(len(x), -1) for x in fields), light, rest[..., 0].T])
        kept, effects = _runs(triple, orbits, geometry, len(causes))
        if len(kept) < causes.shape[1]:
            raise ConvergenceFailure("Hardly any such triple survives, so NBODY cannot hold it.")
        sizes = np.linalg.norm(effects, axis=1, keepdims=True)
        weights = 1 / (1 + (sizes / np.quantile(sizes, 0.3)) ** 2)  # large changes are not linear
        causes, targets = causes[kept] * weights, effects * weights
        scales = np.linalg.norm(causes, axis=0) + 1e-300
        response = np.linalg.lstsq(causes / scales, targets, rcond=1e-9)[0]
        directions = np.linalg.svd(causes / scales @ response, full_matrices=False)[2][:_KEPT]
        return cls(triple, response @ directions.T / scales[:, None])

    def error(self, orbits: Orbits, geometry: Geometry, count: int) -> float:
        """The scatter of its χ² about that of ``NBODY``, in the first of some systems."""
        kept, exact = _runs(self.triple, orbits, geometry, count)
        if len(kept) < 0.9 * count:
            return np.inf
        ours = self.of(orbits.chosen(kept))(geometry.chosen(kept))[:, 0]
        return float(np.std(np.sum(exact**2, axis=1) - np.sum(ours**2, axis=1)))

    def without_the_field(self) -> Tides:
        """Those of a companion that does not pull."""
        is_kept = np.arange(len(self.response)) >= _ENDS[-1]
        return Tides(self.triple, self.response * is_kept[:, None])

    def of(self, orbits: Orbits) -> Callable[[Geometry], Array]:
        """The residuals of these orbits, for a row of geometries of each."""
        (series, light), count = _series(self.triple, orbits), len(orbits.period)
        *fields, to_light, to_rest = np.split(self.response, [*_ENDS, _ENDS[-1] + light.shape[1]])
        width, offset = to_rest.shape[1], (light @ to_light)[:, None]
        parts = [
            (x[:, None] @ y.reshape(-1, x.shape[2], width)).reshape(count, -1, width)
            for x, y in zip(series, fields, strict=True)
        ]
        whole = np.concatenate([*parts, np.broadcast_to(to_rest, (count, *to_rest.shape))], axis=1)

        def residuals(geometry: Geometry) -> Array:
            factors, rest = _factors(self.triple, orbits, geometry)
            every = np.concatenate([*(x.reshape(-1, *rest.shape[1:]) for x in factors), rest])
            return np.asarray(every.transpose(1, 2, 0) @ whole + offset)

        return residuals
