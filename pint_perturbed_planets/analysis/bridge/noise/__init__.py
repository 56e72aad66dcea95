"""A model's noise in PINT's keywords, as terms of the likelihood, and back again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel

from ....inference.noise.ecorr import Ecorr
from ....inference.noise.efac import Efac
from ....inference.noise.equad import Equad
from ....inference.noise.terms import Noise, Term
from ..observations import FEWEST, Observations
from . import ecorr, other, power_law, session, white

MODES = ("auto", "par")
#: Each has ``stated(observations)`` and ``optional(observations, terms so far)``.
_KINDS = (white, ecorr, power_law, session, other)


def check_mode(mode: str) -> None:
    """Refuse a value of ``noise=`` that is neither mode."""
    if mode not in MODES:
        raise ValueError(f"noise is {mode!r}. Give {' or '.join(map(repr, MODES))}.")


def free_noise(model: TimingModel) -> list[str]:
    """The noise parameters that have a fit flag."""
    names = model.get_params_of_component_type("NoiseComponent")
    return [name for name in names if not getattr(model, name).frozen]


def freeze_noise(model: TimingModel) -> None:
    """Remove those flags."""
    for name in free_noise(model):
        model[name].frozen = True


def clear_noise(model: TimingModel) -> None:
    """Remove the lines of every kind of noise that ``auto`` chooses for itself."""
    for name in {*white.COMPONENTS, *power_law.COMPONENTS} & set(model.components):
        model.remove_component(name)


def _afresh(seen: Observations, stated: list[Term]) -> Iterator[Term]:
    """What ``auto`` takes from a par file: which TOAs share their white noise, and no value.

    So a par file's noise, right or wrong, cannot change the answer. A line is dropped if it has
    too few TOAs to be fitted, and stays as it is only if they have no errors without it.
    """
    for term in stated:
        if isinstance(term, Efac | Equad | Ecorr):
            rows = term.blocks.rows if isinstance(term, Ecorr) else term.rows
            term = replace(term, label=replace(term.label, parameters=()))
            if not seen.sigma[rows].all():
                yield term
            elif len(rows) >= FEWEST:
                yield term.afresh()
        elif isinstance(term.label, other.OtherLabel):
            yield term


def read_noise(seen: Observations, mode: str = "par", trusted: bool = False) -> Noise:
    """The model's noise, or under ``auto`` the terms to choose from.

    If the model's noise is `trusted`, ``auto`` starts with all of it, and only offers more.
    """
    model, toas = seen.model, seen.toas
    terms = [term for kind in _KINDS for term in kind.stated(seen)]
    fitted = {name for term in terms for name in term.label.parameters}
    if stray := [name for name in free_noise(model) if name not in fitted]:
        raise TimingModelError(f"{stray[0]} is free, but cannot be fitted. Remove its fit flag.")
    if mode == "auto":
        terms = [x.released() for x in terms] if trusted else list(_afresh(seen, terms))
        for kind in _KINDS:
            terms += kind.optional(seen, terms)
    noise = Noise(seen.sigma, tuple(terms), np.ones(len(seen.sigma), dtype=bool))
    if (missing := np.flatnonzero(~(noise.covariance().white > 0))).size:
        raise ValueError(
            f"{len(missing)} TOAs have an error of 0, the first at MJD "
            f"{toas.get_mjds().value[missing[0] % len(toas)]:.4f}. Give each an error, or add an "
            "EQUAD to the par file."
        )
    return noise
