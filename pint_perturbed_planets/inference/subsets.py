"""Which groups of columns the data demand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.special import chdtri

from .arrays import Array
from .model import Model
from .priors import inflation

#: Of two choices that fit alike, that with the earlier groups is taken.
_EARLIER = 1e-4


def best_subset(model: Model, groups: Sequence[Array], chance: float) -> list[int]:
    """The places of those that best lower χ², where each costs what noise gains by this `chance`.

    Groups can stand in for each other, so taking the best one at a time would end elsewhere from
    another start. Groups are added, dropped and swapped instead, from none and from all.
    """
    if not groups:
        return []
    columns = np.hstack(groups)
    shown = model.marginal.project(columns)
    lengths = np.linalg.norm(model.marginal.solver.whiten(columns), axis=0) + 1e-300
    triangle = np.asarray(np.linalg.qr(np.column_stack([shown / lengths, model.whitened]), "r"))
    sizes = np.linalg.norm(triangle[:, :-1], axis=0)
    units, target = triangle[:, :-1] / np.where(sizes > 1e-10, sizes, np.inf), triangle[:, -1]
    owners = np.repeat(range(len(groups)), [x.shape[1] for x in groups])
    prices = chdtri(np.bincount(owners), chance) + _EARLIER * np.arange(len(groups))

    @cache
    def left(chosen: frozenset[int]) -> float:
        own = units[:, [n in chosen for n in owners.tolist()]]
        return float(np.sum((target - own @ np.linalg.lstsq(own, target, rcond=1e-7)[0]) ** 2))

    every = frozenset(range(len(groups)))
    factor = inflation(left(every), model.marginal.dof)

    def cost(chosen: frozenset[int]) -> float:
        return left(chosen) / factor + float(prices[list(chosen)].sum())

    def descend(chosen: frozenset[int]) -> frozenset[int]:
        for moves in (_one_change, _swaps):
            if cost(best := min(moves(chosen, every), key=cost, default=chosen)) < cost(chosen):
                return descend(best)
        return chosen

    none = frozenset[int]()
    starts = [none, every] if left(none) - left(every) > factor * prices.min() else [none]
    best = min(map(descend, starts), key=cost)
    return sorted(best)


def _one_change(chosen: frozenset[int], every: frozenset[int]) -> Iterator[frozenset[int]]:
    return (chosen ^ {n} for n in sorted(every))


def _swaps(chosen: frozenset[int], every: frozenset[int]) -> Iterator[frozenset[int]]:
    return (chosen ^ {a, b} for a in sorted(chosen) for b in sorted(every - chosen))
