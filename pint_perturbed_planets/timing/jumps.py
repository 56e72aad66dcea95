"""The offsets that a tim file's JUMP commands ask for."""

from __future__ import annotations

import warnings

import numpy as np
from pint.models.jump import PhaseJump
from pint.models.parameter import maskParameter
from pint.models.timing_model import Component, TimingModel
from pint.toa import TOAs

#: PINT's flag for the number of the block that a TOA lies in.
BLOCK = "-tim_jump"
#: Parameters that hold over a range of time, and the keyword of its ends.
_RANGED = {"DMX": "DMXR", "CMX": "CMXR", "SWXDM": "SWXR"}


def add_mask(model: TimingModel, kind: type[Component], line: str) -> maskParameter:
    """Add a line such as ``EFAC -f X 1.2`` to a model, with its component if that is missing."""
    if kind.__name__ not in model.components:
        model.add_component(kind(), setup=False, validate=False)
    component, keyword = model.components[kind.__name__], line.split()[0]
    family = [getattr(component, name) for name in component.params]
    family = [p for p in family if getattr(p, "origin_name", None) == keyword]
    parameter = next((p for p in family if p.key is None), None)
    if parameter is None:
        parameter = family[0].new_param(1 + max(p.index for p in family))
        component.add_param(parameter)
    parameter.from_parfile_line(f"{parameter.name} {line.partition(' ')[2]}")
    component.setup()
    return parameter


def add_jumps(model: TimingModel, toas: TOAs) -> None:
    """Give each block a free offset, unless the model has an offset for those very TOAs.

    Where every TOA is in a block, the first is the reference, and its offset is frozen.
    """
    blocks = np.array([flags.get(BLOCK[1:], "") for flags in toas.table["flags"]])
    component = model.components.get("PhaseJump")
    known = [jump for jump in component.get_jump_param_objects() if jump.key] if component else []
    for jump in known:
        if jump.key == BLOCK and jump.key_value[0] not in blocks:
            jump.frozen = True
    if not (numbers := [str(number) for number in dict.fromkeys(blocks) if number]):
        return
    covered = {tuple(np.sort(jump.select_toa_mask(toas))): jump for jump in known}
    jumps = [covered.get(tuple(np.flatnonzero(blocks == number))) for number in numbers]
    anchored = "" in blocks or any(jump is not None and jump.frozen for jump in jumps)
    for number, jump in zip(numbers, jumps, strict=True):
        if jump is None:
            add_mask(model, PhaseJump, f"JUMP {BLOCK} {number} 0 {int(anchored)}")
            anchored = True


def hold_empty(model: TimingModel, toas: TOAs) -> None:
    """Freeze each free offset or ``DMX`` that has no TOAs, as tempo2 does, and say so."""
    mjds, empty = toas.get_mjds().value, []
    for name in model.free_params:
        parameter, (prefix, _, number) = model[name], name.rpartition("_")
        if isinstance(parameter, maskParameter) and not len(parameter.select_toa_mask(toas)):
            words = (str(getattr(x, "value", x)) for x in parameter.key_value)
            empty.append((name, " ".join([parameter.origin_name, parameter.key, *words])))
        elif prefix in _RANGED:
            first, last = (model[f"{_RANGED[prefix]}{end}_{number}"].value for end in (1, 2))
            empty += [(name, name)] * (not np.any((first <= mjds) & (mjds <= last)))
    for name, _ in empty:
        model[name].frozen = True
    if empty:
        listed = ", ".join(line for _, line in empty[:4])
        more = f" and {len(empty) - 4} more" * bool(empty[4:])
        warnings.warn(f"No TOA lies under {listed}{more}, so that is held.", stacklevel=2)
