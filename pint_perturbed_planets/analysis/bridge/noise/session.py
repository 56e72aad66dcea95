"""Jitter that the TOAs of one session share. PINT has no keyword for it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import astropy.units as u
import numpy as np

from ....inference.noise.ecorr import Ecorr
from ....inference.noise.session import SessionJitter
from ....inference.noise.terms import Term
from ....inference.solvers.markov import opens_a_session
from ..observations import FEWEST, Observations
from .label import Label


class SessionLabel(Label):
    """It is never written."""

    def names(self) -> list[str]:
        """In words."""
        return ["session jitter"]

    def units(self) -> list[u.Unit]:
        """That of the rows."""
        return [u.s]

    def quoted(self) -> list[u.Unit]:
        """That of ``ECORR``."""
        return [u.us]


def stated(seen: Observations) -> Sequence[Term]:
    """A model cannot state it."""
    return ()


def optional(seen: Observations, terms: Sequence[Term]) -> Iterator[Term]:
    """One, where enough sessions hold TOAs that no ``ECORR`` could tie together."""
    alone = np.ones(seen.count, dtype=bool)
    for rows, starts in (term.blocks for term in terms if isinstance(term, Ecorr)):
        alone[np.delete(rows, starts[:-1])] = False
    sessions = np.cumsum(opens_a_session(np.sort(seen.seconds[alone])))
    if np.sum(np.bincount(sessions) > 1) >= FEWEST:
        unit = seen.unit(np.arange(seen.count))
        yield SessionJitter.new(
            SessionLabel(), [0.0], epochs=seen.epochs, response=seen.achromatic, unit=unit
        )
