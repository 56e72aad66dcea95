"""A step in the dispersion measure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pint.models.dispersion_model import DispersionDM, DispersionDMX

from ...inference.arrays import Array, by_row
from ...inference.model import Model
from ...timing.sinusoids import DISPERSIVE, EVERY_TOA
from ..bridge.timing import Timing
from ..core.episode import Episode, Written
from ..core.pulsar import Pulsar
from .base import Kind, last_mjd, mjd_of, next_index, ways_of

#: It must beat a change that is the same at all frequencies by this χ²: odds of 20 to 1.
_CHROMATIC = 6.0


class DmStep(Kind):
    """It needs several radio frequencies, or wideband TOAs."""

    name, unit = "dm step", "pc/cm3"

    def seen_by(self, data: Pulsar) -> Sequence[str]:
        """As the square of the wavelength."""
        return ways_of(data, DISPERSIVE)

    def fit(self, data: Pulsar, null: Model, episode: Episode) -> tuple[Episode, float]:
        """It is none unless it fits better than a change that is the same at all frequencies."""
        own = self.columns(data, episode)[:, :1]
        left, flat = (null.fit(x)[1] for x in (own, _flattened(own, data, episode)))
        return episode, null.chi2 - left if left < flat - _CHROMATIC else -np.inf

    def write(self, timing: Timing, data: Pulsar, episode: Episode) -> tuple[Written, list[str]]:
        """As one range of ``DMX``."""
        model, mjd = timing.model, mjd_of(timing, episode.epoch)
        index = next_index(model, "DMXR1_")
        for component in (DispersionDM, DispersionDMX):
            if component.__name__ not in model.components:
                model.add_component(component(), validate=False)
        part = model.components["DispersionDMX"]
        if f"DMX_{index:04d}" in part.params:  # the empty one that a new component has
            for prefix in ("DMX", "DMXR1", "DMXR2"):
                part.remove_param(f"{prefix}_{index:04d}")
        part.add_DMX_range(mjd, last_mjd(timing), index)
        return Written(episode, mjd, name := f"DMX_{index:04d}", 1.0), [name]


def _flattened(column: Array, data: Pulsar, episode: Episode) -> Array:
    response = data.responses[episode.seen]
    return by_row(data.responses[EVERY_TOA] / np.where(response != 0, response, 1), column)
