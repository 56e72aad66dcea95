"""A sudden change of the dispersion measure, which then decays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pint.models.timing_model import Component
from scipy.optimize import minimize_scalar

from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.steps import Sessions
from ...timing.sinusoids import EVERY_TOA
from ..bridge.observations import DM_UNIT
from ..bridge.timing import Timing
from ..core.episode import Episode, Written
from ..core.pulsar import Pulsar
from .base import Kind, mjd_of, next_index
from .dm_step import DmStep

#: PINT's component, which its oldest releases lack.
_COMPONENT = "SimpleExponentialDip"
#: A dip lasts between a typical gap and this share of the span. So many times are scanned.
_LONGEST, _TRIED = 0.2, 3


class DmDip(DmStep):
    """Its shape is its time of decay. PINT's dip delays the TOAs, and leaves measured DMs alone."""

    name, unit = "dm dip", "pc/cm3"

    def seen_by(self, data: Pulsar) -> Sequence[str]:
        """As a step, where PINT can hold it."""
        return super().seen_by(data) if _COMPONENT in Component.component_types else []

    def decays(self, sessions: Sessions) -> Sequence[float]:
        """Even in the logarithm."""
        return np.geomspace(*_range_of(sessions.firsts), 2 * _TRIED + 1)[1::2].tolist()

    def response(self, data: Pulsar, seen: str) -> Array:
        """Only that of the TOAs."""
        return data.responses[seen] * data.responses[EVERY_TOA]

    def columns(self, data: Pulsar, episode: Episode) -> Array:
        """At its time of decay, which is held."""
        after = np.maximum(data.days - episode.epoch, 0) / episode.shape
        return (self.response(data, episode.seen) * (after > 0) * np.exp(-after))[:, None]

    def fit(self, data: Pulsar, null: Model, episode: Episode) -> tuple[Episode, float]:
        """Its depth would trade with its epoch, so that stays near the first TOA that it moves."""

        def lasting(logarithm: float) -> Episode:
            (first, last), decay = episode.gap, float(np.exp(logarithm))
            return episode._replace(epoch=last - min(last - first, decay) / 2, shape=decay)

        def loss(logarithm: float) -> float:
            return -Kind.fit(self, data, null, lasting(logarithm))[1]

        ends = np.log(_range_of(Sessions.of(data.days, data.noise.kept).firsts))
        best = minimize_scalar(loss, bounds=ends, options={"xatol": 0.01})
        return super().fit(data, null, lasting(best.x))

    def write(self, timing: Timing, data: Pulsar, episode: Episode) -> tuple[Written, list[str]]:
        """With its epoch and its time of decay held."""
        model, mjd = timing.model, mjd_of(timing, episode.epoch)
        index = next_index(model, "EXPDIPEP_")
        if _COMPONENT not in model.components:
            model.add_component(Component.component_types[_COMPONENT](), validate=False)
            model.components[_COMPONENT].remove_exp_dip(index)
        model.components[_COMPONENT].add_exp_dip(mjd, 0.0, -2.0, round(episode.shape, 3), index)
        factor = -DM_UNIT * (model.EXPDIPFREF.value / 1400) ** 2
        return Written(episode, mjd, name := f"EXPDIPAMP_{index}", factor), [name]


def _range_of(firsts: Array) -> tuple[float, float]:
    shortest = float(np.median(np.diff(firsts)))
    return shortest, max(_LONGEST * float(np.ptp(firsts)), 2 * shortest)
