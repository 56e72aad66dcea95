"""From the par files of TEMPO, tempo2 and the catalogue to ``BINARY PSRPLANETS``."""

from __future__ import annotations

import re
import warnings
from decimal import Decimal
from math import cos, radians, sin

from pint.exceptions import TimingModelError
from pint.models.timing_model import AllComponents

from ..dynamics.system import CANONICAL_MASS
from ..timing.checks import KMW_MOST_MRATIO
from ..timing.keywords import DRIFTS, MASS_ALIASES, MODEL, keyword, split
from ..timing.patches import is_binary_keyword
from ..timing.reading import NUMBER, is_ours, is_placeholder, standard_number
from ..timing.switching import not_carried
from .catalogue import Rows

#: TEMPO's name for a model of one, two and three orbits.
TEMPO_MODELS = ("BT", "BT1P", "BT2P")
#: A larger P1 is in TEMPO's unit of 1e-15.
_LARGEST_P1 = Decimal("1e-8")


def _find(rows: Rows, *names: str) -> list[str] | None:
    return next((row for row in rows if row[0] in names and len(row) > 1), None)


def _numbers(row: list[str]) -> tuple[Decimal, str, Decimal | None]:
    """A row's value, fit flag and error."""
    if not all(map(NUMBER.fullmatch, row[1:4])):
        raise TimingModelError(f"{row[0]} holds '{' '.join(row[1:])}'. Give finite numbers.")
    value, *rest = (Decimal(standard_number(word)) for word in row[1:4])
    flag = row[2] if row[2:3] in (["0"], ["1"]) else "0"
    return value, flag, rest[-1] if len(rest) == 2 or (rest and row[2] != flag) else None


def _rewrite(row: list[str], name: str, value: Decimal | float, slope: Decimal | float) -> None:
    """Give a row another keyword and value, with its flag and its error carried over."""
    _, flag, error = _numbers(row)
    row[:] = [name, str(value), flag]
    if error is not None:
        row.append(f"{abs(float(slope) * float(error)):.6e}")


def _positive(row: list[str]) -> Decimal:
    if (value := _numbers(row)[0]) <= 0:
        raise TimingModelError(f"{row[0]} is {value}. It must be positive.")
    return value


def spin_frequencies(rows: Rows) -> None:
    """Turn P0 and P1, which PINT does not read, into F0 and F1."""
    p0, p1 = _find(rows, "P0", "P"), _find(rows, "P1", "PDOT")
    if p0 and _find(rows, "F0"):
        raise TimingModelError(f"{p0[0]} and F0 each give the spin. Keep one.")
    if p0:
        period = _positive(p0)
        _rewrite(p0, "F0", 1 / period, period**-2)
    if p1 and (f0 := _find(rows, "F0")):
        rate = _numbers(p1)[0]
        slope = -(_positive(f0) ** 2) * Decimal("1e-15" if abs(rate) > _LARGEST_P1 else 1)
        _rewrite(p1, "F1", rate * slope, slope)


def time_scale(rows: Rows) -> None:
    """Name the time scale where tempo2's ``EPHVER 5`` implies it."""
    version = _find(rows, "EPHVER")
    if version and version[1] == "5" and not _find(rows, "UNITS"):
        rows.append(["UNITS", "TCB"])
    rows[:] = [row for row in rows if row[0] != "EPHVER"]


def planets(rows: Rows, components: AllComponents, catalogued: bool) -> None:
    """Rewrite another program's orbits as ours."""
    binary = _find(rows, "BINARY")
    if binary is None:
        raise TimingModelError(f"There is no BINARY line. Add BINARY {MODEL} and the orbits.")
    model = binary[1]
    if model == MODEL:
        return
    if model not in (*TEMPO_MODELS, "T2") and not catalogued:
        raise TimingModelError(
            f"BINARY {model} is not a model of planets. Use BINARY {MODEL}, "
            f"{', '.join(TEMPO_MODELS)} or T2."
        )
    if _find(rows, "BINARY2"):
        raise TimingModelError(f"BINARY2 is not converted. Remove it, and use BINARY {MODEL}.")
    binary[1:] = [MODEL]
    _periods(rows)
    if model not in TEMPO_MODELS:
        _inclinations(rows)
    if model == "T2":
        not_carried("T2's Shapiro and higher-order terms are not carried: fit again.")
        if not _find(rows, "UNITS"):
            warnings.warn(
                "UNITS is taken as TDB. If tempo2 wrote this, add UNITS TCB.", stacklevel=2
            )
    for row in [r for r in rows if not is_ours(r[0]) and is_binary_keyword(components, r[0])]:
        rows.remove(row)
        if not is_placeholder(" ".join(row[1:])):
            not_carried(f"{row[0]} is not carried: BINARY {MODEL} has no such term.")
    _masses(rows, catalogued)


def _periods(rows: Rows) -> None:
    for row in rows:
        if match := re.fullmatch(r"FB0?(_\d)?", row[0]):
            frequency = _positive(row)
            period = 1 / (86400 * frequency)
            _rewrite(row, f"PB{match[1] or ''}", period, period / frequency)


def _inclinations(rows: Rows) -> None:
    """Elsewhere KIN and KOM are for Kopeikin's terms, and ``SINI KIN`` links the two."""
    rows[:] = [r for r in rows if not (split(r[0])[0] == "SINI" and r[-1].upper().startswith("K"))]
    for row in list(rows):
        base, index = split(row[0])
        given = any(split(r[0]) == (b, index) for r in rows for b in MASS_ALIASES)
        if base == "KOM" or (base == "KIN" and given):
            rows.remove(row)
            not_carried(f"{row[0]} is not carried: Kopeikin's terms are not modelled.")
        elif base == "KIN" and len(row) > 1:
            angle = radians(_numbers(row)[0])
            not_carried(f"{row[0]} is carried as a mass, without Kopeikin's terms.")
            _rewrite(row, keyword("SINI", index), sin(angle), radians(cos(angle)))


def _masses(rows: Rows, catalogued: bool) -> None:
    """Choose the dynamics. The default, KMW, stands unless the masses rule it out."""
    rows[:] = [
        row
        for row in rows
        if not (split(row[0])[0] in MASS_ALIASES and is_placeholder(" ".join(row[1:])))
    ]
    masses = [row for row in rows if split(row[0])[0] in MASS_ALIASES and len(row) > 1]
    ratio, first = _find(rows, "MASS_Q"), _find(rows, "M2")
    if ratio:
        rows.remove(ratio)
        if first:
            rows.append(["MPSR", f"{_positive(first) / _positive(ratio):.5g}"])
    if not masses or _find(rows, "DYNAMICS"):
        return
    most = KMW_MOST_MRATIO * CANONICAL_MASS
    heavy = any(split(row[0])[0] == "M2" and _numbers(row)[0] > most for row in masses)
    drifting = any(split(row[0])[1] == 1 for row in masses) and any(
        split(row[0])[0] in DRIFTS and not is_placeholder(" ".join(row[1:])) for row in rows
    )
    several = len({split(row[0])[1] for row in masses}) > 1
    if heavy and catalogued and several and not drifting:
        rows += [["DYNAMICS", "NBODY"], ["OSCMASS", "INTERIOR"], ["EINSTEIN", "Y"]]
    elif heavy or drifting or not several:
        rows.append(["DYNAMICS", "KEPLER"])
        for row in (row for row in masses if row[2:3] == ["1"]):
            row[2] = "0"
            not_carried(f"The fit flag of {row[0]} is not carried: KEPLER cannot fit a mass.")
    else:
        warnings.warn(
            f"{', '.join(row[0] for row in masses)} make the planets pull on each other "
            "(DYNAMICS KMW). For plain Keplerian orbits, add DYNAMICS KEPLER.",
            stacklevel=2,
        )
