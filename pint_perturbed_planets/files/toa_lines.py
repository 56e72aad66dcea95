"""One TOA, from a line in tempo2's free format or in one of TEMPO's three fixed ones."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from decimal import Decimal

from pint.observatory import Observatory, get_observatory

from ..timing.reading import DECIMAL_COMMA, NUMBER, standard_number

#: A larger number is a Julian date.
_LARGEST_MJD = 1e6
#: TEMPO's oldest files count days from this MJD.
_DAY_ZERO = 39126
_FLAG = re.compile(r"-[^\d.]\S*")


@dataclass
class Toa:
    """A TOA as it is written, in MHz and µs. A flag may come twice, and may have no value."""

    name: str
    frequency: float
    mjd: Decimal
    error: float
    site: str
    flags: list[tuple[str, str]] = field(default_factory=list)
    #: Which of TEMPO's formats it was in, if any.
    layout: str = ""


def site(name: str, where: str) -> Observatory:
    """An observatory, or an error that says `where` an unknown one was named."""
    try:
        return get_observatory(name)
    except (KeyError, OSError) as error:  # PINT looks an unknown name up online
        raise ValueError(f"{where}: the site {name} is unknown. Check its name.") from error


def without_remark(line: str) -> str:
    """A line, up to any # that follows a space."""
    return re.split(r"\s#", line)[0]


def _numbers(*words: str) -> list[Decimal] | None:
    numbers = [standard_number(word.strip()) for word in words]
    return list(map(Decimal, numbers)) if all(map(NUMBER.fullmatch, numbers)) else None


def free_format(words: list[str]) -> Toa | None:
    """A name, a frequency, an MJD, an error, a site and flags."""
    if len(words) < 5:
        return None
    if not (numbers := _numbers("0" if words[1].lower() == "inf" else words[1], *words[2:4])):
        return None
    flags, rest = [], words[5:]
    while rest:
        valued = len(rest) > 1 and rest[0].startswith("-") and not _is_flag(rest[1:])
        flags.append((rest[0], rest[1] if valued else ""))
        rest = rest[1 + valued :]
    return Toa(words[0], float(numbers[0]), numbers[1], float(numbers[2]), words[4], flags)


def _is_flag(rest: list[str]) -> bool:
    """Whether the first of these words is a flag, and not a value that starts with a dash."""
    return bool(_FLAG.fullmatch(rest[0])) and len(rest) % 2 == 0 and rest[0].lower() != "-inf"


def fixed_format(line: str) -> Toa | None:
    """A line in the Parkes, the Princeton or the ITOA format. Free format passes here too."""
    line = line.expandtabs().ljust(80)
    if line[0] == " " and (found := _numbers(line[25:34], line[34:55], line[63:71])):
        if line[41] == "." and line[79] != " ":
            phase = _numbers(line[55:63])
            flags = [("-padd", str(phase[0]))] if phase and phase[0] else []
            return _fixed("Parkes", line[1:25], found, line[79], flags)
    elif line[1] == " " and (found := _numbers(line[15:24], line[24:44], line[44:53])):
        found[1] += _DAY_ZERO * (found[1] < 30000)
        return _fixed("Princeton", line[1:15], found, line[0], _dm_offset(line[68:78]))
    if (free := free_format(without_remark(line).split())) and "." not in free.site:
        return free
    if line[14] == "." and (found := _numbers(line[34:45], line[9:28], line[28:34])):
        return _fixed("ITOA", line[:9], found, line[57:59], _dm_offset(line[45:55]))
    return None


def _dm_offset(text: str) -> list[tuple[str, str]]:
    found = _numbers(text)
    return [("-dmo", str(found[0]))] if found and found[0] else []


def _fixed(layout: str, name: str, found: list[Decimal], code: str, flags: list) -> Toa:
    name = "_".join(name.split()) or "unk"
    return Toa(name, float(found[0]), found[1], float(found[2]), code.strip(), flags, layout)


def refuse_commas(words: list[str], where: str) -> None:
    """Name a number with a decimal comma."""
    for word in filter(DECIMAL_COMMA.fullmatch, words):
        raise ValueError(f"{where}: {word} has a decimal comma. Use a point.")


def check(toa: Toa, where: str) -> None:
    """Refuse numbers that no TOA has."""
    if toa.error < 0:
        raise ValueError(f"{where}: the TOA's error is {toa.error:g}. It must not be negative.")
    if toa.frequency < 0:
        raise ValueError(f"{where}: the frequency is {toa.frequency:g}. It must not be negative.")
    if not 0 < toa.mjd < _LARGEST_MJD:
        raise ValueError(f"{where}: {toa.mjd} is no MJD. Subtract 2400000.5 from a Julian date.")
    toa.site = site(toa.site, where).name
