"""What a par file does to TOAs as they are read: its window, offsets, and added errors."""

from __future__ import annotations

import warnings
from decimal import Decimal
from math import hypot

from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel

from ..timing.carried import drop_rule, rules_of, window_of
from ..timing.host import binary_of
from .tcb import mjd_in_tdb
from .toa_lines import Toa, site

#: Marks a TOA whose time, error or count of turns the reader has changed. A written tim file keeps
#: it, so that nothing is applied twice.
APPLIED = ("-rules", "applied")
#: tempo2 lets a TOA lie this many days outside the window.
_MARGIN = 1e-5


def within_window(toas: list[tuple[Toa, str]], model: TimingModel) -> list[tuple[Toa, str]]:
    """The TOAs that ``START`` and ``FINISH`` keep, if they have a flag of 1."""
    start, finish = window_of(model)
    kept = [pair for pair in toas if start - _MARGIN <= float(pair[0].mjd) <= finish + _MARGIN]
    if dropped := len(toas) - len(kept):
        warnings.warn(
            f"START and FINISH have a flag of 1, so they drop {dropped} of {len(toas)} TOAs: those "
            f"outside MJD {start:.2f} to {finish:.2f}. Remove the flags to fit them all.",
            stacklevel=2,
        )
    return kept


def apply_rules(toas: list[Toa], model: TimingModel) -> None:
    """Carry out the model's other rules on each TOA that has not had them."""
    fresh = [toa for toa in toas if APPLIED not in toa.flags]
    if all(toa.site != "barycenter" for toa in toas):  # a written file is clearer without it
        drop_rule(model, "BAT_UNITS")
    for name, *words in rules_of(model):
        for toa in fresh if name in _RULES else ():
            before = toa.mjd, toa.error
            try:
                _RULES[name](toa, words)
            except (ArithmeticError, IndexError, ValueError):
                raise TimingModelError(f"{name} {' '.join(words)} cannot be read.") from None
            if before != (toa.mjd, toa.error) and APPLIED not in toa.flags:
                toa.flags.append(APPLIED)


def _barycentric_units(toa: Toa, words: list[str]) -> None:
    if toa.site == "barycenter":
        toa.mjd = mjd_in_tdb(toa.mjd)


def _time_offset(toa: Toa, words: list[str]) -> None:
    """Two frequencies, two MJDs, a site, seconds and any flags. A zero sets no condition."""
    low, high, first, last = map(float, words[:4])
    inside = low < (toa.frequency or 1e99) < (high or 1e100) and first < toa.mjd < (last or 1e99)
    flags = list(zip(words[6::2], words[7::2], strict=False))
    here = words[4] == "0" or site(words[4], "TOFFSET").name == toa.site
    if inside and here and (not flags or any(flag in toa.flags for flag in flags)):
        toa.mjd += Decimal(words[5]) / 86400


def _site_jump(toa: Toa, words: list[str]) -> None:
    """Seconds that are added to the arrival times that a flag or a range selects."""
    value = {"MJD": float(toa.mjd), "FREQ": toa.frequency}.get(words[0].upper())
    if value is None and (words[0], words[1]) in toa.flags:
        toa.mjd += Decimal(words[2]) / 86400
    elif value is not None and float(words[1]) <= value < float(words[2]):
        toa.mjd += Decimal(words[3]) / 86400


def _integration_floor(toa: Toa, words: list[str]) -> None:
    """log10 of an error in seconds, for an integration of one second."""
    if (words[0], words[1]) in toa.flags:
        seconds = dict(toa.flags).get("-tobs", "UNKNOWN")
        seconds = "1" if seconds.upper() == "UNKNOWN" else seconds
        toa.error = hypot(toa.error, 10 ** (float(words[2]) + 6) / float(seconds) ** 0.5)


_RULES = {
    "BAT_UNITS": _barycentric_units,
    "TOFFSET": _time_offset,
    "SATJUMP": _site_jump,
    "TNSQ": _integration_floor,
}


def dispersed_at_barycentre(toas: list[Toa], model: TimingModel) -> str | None:
    """A warning, if it matters that tempo2 gives TOAs at the barycentre no delay by frequency."""
    radio = [toa.frequency * (toa.site == "barycenter") for toa in toas]
    named = [x for x in ("DM", "FD1", "CM") if x in model.params and model[x].value]
    if named and any(radio) and (len(set(radio)) > 1 or binary_of(model)):
        return (
            f"{' and '.join(named)} delays {sum(map(bool, radio))} TOAs at the barycentre, as in "
            "PINT. tempo2 takes such TOAs as dedispersed, and gives other residuals. If they are, "
            "give them a frequency of 0."
        )
    return None
