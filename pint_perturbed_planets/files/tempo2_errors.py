"""tempo2's ways of scaling TOA errors, as PINT's ``EFAC`` and ``EQUAD``.

tempo2 applies ``T2EQUAD``, ``T2EFAC``, ``TNGlobalEF``, ``TNGlobalEQ``, ``TNEF`` and ``TNEQ``, in
that order. PINT adds every ``EQUAD`` before any ``EFAC``. So a variance that tempo2 adds late is
divided by the factors that come before it.
"""

from __future__ import annotations

import warnings
from math import hypot, prod

import astropy.units as u
import numpy as np
from pint.exceptions import TimingModelError
from pint.models.noise_model import ScaleToaError
from pint.models.parameter import maskParameter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ..timing.jumps import add_mask
from .catalogue import Rows
from .rows import numbers

EVERY_TOA = ("MJD", "0", "100000")
#: The place of each keyword in tempo2's order.
_FACTORS = {"T2EFAC": 1, "TNGLOBALEF": 2, "TNEF": 4}
_LATE_VARIANCES = {"TNGLOBALEQ": 3, "TNEQ": 5}
#: The key in a model's ``meta`` of the `Step`s, for when its TOAs are known.
_STEPS = "tempo2_errors"

#: A line's place in the order, the words that select its TOAs, and its factor or its µs.
Step = tuple[int, tuple[str, ...], float]


def translate(rows: Rows) -> list[Step]:
    """Rewrite the rows, as if factors of other flags held no TOA in common with each variance."""
    steps: list[Step] = []
    for row in [row for row in rows if row[0] in (*_FACTORS, *_LATE_VARIANCES, "T2EQUAD")]:
        rows.remove(row)
        whole = row[0].startswith("TNGLOBAL")
        if not (whole or row[3:]):
            raise TimingModelError(f"{row[0]} needs a flag, its value and a number.")
        size = float(numbers([row[0], *row[1 if whole else 3 :]])[0])
        if row[0] in _LATE_VARIANCES:
            size = 10 ** (size + 6) * bool(size)
        if size:
            place = (_FACTORS | _LATE_VARIANCES).get(row[0], 0)
            steps.append((place, EVERY_TOA if whole else tuple(row[1:3]), size))
    for mask in dict.fromkeys(mask for _, mask, _ in steps):
        if factors := [x for place, own, x in steps if own == mask and _is_factor(place)]:
            rows.append(["EFAC", *mask, repr(prod(factors))])
        added = [
            x / prod(f for before, other, f in steps if _scales(before, place) and other in known)
            for place, own, x in steps
            if own == mask and not _is_factor(place) and (known := (mask, EVERY_TOA))
        ]
        rows += [["EQUAD", *mask, repr(hypot(*added))]] * bool(added)
    return steps


def _is_factor(place: int) -> bool:
    return place in _FACTORS.values()


def _scales(factor: int, variance: int) -> bool:
    return _is_factor(factor) and factor < variance


def remember(model: TimingModel, steps: list[Step]) -> None:
    """Keep the steps, if `settle` may have anything to change."""
    late = {mask for place, mask, _ in steps if place in _LATE_VARIANCES.values()}
    if late and len({mask for _, mask, _ in steps}) > 1:
        model.meta[_STEPS] = steps


def _selected(toas: TOAs, mask: tuple[str, ...]) -> np.ndarray:
    chosen = maskParameter(name="EFAC", key=mask[0], key_value=list(mask[1:]), units="", **_PLAIN)
    return np.isin(np.arange(len(toas)), chosen.select_toa_mask(toas))


_PLAIN = {"convert_tcb2tdb": False}


def settle(model: TimingModel, toas: TOAs) -> None:
    """Correct the ``EQUAD`` lines, now that it is known which factors share TOAs with each."""
    if not (steps := model.meta.pop(_STEPS, None)):
        return
    rows = {mask: _selected(toas, mask) for _, mask, _ in steps}
    scale, variance = np.ones(len(toas)), np.zeros(len(toas))
    for place, mask, size in sorted(steps):
        if _is_factor(place):
            scale[rows[mask]] *= size
        else:
            variance[rows[mask]] += (size / scale[rows[mask]]) ** 2
    lines = [model[name] for name in model.components["ScaleToaError"].EQUADs]
    given = {(p.key.lower(), *map(_word, p.key_value)): p for p in lines if p.key}
    for mask in sorted(rows, key=lambda mask: -rows[mask].sum()):  # the widest take what all share
        share = float(variance[rows[mask]].min()) if rows[mask].any() else 0.0
        variance[rows[mask]] -= share
        if line := given.get((mask[0].lower(), *map(_word, mask[1:]))):
            line.quantity = share**0.5 * u.us
        elif share > 0:
            add_mask(model, ScaleToaError, f"EQUAD {' '.join(mask)} {share**0.5!r}")
    if count := int(np.sum(variance > 1e-9)):
        warnings.warn(
            f"TNEQ or TNGlobalEQ cuts across the factors of other flags, so the errors of {count} "
            "TOAs are smaller than tempo2's. Give each system one TNEF and one TNEQ.",
            stacklevel=2,
        )


def _word(value: object) -> str:
    try:
        return f"{float(str(value)):g}"
    except ValueError:
        return str(value)
