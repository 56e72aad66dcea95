"""Reading a par file or a catalogue record."""

from __future__ import annotations

import re
import warnings
from io import StringIO

from pint.exceptions import TimingModelError
from pint.models.model_builder import ModelBuilder
from pint.models.timing_model import TimingModel

from ..timing.carried import MARK, carry
from ..timing.extras import add_pulsar_mass
from ..timing.keywords import MODEL
from ..timing.reading import DECIMAL_COMMA, standard_number
from . import catalogue, dialects, tempo2_errors, tempo2_par, tidying
from .catalogue import Rows
from .origin import is_tempo2
from .rows import find
from .tcb import to_tdb
from .text import FilePath, is_comment, read_lines

_FREE_TEXT = ("PSR", "PSRJ", "PSRB", "INFO")
_UPPER_CASE = ("BINARY", "BINARY2", "UNITS", "CLOCK", "CLK", "TIMEEPH", "T2CMETHOD", "ECL")
_PINT_SPELLING = {"ELL1K": "ELL1k", "BT_PIECEWISE": "BT_piecewise"}
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_NO_SPIN = "F0 is missing or not positive. Give F0 in Hz, or P0 in s."


def read_par(
    path: FilePath,
    *,
    psr: str | None = None,
    as_planets: bool | None = None,
    ephem: str | None = None,
) -> TimingModel:
    """A timing model, from a file in any common encoding and dialect.

    It reads all that PINT does, and ``BT1P``, ``BT2P``, ``PLAN``, ``T2``, TCB, ``P0`` and ``P1``,
    and raw catalogue records. A warning names each thing that is not carried.

    Parameters
    ----------
    path
        The file.
    psr
        The pulsar to take from a catalogue of several.
    as_planets
        Whether orbits become those of ``BINARY PSRPLANETS``. By default those of the ``BT`` family,
        of ``T2`` and of a catalogue do, unless a star's orbit would lose terms. True turns
        every model's orbits into planets. False leaves a star's orbit in PINT's own model, with
        room for planets in ``BINARY2``.
    ephem
        A solar-system ephemeris to use in place of the file's, such as ``"DE440"``.

    Returns
    -------
    TimingModel
        In TDB and in PINT's conventions, whichever program wrote the file.
    """
    spelled = _words(path)
    rows = [[words[0].upper(), *words[1:]] for words in spelled]
    builder, catalogued = ModelBuilder(), catalogue.is_catalogue(rows)
    tempo2, known = not catalogued and is_tempo2(spelled), builder.all_components
    try:
        if catalogued:
            rows = catalogue.as_par(_record(rows, psr), known)
        rows = [_standard(row) for row in tidying.without_statistics(rows, tempo2)]
        rows, steps = tidying.last_of_each(rows, known), []
        if tempo2:
            tempo2_par.translate(rows)
            steps = tempo2_errors.translate(rows)
        rules = tidying.take_rules(rows)
        if ephem:
            _replace_ephemeris(rows, ephem)
        dialects.spin_frequencies(rows)
        dialects.time_scale(rows)
        dialects.tim_jumps(rows)
        dialects.orbits(rows, known, catalogued, as_planets)
        rows = tidying.without_unknown(rows, known)
        if not any(row[0] == "F0" for row in rows):
            raise TimingModelError(_NO_SPIN)
        dialects.circular_orbit(rows)
        mass = None if any(row[1:2] == [MODEL] for row in rows) else find(rows, "MPSR")
        rows = [row for row in rows if row is not mass]
        text = "\n".join(" ".join(_PINT_SPELLING.get(word, word) for word in row) for row in rows)
        model = builder(StringIO(text), allow_tcb="raw", allow_T2=True, allow_name_mixing=True)
        if mass:  # for the planets that a search may find
            add_pulsar_mass(model, " ".join(mass[1:]))
    except TimingModelError as error:
        raise TimingModelError(f"{path}: {str(error).strip()}") from error
    except Exception as error:  # PINT's parsers raise many kinds, and seldom name the line
        quoted = set(re.findall(r"[^\s'\"]+", str(error)))
        suspects = [" ".join(row) for row in rows if row[1:] and row[1] in quoted]
        where = f" Correct the line '{suspects[0]}'." if suspects else ""
        said = str(error).strip().rstrip(".")
        raise TimingModelError(f"{path}: PINT cannot read it: {said}.{where}") from error
    if not ("F0" in model.params and (model.F0.value or 0) > 0):
        raise TimingModelError(f"{path}: {_NO_SPIN}")
    if model.UNITS.value == "TCB":
        to_tdb(model)
        rules.append(["BAT_UNITS", "TCB"])
        warnings.warn(
            f"{path} is converted from TCB to TDB, so every value that is written is in TDB.",
            stacklevel=2,
        )
    carry(model, rules)
    tempo2_errors.remember(model, steps)
    return model


def _replace_ephemeris(rows: Rows, name: str) -> None:
    new, old = _standard(["EPHEM", name.lower()]), find(rows, "EPHEM")
    if old and old[1].lower() != name.lower():
        warnings.warn(
            f"The ephemeris is {new[1]}, in place of the par file's {old[1]}. The position will "
            "move a little when it is fitted.",
            stacklevel=3,
        )
    rows[:] = [*(row for row in rows if row[0] != "EPHEM"), new]


def catalogued_binaries(path: FilePath) -> list[str]:
    """The names of the pulsars with orbits in a catalogue. A par file has none."""
    rows = [[words[0].upper(), *words[1:]] for words in _words(path)]
    found = catalogue.records(rows) if catalogue.is_catalogue(rows) else []
    binaries = (record for record in found if any(row[0] == "BINARY" for row in record))
    return [name for record in binaries for name in catalogue.names(record)[:1]]


def _words(path: FilePath) -> Rows:
    """Those of each line that is no comment, as they are spelled."""
    lines = (
        re.split(r"\s#", line.removeprefix(f"{MARK} "))[0].split() for line in read_lines(path)
    )
    return [words for words in lines if not is_comment(words)]


def _record(rows: Rows, psr: str | None) -> Rows:
    found = catalogue.records(rows)
    wanted = (psr or "").upper().removeprefix("PSR").strip()
    chosen = [
        record
        for record in found
        if psr is None or any(wanted in (name, name[1:]) for name in catalogue.names(record))
    ]
    if len(chosen) != 1:
        held = ", ".join("/".join(catalogue.names(record)) for record in found[:8])
        raise TimingModelError(
            f"It holds {held or 'no pulsar'}{' and more' if found[8:] else ''}. "
            "For one that has an orbit, 'psrplanets convert --psr NAME' writes a par file."
        )
    return chosen[0]


def _standard(row: list[str]) -> list[str]:
    """A row in the spelling that PINT reads."""
    name, *words = row
    if name in _FREE_TEXT:
        return row
    if name in _UPPER_CASE:
        return [name, *map(str.upper, words)]
    if name == "EPHEM":
        spellings = {word: word.upper() for word in words if re.fullmatch(r"de\d+\w?", word)}
        return [
            name,
            *("builtin" if w.lower() == "builtin" else spellings.get(w, w) for w in words),
        ]
    labels = 2 if words and re.match(r"-[A-Za-z]", words[0]) and words[2:] else 0
    for word in words[labels:]:
        if DECIMAL_COMMA.fullmatch(word):
            raise TimingModelError(f"{name} {word} has a decimal comma. Use a point.")
        if _NOT_FINITE.fullmatch(word) and name != "TZRFRQ":
            raise TimingModelError(f"{name} holds '{word}'. Give a finite number.")
    return [name, *words[:labels], *map(standard_number, words[labels:])]
