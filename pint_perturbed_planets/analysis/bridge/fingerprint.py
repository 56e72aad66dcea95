"""A digest of a model and its TOAs, by which a stored run is known again."""

from __future__ import annotations

from hashlib import sha256

import numpy as np

from ...files.arrays import DESIGN, is_stand_in
from .timing import Timing

_FIT_STATISTICS = ("START", "FINISH", "NTOA", "CHI2", "CHI2R", "TRES", "DMRES", "DMDATA")
#: Flags that the times hold already, or that nothing reads.
_IDLE_FLAGS = ("clkcorr", "format")


def fingerprint(timing: Timing, asked: str, more: str = "") -> str:
    """Of the inputs and of what is `asked`. The starting values of free parameters do not count."""
    model, toas, lines = timing.model, timing.toas, []
    for name in model.params:
        if name not in _FIT_STATISTICS and (parameter := model[name]).quantity is not None:
            mask = [getattr(parameter, "key", None), *map(str, getattr(parameter, "key_value", ()))]
            lines.append(f"{name} {mask} {parameter.value if parameter.frozen else 'free'}")
    named = any(str(getattr(model[name], "key", "")).lower() == "name" for name in model.params)
    idle = (*_IDLE_FLAGS, *(() if named else ("name",)))
    flags = [sorted((k, x) for k, x in row.items() if k not in idle) for row in toas.table["flags"]]
    digest = sha256(f"{asked} {sorted(lines)} {flags} {list(toas.table['obs'])}".encode())
    digest.update(more.encode())
    digest.update(str(toas.ephem).lower().encode())
    days = toas.table["tdbld"].data
    columns = [np.floor(days), np.round((days % 1 * 86400).astype(float), 8)]
    kept = ("error", "freq", "pulse_number", "delta_pulse_number")
    for column in (*columns, *(toas.table[name] for name in kept if name in toas.table.colnames)):
        digest.update(np.asarray(column, dtype=float).tobytes())
    if is_stand_in(toas):
        digest.update(np.asarray(toas.table[DESIGN]).tobytes())
    for other in timing.others:
        digest.update(fingerprint(other, "").encode())
    return digest.hexdigest()
