"""Reading a tim file."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from decimal import Decimal
from io import StringIO
from pathlib import Path

import numpy as np
from pint.models.jump import PhaseJump
from pint.models.parameter import maskParameter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs, get_TOAs

from ..timing.carried import rules_of
from ..timing.jumps import add_jumps, add_mask, hold_empty
from ..timing.masks import add_value
from ..timing.reading import NUMBER, standard_number
from .downloads import explaining_downloads
from .duplicates import without_duplicates
from .tempo2_errors import settle
from .text import FilePath
from .tim_commands import Reader
from .toa_lines import Toa, refuse_commas
from .toa_rules import APPLIED, apply_rules, dispersed_at_barycentre, within_window
from .troposphere import cache_troposphere
from .turns import apply_dm_flags, count_turns

#: Flags that add up where a TOA has one twice.
_OFFSETS = ("to", "padd", "phase", "radd", "addsat")
#: Flags that a reader takes as numbers.
_NUMERIC = ("pn", "pnadd", "dm", "dmo")
#: Flags that change TEMPO's residuals or errors, and not ours.
_IGNORED = {"ddm": "a DM offset", "dme": "the error of a DM"}
#: PINT has these names for itself.
_RESERVED = ("error", "freq", "scale", "mjd", "flags", "obs", "name", "format")


def read_tim(path: FilePath, model: TimingModel) -> TOAs:
    """TOAs from a file in any common encoding, with the model's clock and ephemeris.

    Each command and timing flag takes effect, or draws a warning.

    Parameters
    ----------
    path
        The file. What it includes is read in the same way.
    model
        The model that the TOAs will be timed with. As in ``pintempo``, it gains a free offset for
        each block between ``JUMP`` commands, unless it has one. An offset with no TOAs is frozen.

    Returns
    -------
    TOAs
        Those within the model's ``START`` and ``FINISH``, if these have a flag of 1.
    """
    reader, firsts, counts = Reader(), dict[str, str](), Counter[str]()
    reader.read(Path(path))
    _add_turns(reader.toas)
    apply_rules([toa for toa, _ in reader.toas], model)
    reader.toas = within_window(reader.toas, model)
    if note := dispersed_at_barycentre([toa for toa, _ in reader.toas], model):
        warnings.warn(note, stacklevel=2)
    lines, repeats = ["FORMAT 1"], []
    for toa, where in reader.toas:
        flags, further, notes = _flags(toa, where, float(model.F0.value))
        repeats.append(further)
        for note in notes:
            counts[f"{firsts.setdefault(note, where)}: {note}"] += 1
        lines.append(f"toa {toa.frequency!r} {toa.mjd:f} {toa.error!r} {toa.site} {flags}")
    for note, count in (*reader.notes.items(), *counts.items()):
        counted = f"{count} TOA{'s' * (count != 1)}"
        warnings.warn(counted.join(note.rsplit("%s", 1)), stacklevel=2)
    if not reader.toas:
        raise ValueError(f"{path} holds no TOAs.")
    with explaining_downloads(f"{path}: PINT cannot load it"):
        toas = get_TOAs(StringIO("\n".join(lines) + "\n"), model=model)
    for row, (index, flags) in enumerate(toas.table["index", "flags"].iterrows()):
        flags["name"] = reader.toas[index][0].name.encode("ascii", "replace").decode()
        for key, value in repeats[index]:
            add_value(toas, row, key, value)
    toas.table.meta["source"] = Path(path)
    _match_flags(toas, model)
    _jumps_by_flag(model, toas)
    add_jumps(model, toas)
    hold_empty(model, toas)
    if {"FDJump", "FDJumpDM"} & set(model.components) and any(toas.get_flag_value("jump")[0]):
        warnings.warn(
            f"FDJUMP and FDJUMPDM act on the TOAs that they select. tempo2 applies them to the "
            f"JUMP blocks of {path} too, and gives other residuals.",
            stacklevel=2,
        )
    settle(model, toas)
    cache_troposphere(toas, model)
    apply_dm_flags(toas, model)
    count_turns(toas, model)
    if not np.all(toas.get_errors() > 0):
        for index in toas.table["index"][~(model.scaled_toa_uncertainty(toas) > 0)][:1]:
            raise ValueError(
                f"{reader.toas[index][1]}: the TOA's error is 0. Give it one, or add an EQUAD to "
                "the par file."
            )
    if str(toas.ephem).lower() == "builtin" and toas.observatories != {"barycenter"}:
        warnings.warn(
            f"EPHEM builtin is too coarse for the observatory TOAs in {path}. "
            "Name a JPL ephemeris, such as EPHEM DE440.",
            stacklevel=2,
        )
    return without_duplicates(toas)


def _number(written: str, value: str, where: str) -> Decimal:
    refuse_commas([value], where)
    if not NUMBER.fullmatch(value):
        raise ValueError(f"{where}: {written} needs a number, and has '{value}'.")
    return Decimal(standard_number(value))


def _add_turns(toas: list[tuple[Toa, str]]) -> None:
    """``-pnadd`` adds to the pulse number of its TOA, and of all that follow it in the file."""
    turns = Decimal(0)
    for toa, where in toas:
        turns += sum(_number(key, x, where) for key, x in toa.flags if key == "-pnadd")
        toa.flags = [flag for flag in toa.flags if flag[0] != "-pnadd"]
        if turns and (number := dict(toa.flags).get("-pn")):
            toa.flags[toa.flags.index(("-pn", number))] = (
                "-pn",
                str(_number("-pn", number, where) + turns),
            )
            toa.flags += [APPLIED] * (APPLIED not in toa.flags)


def _jumps_by_flag(model: TimingModel, toas: TOAs) -> None:
    """``FJUMP`` gives a free offset to each value of a flag but the commonest."""
    for key in (row[1] for row in rules_of(model) if row[0] == "FJUMP" and row[1:]):
        values = Counter(filter(None, toas.get_flag_value(key.lstrip("-").lower())[0]))
        known = [model[name] for name in model.params if name.startswith("JUMP")]
        for value, _ in values.most_common()[1:]:
            if not any((jump.key, list(jump.key_value)) == (key, [value]) for jump in known):
                add_mask(model, PhaseJump, f"JUMP {key} {value} 0 1")


def _flags(toa: Toa, where: str, spin: float) -> tuple[str, list[tuple[str, str]], list[str]]:
    """A TOA's flags as PINT reads them, further values of any, and notes. ``-addsat`` moves it."""
    flags, offsets, further, notes = dict[str, str](), dict[str, Decimal](), [], []
    for written, value in toa.flags:
        key = written.lstrip("-").lower()
        if key in _OFFSETS:
            flags[key] = standard_number(value) if key not in offsets else ""
            offsets[key] = offsets.get(key, 0) + _number(written, value, where)
        elif key in _NUMERIC:
            flags[key] = str(_number(written, value, where))
        elif not value or key in _RESERVED or not re.fullmatch(r"[a-z_][a-z0-9_]*", key):
            notes.append(
                f"'{written}' on %s is no flag with a value that PINT can hold, and is dropped."
            )
        else:
            further += [(key, flags[key])] if flags.get(key, value) != value else []
            flags[key] = value
            if key in _IGNORED and not re.fullmatch(r"[-+0.]+", value):
                notes.append(
                    f"{written}, {_IGNORED[key]}, is not applied to %s. PINT ignores it too."
                )
    for key in (key for key in ("addsat", "radd") if offsets.get(key)):
        notes.append(f"-{key} is applied to %s, as in tempo2. PINT would ignore it.")
    toa.mjd += offsets.pop("addsat", Decimal(0)) / 86400
    if turns := offsets.pop("radd", 0) * Decimal(spin):
        offsets["padd"], flags["padd"] = offsets.get("padd", 0) + turns, ""
    flags |= {key: flags[key] or str(total) for key, total in offsets.items()}
    if toa.layout == "ITOA":
        notes.append(
            "ITOA lines give %s, whose site's clock is corrected. TEMPO would not correct it."
        )
    kept = (f"-{key} {value}" for key, value in flags.items() if key not in ("addsat", "radd"))
    return " ".join(kept), further, notes


def _match_flags(toas: TOAs, model: TimingModel) -> None:
    """Spell a flag's value as the par file does, where only their case keeps them apart.

    As in tempo2, ``NAME`` selects each TOA whose name holds its value.
    """
    for parameter in (getattr(model, name) for name in model.params):
        if isinstance(parameter, maskParameter) and str(parameter.key).lower() == "name":
            for row, flags in enumerate(toas.table["flags"]):
                if (part := str(parameter.key_value[0])) in flags["name"] != part:
                    add_value(toas, row, "name", part)
        if isinstance(parameter, maskParameter) and str(parameter.key).startswith("-"):
            key, wanted = parameter.key[1:].lower(), str(parameter.key_value[0])
            having = [flags for flags in toas.table["flags"] if key in flags]
            if not any(flags[key] == wanted for flags in having):
                for flags in having:
                    if flags[key].lower() == wanted.lower():
                        flags[key] = wanted
