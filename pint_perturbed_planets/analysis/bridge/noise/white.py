"""``EFAC`` and ``EQUAD``, and their twins for the DMs of wideband TOAs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log

import astropy.units as u
import numpy as np
import pint
from pint.exceptions import TimingModelError
from pint.models import noise_model
from pint.models.parameter import maskParameter
from pint.models.timing_model import TimingModel

from ....inference.noise.efac import Efac
from ....inference.noise.equad import Equad
from ....inference.noise.terms import Term
from ....timing.jumps import add_mask
from ..observations import Observations
from .label import Label

#: The component, the unit of the rows, the unit of a par file, and the meaning of each keyword.
_KEYWORDS = {
    "EFAC": ("ScaleToaError", u.one, u.one, "the errors of {} are multiplied by {:.3g}"),
    "EQUAD": ("ScaleToaError", u.s, u.us, "the errors of {} gain {:.3g} µs in quadrature"),
    "ECORR": ("EcorrNoise", u.s, u.us, "simultaneous TOAs of {} share a jitter of {:.3g} µs"),
    "DMEFAC": ("ScaleDmError", u.one, u.one, "the DM errors of {} are multiplied by {:.3g}"),
    "DMEQUAD": ("ScaleDmError", pint.dmu, pint.dmu, "the DM errors of {} gain {:.3g} pc/cm³"),
}
COMPONENTS = {component for component, *_ in _KEYWORDS.values()}


@dataclass(frozen=True)
class MaskLabel(Label):
    """A line that applies to the TOAs that `mask` selects."""

    keyword: str
    mask: str
    parameters: tuple[str, ...] = ()

    @classmethod
    def of(cls, parameter: maskParameter) -> MaskLabel:
        """That of a line that the model has."""
        words = (str(getattr(x, "value", x)) for x in parameter.key_value)
        return cls(parameter.origin_name, " ".join([parameter.key, *words]), (parameter.name,))

    def names(self) -> list[str]:
        """The start of the line."""
        return [f"{self.keyword} {self.mask}"]

    def units(self) -> list[u.Unit]:
        """That of the rows."""
        return [_KEYWORDS[self.keyword][1]]

    def quoted(self) -> list[u.Unit]:
        """That of a par file."""
        return [_KEYWORDS[self.keyword][2]]

    def _size(self, term: Term) -> float:
        return float(term.sizes()[0] * _KEYWORDS[self.keyword][1].to(_KEYWORDS[self.keyword][2]))

    def write(self, model: TimingModel, term: Term) -> list[str]:
        """Change the line, or add it."""
        size = f"{self._size(term):.7g}"
        if self.parameters:
            getattr(model, self.parameters[0]).value = float(size)
            return list(self.parameters)
        kind = getattr(noise_model, _KEYWORDS[self.keyword][0])
        return [add_mask(model, kind, f"{self.keyword} {self.mask} {size}").name]

    def describe(self, term: Term) -> str:
        """What it does to which TOAs."""
        return _KEYWORDS[self.keyword][3].format(f"'{self.mask}'", self._size(term))


def _keywords(seen: Observations) -> tuple[str, ...]:
    return ("EFAC", "EQUAD", *(("DMEFAC", "DMEQUAD") if seen.toas.wideband else ()))


def stated(seen: Observations) -> Iterator[Term]:
    """The model's own."""
    for keyword in _keywords(seen):
        for parameter, rows in seen.masks(_KEYWORDS[keyword][0], keyword):
            rows = rows + seen.count * keyword.startswith("DM")
            label, size = (
                MaskLabel.of(parameter),
                parameter.quantity.to_value(_KEYWORDS[keyword][1]),
            )
            if keyword.endswith("EQUAD"):
                value = (size / seen.unit(rows)) ** 2
                yield Equad.given(
                    label, [value], [parameter.frozen], rows=rows, unit=seen.unit(rows)
                )
            elif size > 0:
                yield Efac.given(label, [log(size)], [parameter.frozen], rows=rows)
            else:
                raise TimingModelError(f"{label.names()[0]} is {size:g}. It must be positive.")


def optional(seen: Observations, terms: Sequence[Term]) -> Iterator[Term]:
    """One of each for each backend. Where all errors are alike, a factor does the work of both."""
    for keyword in _keywords(seen):
        shift = seen.count * keyword.startswith("DM")
        rivals = [term for term in terms if isinstance(term, Efac | Equad)]
        taken = [term.rows - shift for term in rivals if term.label.keyword == keyword]
        for mask, rows in seen.uncovered(taken):
            label, rows = MaskLabel(keyword, mask), rows + shift
            if keyword.endswith("EFAC"):
                yield Efac.new(label, [0.0], rows=rows)
            elif np.ptp(seen.sigma[rows]) > 0.05 * seen.unit(rows):
                yield Equad.new(label, [0.0], rows=rows, unit=seen.unit(rows))
