"""Reading a tim file."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from decimal import Decimal
from io import StringIO
from pathlib import Path

from pint.models.parameter import maskParameter
from pint.models.timing_model import TimingModel
from pint.observatory import Observatory, get_observatory
from pint.toa import TOAs, get_TOAs, toa_commands

from ..timing.reading import DECIMAL_COMMA, NUMBER, standard_number
from .text import FilePath, is_comment, read_lines

#: A larger number is a Julian date.
_LARGEST_MJD = 1e6


def read_tim(path: FilePath, model: TimingModel) -> TOAs:
    """TOAs from a file in any common encoding, with the model's clock and ephemeris.

    Parameters
    ----------
    path
        The file. What it includes is read in the same way.
    model
        The model that the TOAs will be timed with.
    """
    lines = list(_lines(Path(path), (), free_format=False))
    if all(line.split()[0] in toa_commands for line in lines):
        raise ValueError(f"{path} holds no TOAs.")
    try:
        toas = get_TOAs(StringIO("\n".join(lines) + "\n"), model=model)
    except Exception as error:  # PINT's parsers raise many kinds
        raise ValueError(f"{path}: PINT cannot load it: {error}") from error
    _match_flags(toas, model)
    if str(toas.ephem).lower() == "builtin" and toas.observatories != {"barycenter"}:
        warnings.warn(
            f"EPHEM builtin is too coarse for the observatory TOAs in {path}. "
            "Name a JPL ephemeris, such as EPHEM DE440.",
            stacklevel=2,
        )
    return toas


def site(name: str, where: str) -> Observatory:
    """An observatory, or an error that says `where` an unknown one was named."""
    try:
        return get_observatory(name)
    except (KeyError, OSError) as error:  # PINT looks an unknown name up online
        raise ValueError(f"{where}: the site {name} is unknown. Check its name.") from error


def _lines(path: Path, parents: tuple[Path, ...], free_format: bool) -> Iterator[str]:
    """The lines that PINT needs, with every INCLUDE filled in."""
    if path.resolve() in parents:
        raise ValueError(f"{path} includes itself. Remove that INCLUDE.")
    skipping = False
    for number, line in enumerate(read_lines(path), start=1):
        words, where = line.split(), f"{path}, line {number}"
        if is_comment(words):
            continue
        command = words[0].upper() if words[0].upper() in toa_commands and not words[4:] else None
        skipping = command == "SKIP" or (skipping and command != "NOSKIP")
        if skipping and command is None:
            continue
        for word in words[1:4]:
            if DECIMAL_COMMA.fullmatch(word):
                raise ValueError(f"{where}: {word} has a decimal comma. Use a point.")
        if command == "INCLUDE" and words[1:]:
            yield from _lines(path.parent / words[1], (*parents, path.resolve()), free_format)
        elif command:
            free_format = free_format or (command, words[1:]) == ("FORMAT", ["1"])
            yield " ".join([command, *map(standard_number, words[1:])])
            if command == "END":
                return
        else:
            yield _free_format_toa(words, where) if free_format else line.expandtabs()


def _free_format_toa(words: list[str], where: str) -> str:
    words = words[: next((i for i, w in enumerate(words) if w.startswith("#")), None)]
    numbers = [standard_number(word) for word in words[1:4]]
    if numbers[:1] == ["inf"]:
        numbers[0] = "0"
    if len(words) < 5 or not all(map(NUMBER.fullmatch, numbers)):
        raise ValueError(
            f"{where}: a TOA needs a name, then frequency, MJD and error as numbers, then a site."
        )
    if not float(numbers[2]) > 0:
        raise ValueError(f"{where}: the TOA's error is {words[3]}. It must be positive.")
    if not 0 < float(numbers[1]) < _LARGEST_MJD:
        raise ValueError(f"{where}: {words[2]} is no MJD. Subtract 2400000.5 from a Julian date.")
    site(words[4], where)
    numbers[1] = format(Decimal(numbers[1]), "f")
    # PINT would take a short name for a site, and one like "time1" for a command.
    misread = len(words[0]) == 1 or words[0].upper().startswith(toa_commands)
    name = words[0].encode("ascii", "replace").decode()
    return " ".join([f"toa_{name}" if misread else name, *numbers, *words[4:]])


def _match_flags(toas: TOAs, model: TimingModel) -> None:
    """Spell a flag's value as the par file does, where only their case keeps them apart."""
    for parameter in (getattr(model, name) for name in model.params):
        if isinstance(parameter, maskParameter) and str(parameter.key).startswith("-"):
            key, wanted = parameter.key[1:].lower(), str(parameter.key_value[0])
            having = [flags for flags in toas.table["flags"] if key in flags]
            if not any(flags[key] == wanted for flags in having):
                for flags in having:
                    if flags[key].lower() == wanted.lower():
                        flags[key] = wanted
