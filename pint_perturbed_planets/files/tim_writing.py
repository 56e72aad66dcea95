"""Writing TOAs so that PINT, tempo2 and our own reader all get them back."""

from __future__ import annotations

from collections.abc import Collection

import astropy.units as u
import numpy as np
from astropy.time import Time, TimeDelta
from pint.observatory import get_observatory
from pint.toa import TOAs, toa_commands

from ..timing.masks import AGAIN
from .text import is_comment

#: Flags that the time, the name or another flag holds already.
_HELD = ("clkcorr", "name", "format", "phase", "padd", "pn")


def tim_text(toas: TOAs, commented: Collection[int] = ()) -> str:
    """The TOAs in tempo2's format, with no commands, and with the rows `commented` out."""
    table, mjds, lines, commented = toas.table, _site_mjds(toas), ["FORMAT 1"], set(commented)
    errors, radio = toas.get_errors().to_value(u.us), toas.get_freqs().to_value(u.MHz)
    turns, numbers = table.columns.get("delta_pulse_number"), table.columns.get("pulse_number")
    for row in np.argsort(table["index"], kind="stable"):
        site, flags = get_observatory(table["obs"][row]), table["flags"][row]
        words = [
            _name(flags.get("name", "unk")),
            _digits(radio[row]),
            mjds[row],
            _digits(errors[row]),
        ]
        words.append(getattr(site, "tempo2_code", None) or site.name)
        pairs = ((key.partition(AGAIN)[0], value) for key, value in flags.items())
        words += [f"-{key} {value}" for key, value in pairs if key not in _HELD]
        if turns is not None and turns[row]:
            words.append(f"-padd {float(turns[row])!r}")
        if numbers is not None and np.isfinite(numbers[row]):
            words.append(f"-pn {int(numbers[row])}")
        lines.append("C " * (row in commented) + " ".join(words))
    return "\n".join(lines) + "\n"


def _digits(x: float) -> str:
    """Every digit that matters. An infinite frequency is written as zero."""
    return np.format_float_positional(float(f"{x:.15g}") if np.isfinite(x) else 0.0, min_digits=3)


def _name(name: str) -> str:
    """A name that no reader takes for a command, a comment or a site."""
    risky = len(name) == 1 or name[0] in "CI" or name.upper().startswith(toa_commands)
    return f"toa_{name}" if risky or is_comment([name]) else name


def _site_mjds(toas: TOAs) -> np.ndarray:
    """The times by the sites' own clocks."""
    found = np.empty(len(toas), dtype=object)
    for name, rows in toas.get_obs_groups():
        scale = get_observatory(name).timescale
        times = [getattr(time, scale) for time in toas.table["mjd"][rows]]
        whole = Time([t.jd1 for t in times], [t.jd2 for t in times], format="jd", scale=scale)
        clock = [float(flags.get("clkcorr", 0)) for flags in toas.table["flags"][rows]]
        found[rows] = (whole - TimeDelta(clock * u.s)).to_value("pulsar_mjd_string")
    return found
