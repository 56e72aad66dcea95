"""Every other correlated noise that PINT has, on PINT's own basis, with its values held fixed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....files.arrays import RANGED
from ....inference.noise.modes import Modes
from ....inference.noise.ranges import Ranges
from ....inference.noise.terms import Term
from ..observations import Observations
from .label import Label
from .power_law import COMPONENTS


class OtherLabel(Label):
    """Its lines stay in the model as they are."""


def stated(seen: Observations) -> Iterator[Term]:
    """The model's own, and what stands for the ranges in a file of residuals."""
    if RANGED in (table := seen.toas.table).colnames:
        yield Ranges.given(
            OtherLabel(), [], [], epochs=seen.epochs, response=np.array(table[RANGED]),
            count=seen.ranges, unit=seen.unit(np.arange(seen.count)),
        )  # fmt: skip
    for part in seen.model.NoiseComponent_list:
        known = type(part).__name__ in ("EcorrNoise", *COMPONENTS)
        if part.introduces_correlated_errors and not known:
            find = part.get_wideband_noise_basis if seen.toas.wideband else part.get_noise_basis
            basis = np.asarray(find(seen.toas), dtype=float)
            weights = np.asarray(part.get_noise_weights(seen.toas), dtype=float)
            if weights.ndim == 2:
                weights, rotation = np.linalg.eigh(weights)
                basis = basis @ rotation
            yield Modes.given(OtherLabel(), [], [], basis=basis * np.sqrt(np.maximum(weights, 0)))


def optional(seen: Observations, terms: Sequence[Term]) -> Sequence[Term]:
    """None is ever added."""
    return ()
