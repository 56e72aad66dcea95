"""TOAs that are there twice, as when a file is included twice."""

from __future__ import annotations

import warnings
from collections.abc import Hashable

import numpy as np
from pint.toa import TOAs

from ..inference.arrays import Array, Mask
from ..timing.masks import subset
from .arrays import AT_THE_SITE
from .turns import mark

#: Two sets give one TOA a time within so many days, and a frequency and an error within these
#: shares. Their clocks may differ, and one may give the frequency at the barycentre.
_SAME_TIME, _SAME_FREQUENCY, _SAME_ERROR = 0.01 / 86400, 3e-4, 0.01
#: TOAs within so many days of each other, in one band, may come from one observation.
_ONE_OBSERVATION = 60 / 86400


def _columns(toas: TOAs) -> Array:
    mjds = toas.table.columns.get(AT_THE_SITE, toas.table["mjd_float"])
    found = np.array([mjds, np.minimum(toas.table["freq"].data, 1e9), toas.table["error"].data])
    return found.astype(float)


def not_in(toas: TOAs, earlier: TOAs, name: str) -> TOAs:
    """Those that an `earlier` set lacks. A warning names the set that loses any."""
    own, other = _columns(toas), _columns(earlier)
    other = other[:, np.argsort(other[0])]

    def found_within(days: float, shares: list[float]) -> Mask:
        ends = np.searchsorted(other[0], own[0] + np.array([[-days], [days]])).T
        near = (
            np.abs(other[1:, a:b].T - x) <= x * shares
            for (a, b), x in zip(ends, own[1:].T, strict=True)
        )
        return np.array([x.all(axis=1).any() for x in near])

    if (twice := found_within(_SAME_TIME, [_SAME_FREQUENCY, _SAME_ERROR])).all():
        raise ValueError(f"Every TOA of {name} is in an earlier set already. Leave it out.")
    if twice.any():
        warnings.warn(
            f"{twice.sum()} of the {len(toas)} TOAs of {name} are in an earlier set too. Each "
            "counts once, in the first set that has it.",
            stacklevel=3,
        )
        toas = subset(toas, ~twice)
        mark(toas, np.arange(len(toas)) == 0)
    if np.sum(found_within(_ONE_OBSERVATION, [0.3, np.inf]) & ~twice) > len(twice) / 4:
        warnings.warn(
            f"Many TOAs of {name} lie within a minute of an earlier set's. If both were made from "
            "the same observations, those count twice, and errors and limits are too tight.",
            stacklevel=3,
        )
    return toas


def without_duplicates(toas: TOAs) -> TOAs:
    """The first of those that have the same time, radio frequency, site and error."""
    columns = (np.asarray(toas.table[name]).tolist() for name in ("tdbld", "freq", "obs", "error"))
    firsts: dict[Hashable, int] = {}
    kept = np.array(
        [firsts.setdefault(x, n) == n for n, x in enumerate(zip(*columns, strict=True))]
    )
    if kept.all():
        return toas
    warnings.warn(
        f"{np.sum(~kept)} of {len(toas)} TOAs are duplicates of others, the first at MJD "
        f"{toas.get_mjds().value[~kept][0]:.5f}. Each counts once.",
        stacklevel=3,
    )
    toas = subset(toas, kept)
    mark(toas, np.arange(len(toas)) == 0)
    return toas
