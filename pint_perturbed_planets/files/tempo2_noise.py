"""A model's noise, written in tempo2's keywords and conventions."""

from __future__ import annotations

from itertools import product
from math import log10

import numpy as np

from ..inference.spectra import bandwidths
from ..timing.switching import not_carried
from .catalogue import Rows
from .rows import find, numbers
from .tempo2_par import DM_AMPLITUDE_OFFSET

_WHITE = {"EFAC": "T2EFAC", "TNEF": "T2EFAC", "EQUAD": "T2EQUAD", "ECORR": "TNECORR"}
_SPECTRA = ("TNRED", "TNDM", "TNCHROM", "TN_QP")


def white_noise(rows: Rows) -> Rows:
    """tempo2 selects TOAs only by flag. Noise of every TOA, or of the one site, is global.

    A flag's factor is then ``TNEF``, which acts after the global terms, as PINT's factors do.
    """
    rows = [[_WHITE.get(name, name), *words] for name, *words in rows]
    white = [row for row in rows if row[0] in _WHITE.values()]
    rows, masks = [row for row in rows if row not in white], dict[tuple[str, ...], dict]()
    for name, key, *words in white:
        width = 2 if key.lower() in ("mjd", "freq") else 1
        if key.startswith("-"):
            rows.append([name, key, *words[:2]])
        else:
            masks.setdefault((key.lower(), *words[:width]), {})[name] = float(words[width])
    factor, variance = 1.0, 0.0
    for mask, sizes in masks.items():
        everywhere = mask[0] == "mjd" and float(mask[1]) <= 0 and float(mask[2]) >= 1e5
        if everywhere or (mask[0] == "tel" and sum(other[0] == "tel" for other in masks) == 1):
            if not everywhere:
                not_carried(f"The noise of TEL {mask[1]} is written for every TOA, of any site.")
            factor *= sizes.pop("T2EFAC", 1.0)
            variance += sizes.pop("T2EQUAD", 0.0) ** 2
        if sizes:
            not_carried(
                f"{' and '.join(sizes)} of '{' '.join(mask)}' is not carried: tempo2 selects noise "
                "only by flags. Give those TOAs a flag -f, and fit again."
            )
    rows += [["TNGlobalEF", repr(factor)]] * (factor != 1)
    if variance:
        rows = [["TNEF", *row[1:]] if row[0] == "T2EFAC" else row for row in rows]
        rows.append(["TNGlobalEQ", repr(log10(variance**0.5 * factor) - 6)])
    return rows


def spectra(rows: Rows) -> None:
    """Rewrite the power laws in place."""
    if (amplitude := find(rows, "RNAMP")) and (index := find(rows, "RNIDX")):
        per_year = 86400 * 365.24e6 / (2 * np.pi * 3**0.5)
        amplitude[:] = ["TNREDAMP", repr(log10(float(amplitude[1]) / per_year))]
        index[:] = ["TNREDGAM", repr(-float(index[1]))]
    own_weights = bool(find(rows, "TNREDFLOW", "TN_QPPERIOD", "TNREDCORNER"))
    for kind in ("TNRED", "TNDM", "TNCHROM"):
        if not (amplitude := find(rows, f"{kind}AMP")):
            continue
        rows += [[f"{kind}C", "30"]] * (not find(rows, f"{kind}C"))
        offset = DM_AMPLITUDE_OFFSET * (kind == "TNDM")
        amplitude[1] = repr(round(float(amplitude[1]) + offset, 7))
        slow, given = find(rows, f"{kind}FLOG"), find(rows, f"{kind}FLOG_FACTOR")
        if slow and not (kind == "TNRED" and own_weights and numbers(slow)[0]):
            rows[:] = [row for row in rows if row is not slow and row is not given]
            rows += _slow_modes(rows, slow, float(given[1]) if given else 2.0)
        if span := find(rows, f"{kind}TSPAN"):
            rows.remove(span)
            not_carried(f"{span[0]} is not carried: tempo2 takes the span of the TOAs.")
    rows[:] = [row[:2] if row[0].startswith(_SPECTRA) else row for row in rows]


def _slow_modes(rows: Rows, slow: list[str], ratio: float) -> Rows:
    """What stands in tempo2 for a line of PINT's frequencies below 1/span."""
    if not numbers(slow)[0]:
        return []
    if slow[0] != "TNREDFLOG":
        not_carried(
            f"{slow[0]} is not carried: tempo2 gives those slow modes other variances. Without "
            "them, its errors of the delays that follow radio frequency are too small."
        )
        return []
    not_carried(
        "TNREDFLOG is matched roughly: tempo2 weights the slowest modes otherwise, so its "
        "F0 and F1 may differ by an error, and their errors by a quarter."
    )
    slope = float(numbers(find(rows, "TNREDGAM") or ["", "0"])[0])
    count, ratio = _like_pints(int(slow[1]), ratio, slope)
    return [["TNREDFLOG", str(count)], ["TNREDFLOG_FACTOR", f"{ratio:.3f}"]]


def _like_pints(count: int, ratio: float, index: float) -> tuple[int, float]:
    """The frequencies below 1/span that give tempo2 the errors that PINT has with these.

    PINT lets each frequency stand for the band below it, and tempo2 for the band above.
    """
    t = np.linspace(-0.5, 0.5, 60)
    spin = np.vander(t, 3)

    def errors(count: int, ratio: float, in_pint: bool) -> np.ndarray:
        f = np.append(ratio ** np.arange(-count, 0.0), np.arange(1.0, 21))
        variances = (f / 10) ** -index * (np.diff(f, prepend=0.0) if in_pint else bandwidths(f))
        waves = np.exp(2j * np.pi * np.outer(t, f))
        covariance = (waves * variances @ waves.conj().T).real + 30 * np.eye(len(t))
        return np.log(np.diag(np.linalg.inv(spin.T @ np.linalg.solve(covariance, spin)))[:2])

    wanted = errors(count, ratio, True)
    trials = product(range(1, count + 3), np.arange(1.05, 3.0, 0.01).tolist())
    return min(trials, key=lambda x: np.abs(errors(x[0], x[1], False) - wanted).max())
