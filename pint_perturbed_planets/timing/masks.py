"""Choosing TOAs: by a flag that a TOA may carry more than once, and without a deep copy."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
from pint.toa import FlagDict, TOAs

#: PINT holds one value of a flag. Further ones go under its name, this, and a number.
AGAIN = "__"
#: The key, in a table's ``meta``, of the flags that have further values.
REPEATED = "repeated_flags"


def flagged(toas: TOAs, key: str, value: str) -> Any:
    """Which TOAs have this among their values of a flag."""
    keys = [key, *toas.table.meta.get(REPEATED, {}).get(key, ())]
    return np.array([any(flags.get(k) == value for k in keys) for flags in toas.table["flags"]])


def add_value(toas: TOAs, row: int, key: str, value: str) -> None:
    """Give a TOA one more value of a flag."""
    flags, number = toas.table["flags"][row], 2
    while f"{key}{AGAIN}{number}" in flags:
        number += 1
    flags[name := f"{key}{AGAIN}{number}"] = value
    known = toas.table.meta.setdefault(REPEATED, {}).setdefault(key, [])
    known += [name] * (name not in known)


def subset(toas: TOAs, kept: Any) -> TOAs:
    """``toas[kept]``, but sharing the times, which never change in place and are slow to copy."""
    result = copy(toas)
    result.table, result.clock_corr_info = toas.table[kept], dict(toas.clock_corr_info)
    for row, flags in enumerate(result.table["flags"]):
        result.table["flags"][row] = own = FlagDict()
        own.store.update(flags.store)
    return result
