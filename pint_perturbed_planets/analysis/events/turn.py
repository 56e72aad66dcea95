"""Whole turns of the pulsar that were miscounted across a gap."""

from __future__ import annotations

import numpy as np

from ...inference.arrays import Array
from ...inference.model import Model
from ..bridge.timing import Timing
from ..core.episode import Episode, Written
from ..core.pulsar import Pulsar
from .base import DEMANDED, Kind, mjd_of


class Turn(Kind):
    """It is a jump with no free size. Its shape is the number of turns."""

    name, unit, is_scanned = "turn", "turns", False

    def turns(self, data: Pulsar, episode: Episode) -> Array:
        """Whole periods."""
        return self.columns(data, episode)[:, 0] * episode.shape * data.turn

    def fit(self, data: Pulsar, null: Model, episode: Episode) -> tuple[Episode, float]:
        """It beats a jump, unless the TOAs demand another size or could not tell the number."""
        shown = null.marginal.project(self.columns(data, episode)[:, 0] * data.turn)
        pull, power = float(null.whitened @ shown), float(shown @ shown)
        if power < 4 * DEMANDED or not (count := np.rint(pull / power)):
            return episode, -np.inf
        return episode._replace(shape=float(count)), count * (2 * pull - count * power) + DEMANDED

    def write(self, timing: Timing, data: Pulsar, episode: Episode) -> tuple[Written, list[str]]:
        """As pulse numbers."""
        timing.number_pulses(data.pulse_numbers)
        return Written(episode, mjd_of(timing, episode.epoch), None, episode.shape), []
