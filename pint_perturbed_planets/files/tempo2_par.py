"""From the lines of a tempo2 par file to those that mean the same in PINT."""

from __future__ import annotations

import re
import warnings
from decimal import Decimal
from math import log10, pi, sqrt

from ..timing.keywords import LITERAL_RATE
from .catalogue import Rows
from .rows import find, numbers, rewrite

#: tempo2's DM noise is in pc/cm³ and lacks 12π². PINT's is in seconds at 1400 MHz.
DM_AMPLITUDE_OFFSET = -log10(sqrt(12) * pi / (2.41e-4 * 1400**2))
#: What tempo2 assumes, and what it forces when it emulates TEMPO.
_DEFAULTS = {"UNITS": "TCB", "NE_SW": "4", "PLANET_SHAPIRO": "Y", "CORRECT_TROPOSPHERE": "Y"}
_AS_TEMPO = {"UNITS": "TDB", "NE_SW": "9.961", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N"}
_ALIASES = {"NE1AU": "NE_SW", "SOLARN0": "NE_SW", "CLK": "CLOCK", "TZRFREQ": "TZRFRQ"}
_ALIASES |= {"STIG": "STIGMA", "NHARM": "NHARMS", "DTHETA": "DTH", "CHROM_INDEX": "TNCHROMIDX"}
#: Choices of method that PINT makes for itself, which move no residual by more than tens of ns.
_METHODS = re.compile(r"EPHVER|TEMPO1|TIMEEPH|DILATEFREQ|T2C(METHOD)?|TNSUBTRACT\w+|DM_SERIES|IPM")


def translate(rows: Rows) -> None:
    """Rewrite the rows in place."""
    for row in rows:
        row[0] = _ALIASES.get(row[0], row[0])
    _defaults(rows)
    _dispersion(rows)
    _binary(rows)
    for row in rows:
        if row[0] == "JUMP" and row[1:2] == ["TEL"] and row[3:]:  # tempo2 moves every other site
            row[3] = str(-numbers(row[2:])[0])
    if not find(rows, "TRACK") or find(rows, "NOTRACK"):  # tempo2 then ignores -pn flags
        rows[:] = [*(row for row in rows if row[0] not in ("TRACK", "NOTRACK")), ["TRACK", "0"]]
    if (mode := find(rows, "MODE", "WEIGHT")) and mode[1] == "0":
        warnings.warn(
            f"{mode[0]} 0 is not applied: TOAs are always weighted by their errors, so values "
            "will differ from those of tempo2's unweighted fit.",
            stacklevel=2,
        )
    rows[:] = [row for row in rows if not _METHODS.fullmatch(row[0]) and row[0] != "WEIGHT"]


def _defaults(rows: Rows) -> None:
    version = find(rows, "EPHVER")
    emulated = numbers(version)[0] < 5 if version else any(row[0] == "TEMPO1" for row in rows)
    if emulated:
        fitted = [row for row in rows if row[0] == "NE_SW" and row[2:3] == ["1"]]
        rows[:] = [row for row in rows if row[0] not in _AS_TEMPO or row in fitted]
    if not (version or emulated or find(rows, "UNITS")):
        warnings.warn(
            "This is a tempo2 file with no UNITS, so it is taken as TCB. If it is not, add "
            "UNITS TDB.",
            stacklevel=2,
        )
    defaults = (_AS_TEMPO if emulated else _DEFAULTS) | {"CLOCK": "TT(TAI)"}
    if not find(rows, "RAJ", "RA", "ELONG", "LAMBDA"):  # the others need a position
        defaults = {name: defaults[name] for name in ("UNITS", "CLOCK")}
    elif find(rows, "ELONG", "LAMBDA"):
        defaults = defaults | {"ECL": "IERS2003"}
    rows += [[name, value] for name, value in defaults.items() if not find(rows, name)]


def _dispersion(rows: Rows) -> None:
    if (wind := find(rows, "IPM")) and wind[1] == "0":
        rows[:] = [row for row in rows if row[0] != "NE_SW"]
    if (model := find(rows, "SWM")) and model[1] != "0":
        rows.remove(model)
        warnings.warn(
            "SWM 1 is not applied: tempo2's two-phase solar wind needs maps of the Sun, so the "
            "wind is spherical. TOAs near the Sun may be off by microseconds.",
            stacklevel=2,
        )
    if (series := find(rows, "DM_SERIES")) and series[1].upper() == "POLY":
        factorial = 1
        for order in range(2, 10):
            factorial *= order
            if row := find(rows, f"DM{order}"):
                rewrite(row, row[0], numbers(row)[0] * factorial, factorial)
    if row := find(rows, "TNDMAMP"):
        rewrite(row, row[0], round(float(numbers(row)[0]) - DM_AMPLITUDE_OFFSET, 7), 1)
    if find(rows, "TNCHROMAMP") and not find(rows, "CM"):  # PINT keeps the index beside CM
        rows.append(["CM", "0"])
    if find(rows, "TNREDFLOG") and not find(rows, "TNREDFLOW"):  # this selects tempo2's weights
        rows.append(["TNREDFLOW", "0"])


def _binary(rows: Rows) -> None:
    for row in rows:
        small = row[0] in ("EPS1DOT", "EPS2DOT") and abs(numbers(row)[0]) <= LITERAL_RATE
        if small:  # PINT's unit is always 1e-12/s
            rewrite(row, row[0], numbers(row)[0] * 10**12, 10**12)
    binary, tilt, node = find(rows, "BINARY"), find(rows, "KIN"), find(rows, "KOM")
    if binary and binary[1] not in ("DDGR", "T2"):  # no other model uses the total mass
        rows[:] = [row for row in rows if row[0] != "MTOT"]
    if binary and binary[1] == "DDS":  # it reads SHAPMAX alone, which is 0 by default
        rows[:] = [row for row in rows if row[0] != "SINI"]
        rows += [["SHAPMAX", "0"]] * (not find(rows, "SHAPMAX"))
    if binary and binary[1] == "DDK" and tilt and node:  # from the IAU's angles to PINT's
        rewrite(tilt, "KIN", 180 - numbers(tilt)[0], 1)
        rewrite(node, "KOM", 90 - numbers(node)[0], 1)
    if binary and binary[1] in ("T2", "DDK") and tilt and not find(rows, "PX"):
        rows.append(["PX", str(Decimal("1e-6"))])  # PINT divides by it; this is a gigaparsec
