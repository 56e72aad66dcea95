"""Raw records of the ATNF Pulsar Catalogue: keyword, value, error in the last digit, source."""

from __future__ import annotations

import re
from decimal import Decimal

from pint.exceptions import UnknownParameter
from pint.models.timing_model import AllComponents

from ..timing.reading import NUMBER, is_ours, standard_number
from ..timing.switching import not_carried

#: The words of each line of a par file or a record, the first in upper case.
Rows = list[list[str]]

_SOURCE = re.compile(r"[a-z]{1,5}\+?\d\d[a-z]?")
_NAMES = ("PSRJ", "PSRB")
#: Read by the conversions that follow, though PINT does not know them.
_CONVERTED = ("P0", "P1", "MASS_Q", "EPHVER")
_ECLIPTIC = ("ELONG", "ELAT", "PMELONG", "PMELAT")


def is_catalogue(rows: Rows) -> bool:
    """Whether rows are catalogue records, and not a par file."""
    return any(
        row[0].startswith("@")
        or (row[0] in ("P0", "F0", "PB", "RAJ") and len(row) > 2 and _SOURCE.fullmatch(row[-1]))
        for row in rows
    )


def records(rows: Rows) -> list[Rows]:
    """The rows of each pulsar."""
    found: list[Rows] = [[]]
    for row in rows:
        if row[0].startswith("@"):
            found.append([])
        else:
            found[-1].append(row)
    return [record for record in found if record]


def names(record: Rows) -> list[str]:
    """A pulsar's names, with the B name first."""
    return sorted(row[1].upper() for row in record if row[0] in _NAMES and len(row) > 1)


def as_par(record: Rows, components: AllComponents) -> Rows:
    """The timing parameters of a record, all frozen, with their errors spelled out."""
    rows, dropped = [["PSR", name] for name in names(record)[:1]], []
    equatorial = any(row[0] == "RAJ" for row in record)
    for name, *words in record:
        if name in _NAMES:
            continue
        if not (words and _is_timing(name, components)) or (equatorial and name in _ECLIPTIC):
            dropped.append(name)
        elif len(words) > 1 and words[1].isdigit() and (step := _last_digit(words[0])):
            rows.append([name, words[0], "0", f"{step * int(words[1]):e}"])
        else:
            rows.append([name, words[0]])
    if dropped:
        not_carried(
            f"{'/'.join(names(record))}: {', '.join(dropped)} "
            "are not carried, because PINT does not time with them."
        )
    return rows


def _is_timing(name: str, components: AllComponents) -> bool:
    try:
        return is_ours(name) or name in _CONVERTED or bool(components.alias_to_pint_param(name))
    except UnknownParameter:
        return False


def _last_digit(value: str) -> Decimal | None:
    """What a unit in the last digit is worth. For an angle it is in seconds, as PINT has it."""
    *larger, last = value.split(":")
    if not NUMBER.fullmatch(last):
        return None
    exponent = Decimal(standard_number(last)).as_tuple().exponent
    return Decimal(60 if len(larger) == 1 else 1).scaleb(int(exponent))
