"""Epochs at which many pulsars of one telescope have an event. Those are the telescope's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import poisson

#: How often unrelated events give a survey such an epoch, and the fewest pulsars that make one.
_FALSE_ALARM, _FEWEST = 0.05, 3


def groups_of(events: Sequence[Mapping[str, Any]], spans: Sequence[float]) -> Iterator[list[int]]:
    """The places of the events that share each such epoch. Each is in TOAs of one of `spans`."""
    names, sites = (np.array([x[key] for x in events]) for key in ("pulsar", "telescope"))
    mjds, errors = (np.array([x[key] for x in events]) for key in ("mjd", "mjd_err"))
    left = np.ones(len(events), dtype=bool)

    def company(n: int) -> tuple[float, list[int]]:
        others, reach = (sites == sites[n]) & (names != names[n]), errors + errors[n]
        near = others & left & (np.abs(mjds - mjds[n]) <= reach)
        count, expected = len(set(names[near])), np.sum(np.minimum(2 * reach / spans, 1)[others])
        chance = len(events) * poisson.sf(count - 1, expected) if count + 1 >= _FEWEST else 1.0
        return float(chance), [n, *np.flatnonzero(near).tolist()]

    while left.any():
        chance, group = min(map(company, np.flatnonzero(left).tolist()))
        if chance > _FALSE_ALARM:
            return
        left[group] = False
        yield group
