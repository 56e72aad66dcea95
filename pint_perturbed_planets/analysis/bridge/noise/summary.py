"""Writing a fitted noise model into a PINT model, and the account of it that a report gives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ....files.arrays import is_stand_in
from ....files.toa_rules import APPLIED
from ....inference.arrays import Array
from ....inference.model import Model
from ....inference.noise.session import SessionJitter
from ....inference.noise.terms import Noise, Term
from . import clear_noise, free_noise, freeze_noise

#: A larger share of outliers means that the model is wrong.
MOST_OUTLIERS = 0.1
#: A value whose variance is larger, in the optimiser's coordinates, was not measured at all.
_UNSEEN = 1e6


class Outlier(NamedTuple):
    """A TOA that was set aside. `row` is its place in the TOAs that were given."""

    row: int
    mjd: float
    residual: u.Quantity


@dataclass(frozen=True)
class NoiseSummary:
    """How the noise was taken: the par lines that were inferred or fitted, and the outliers.

    `toas` are all that were given, the outliers among them.
    """

    mode: str = "par"
    lines: tuple[str, ...] = ()
    outliers: tuple[Outlier, ...] = ()
    notes: tuple[str, ...] = ()
    toas: TOAs | None = field(default=None, repr=False, compare=False)

    @property
    def warnings(self) -> list[str]:
        """Those of `notes` that put the whole result in doubt."""
        return [] if self.toas is None else _too_many(len(self.outliers), len(self.toas))

    @property
    def needs_tim(self) -> bool:
        """Whether the par file needs other TOAs than the tim file gives to PINT alone."""
        if self.toas is not None and is_stand_in(self.toas):
            return False
        flags = () if self.toas is None else self.toas.table["flags"]
        return bool(self.outliers) or any(APPLIED[0][1:] in row for row in flags)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        outliers = [{"mjd": o.mjd, "residual_us": float(o.residual.value)} for o in self.outliers]
        return {"mode": self.mode, "lines": list(self.lines), "outliers": outliers}


def _errors(fit: Model) -> dict[tuple[int, int], float | None]:
    """The error of each free size, or None where the data do not see it."""
    if not fit.noise.free:
        return {}
    found = zip(fit.noise.free, np.diag(fit.covariance()), fit.errors_of_sizes(), strict=True)
    return {place: float(error) if 0 < spread < _UNSEEN else None for place, spread, error in found}


def write_noise(
    model: TimingModel, fit: Model, original: Noise, mode: str
) -> tuple[list[str], list[str]]:
    """Give a model the terms that changed. Returns their par lines, and notes.

    Under ``auto`` they replace the model's own, and are frozen, so that PINT's fitters take them
    as they are.
    """
    errors, lines, told, notes = _errors(fit), [], [], []
    flagged = free_noise(model)
    if mode == "auto":
        clear_noise(model)
    for i, term in enumerate(fit.noise.terms):
        new = term.present if mode == "auto" else term.differs_from(original.terms[i])
        if not (new and term.values):
            continue
        notes += [
            f"{term.label.names()[k]} is at a bound of its prior, so it may stand in for something "
            "that the model lacks."
            for k in term.at_bounds()
            if mode == "auto"
        ]
        names = term.label.write(model, term)
        for k, (name, unit) in enumerate(
            zip(names[: len(term.values)], term.label.units(), strict=False)
        ):
            if error := errors.get((i, k)):
                getattr(model, name).uncertainty = float(f"{error:.3g}") * unit
            elif (i, k) in errors:
                notes.append(f"These TOAs do not measure {term.label.names()[k]}. Freeze it.")
        told.append(term.label.describe(term))
        lines += names
    if mode == "auto":
        freeze_noise(model)
    for name in [name for name in model.params if name.startswith("TNEQ")] if told else ():
        model.remove_param(name)  # PINT has made an EQUAD of it, which may have changed
    if mode == "par" and (lost := sorted(set(flagged) - set(free_noise(model)))):
        notes.append(f"{', '.join(lost)}: fitted, and written frozen, as PINT's fitters need.")
    if told:
        how = "inferred from the TOAs" if mode == "auto" else "fitted"
        notes.insert(0, f"Noise was {how}: {'; '.join(told)}.")
    elif mode == "auto":
        notes.insert(0, "The TOAs demand no noise beyond their own errors.")
    return [" ".join(getattr(model, name).as_parfile_line().split()) for name in lines], notes


def description_of(noise: Noise, best: Noise) -> str:
    """The terms of the `best` choice in a few words, or how a rival differs from it."""
    own, usual = ({i: x for i, x in enumerate(n.terms) if x.in_use} for n in (noise, best))
    if noise is best:
        return _in_words(own.values()) or "the errors as they are"
    gone, new = ([x for i, x in a.items() if i not in b] for a, b in ((usual, own), (own, usual)))
    changes = (f"{word} {_in_words(x)}" for word, x in (("without", gone), ("with", new)) if x)
    return "the best, " + ", and ".join(changes)


def _in_words(terms: Iterable[Term]) -> str:
    groups = defaultdict[str, list[str]](list)
    for name in (term.label.name(term) for term in terms):
        groups[word if (word := name.split()[0]).isupper() and word != "DM" else name].append(name)
    return "; ".join(
        f"{k} of {len(x)} backends" if x[2:] else "; ".join(x) for k, x in groups.items()
    )


def unwritten(noise: Noise) -> list[str]:
    """A note of any jitter of whole sessions, which a par file cannot hold."""
    return [
        f"The TOAs of each session share a jitter of {term.sizes()[0] * 1e6:.3g} µs. PINT has no "
        "keyword for that, so the written file has it as white noise, and its errors may be a "
        "little too small."
        for term in noise.terms
        if isinstance(term, SessionJitter) and term.present
    ]


def outliers_of(toas: TOAs, noise: Noise, residuals: Array) -> tuple[list[Outlier], list[str]]:
    """The TOAs that a noise model does not keep, with these residuals, and notes on them."""
    rows, mjds = np.flatnonzero(~noise.kept[: len(toas)]), toas.get_mjds().value
    found = [Outlier(int(i), float(mjds[i]), residuals[i] * 1e6 * u.us) for i in rows]
    notes = []
    if found:
        shown = ", ".join(f"{o.mjd:.3f} ({o.residual.value:+.3g} µs)" for o in found[:5])
        verb = "are set aside as outliers" if found[1:] else "is set aside as an outlier"
        notes.append(
            f"{len(found)} of {len(toas)} TOAs {verb}: MJD {shown}"
            + (f", and {len(found) - 5} more." if found[5:] else ".")
        )
    return found, notes + _too_many(len(found), len(toas))


def _too_many(outliers: int, count: int) -> list[str]:
    if outliers <= MOST_OUTLIERS * count:
        return []
    return [
        f"{outliers / count:.0%} of the TOAs are outliers. More than {MOST_OUTLIERS:.0%} means "
        "that the timing model is wrong, and so may be every number here. Look for a missing "
        "JUMP, a glitch or lost turns."
    ]
