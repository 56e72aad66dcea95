"""Counting the pulsar's turns as tempo2 does: ``TRACK``, ``-pn``, ``PHASE`` and ``IPERHARM``."""

from __future__ import annotations

import warnings

import astropy.units as u
import numpy as np
from pint import DMconst
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ..timing.carried import rules_of
from .toa_rules import APPLIED


def mark(toas: TOAs, changed: np.ndarray) -> None:
    """Flag the TOAs that PINT alone would read otherwise."""
    for flags in toas.table["flags"][changed]:
        flags[APPLIED[0][1:]] = APPLIED[1]


def apply_dm_flags(toas: TOAs, model: TimingModel) -> None:
    """``-dmo`` adds to a TOA's DM, and ``-dm`` replaces it. Both become offsets of phase."""
    offsets, table = np.zeros(len(toas)), toas.table
    own = float(getattr(getattr(model, "DM", None), "value", 0) or 0)
    for row, flags in enumerate(table["flags"]):
        if APPLIED[0][1:] not in flags:
            offsets[row] = float(flags.get("dmo", 0)) + float(flags.get("dm", own)) - own
    if offsets.any():
        radio = getattr(model, "barycentric_radio_freq", TOAs.get_freqs)(toas)
        delays = (DMconst * offsets * u.pc / u.cm**3 / radio**2).to_value(u.s)
        table["delta_pulse_number"] -= (delays * model.F0.value).astype(float)
        mark(toas, offsets != 0)


def count_turns(toas: TOAs, model: TimingModel) -> None:
    """Give every TOA a pulse number, wherever the nearest pulse is not what the files ask for."""
    table, track = toas.table, float(model.TRACK.value or np.nan)
    numbers = np.array(table.columns.get("pulse_number", np.full(len(toas), np.nan)), dtype=float)
    harmonic = next((float(row[1]) for row in rules_of(model) if row[0] == "IPERHARM"), 1.0)
    whole = np.array([round(float(flags.get("phase", 0))) for flags in table["flags"]])
    missing = np.isnan(numbers) | (track >= -1)
    if missing.all() and harmonic == 1 and not (track > 0 or track == -1 or np.ptp(whole)):
        if track == -2:
            model.TRACK.value = "0"
        return
    if not missing.any() and harmonic == 1:
        return
    phase = model.phase(toas)
    turns = phase.int.value - phase.int.value[0]
    fraction = (phase.frac.value + table["delta_pulse_number"] - whole).astype(float)
    if harmonic != 1:
        folds = np.rint((fraction - fraction[0]) * harmonic) % harmonic / harmonic
        folds -= np.rint(folds)
        table["delta_pulse_number"] -= folds
        fraction -= folds
        mark(toas, folds != 0)
    fraction -= fraction[0]
    nearest = turns + np.rint(fraction)
    if track > 0 or track == -1:  # each TOA keeps near the one before it
        order = np.argsort(table["tdbld"], kind="stable")
        left = (fraction - np.rint(fraction))[order]
        close = np.diff(table["tdbld"].data[order]) < (track if track > 0 else np.inf)
        nearest[order[1:]] += np.cumsum(np.rint(np.diff(left)) * close)
    if not missing.all():
        first = int(np.argmin(missing))
        nearest += numbers[first] - nearest[first]
        if count := int(missing.sum()):
            warnings.warn(
                f"{count} of {len(toas)} TOAs have no -pn flag, so each takes the nearest pulse.",
                stacklevel=2,
            )
    table["pulse_number"] = np.where(missing, nearest, numbers).astype(float)
    model.TRACK.value = "-2"
    mark(toas, missing)
