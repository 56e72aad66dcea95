"""A step in the spin frequency, and in its derivative if the TOAs demand that."""

from __future__ import annotations

import numpy as np
from pint.models.glitch import Glitch as Component
from pint.models.timing_model import TimingModel
from scipy.integrate import trapezoid

from ...dynamics.system import DAY
from ...inference.arrays import Array, by_row
from ...inference.model import Model
from ..bridge.timing import Timing
from ..core.episode import Episode, Written
from ..core.pulsar import Pulsar
from .base import DEMANDED, Kind, mjd_of, next_index

#: The epoch stays this share of the gap from its ends, where barycentric and site times differ.
_INSIDE = 0.02
#: So many epochs are tried in a gap, beside the best for a free step of phase.
_EPOCHS = 25


class Glitch(Kind):
    """Its shape is 1 if Δν̇ is fitted. A free step of phase stands for the error of its epoch."""

    name, unit, is_ramp = "glitch", "", True

    def columns(self, data: Pulsar, episode: Episode) -> Array:
        """A ramp, a step, and perhaps a parabola."""
        after = data.days - episode.epoch
        powers = after[:, None] ** [1, 0, 2][: 3 if episode.shape == 1 else 2]
        return by_row(data.responses[episode.seen] * (after > 0), powers)

    def fit(self, data: Pulsar, null: Model, episode: Episode) -> tuple[Episode, float]:
        """The phase is continuous, so the epoch is where the ramp starts from zero."""
        first, last = episode.gap
        shown = null.marginal.project(self.columns(data, episode._replace(epoch=first, shape=1)))
        span, found = last - first, []
        for count in (2, 3):
            lengths = np.linalg.norm(shown[:, :count], axis=0) + 1e-300
            best = (
                np.linalg.lstsq(shown[:, :count] / lengths, null.whitened, rcond=1e-7)[0] / lengths
            )
            root = np.clip(-best[1] / (best[0] or 1e-300), _INSIDE * span, (1 - _INSIDE) * span)
            delays = np.union1d(np.linspace(_INSIDE, 1 - _INSIDE, _EPOCHS) * span, root)
            gains = _gains(shown, null.whitened, delays, count == 3) - DEMANDED * (count - 2)
            spread = trapezoid(np.exp((gains - gains.max()) / 2), delays)
            own = episode._replace(
                epoch=first + float(delays[gains.argmax()]), shape=count - 2, spread=spread
            )
            found.append((own, float(gains.max())))
        return max(found, key=lambda x: x[1])

    def write(self, timing: Timing, data: Pulsar, episode: Episode) -> tuple[Written, list[str]]:
        """``GLEP`` is held and ``GLPH`` is free, which keeps the fit linear."""
        model, index = timing.model, next_index(timing.model, "GLEP_")
        if "Glitch" not in model.components:
            model.add_component(Component(), validate=False)
        part, mjd = model.components["Glitch"], mjd_of(timing, episode.epoch)
        if f"GLEP_{index}" not in part.params:
            first = next(name for name in part.params if name.startswith("GLEP_"))
            part.add_param(getattr(part, first).new_param(index))
        model[f"GLEP_{index}"].value = mjd
        model.setup()
        names = [f"{x}_{index}" for x in ("GLF0", "GLPH", "GLF1")[: 2 + int(episode.shape)]]
        return Written(episode, mjd, names[0], 1 / float(model.F0.value)), names

    def epoch_error(self, model: TimingModel, written: Written) -> float:
        """The time in which the step of frequency makes up the error of the phase."""
        step, phase = model[written.parameter], model[f"GLPH_{model[written.parameter].index}"]
        return float(phase.uncertainty_value / abs(step.value) / DAY)


def _gains(shown: Array, whitened: Array, delays: Array, curved: bool) -> Array:
    """Those of a ramp, and perhaps a parabola, that start so long after the columns `shown` do."""
    axes, triangle = np.linalg.qr(shown)
    ones, pull = np.ones(len(delays)), whitened @ axes
    shapes = np.array([[ones, -delays, 0 * ones], [-2 * delays, delays**2, ones]])[: 1 + curved]
    own = np.linalg.qr(triangle @ shapes.T)[0]
    return np.asarray(np.sum((pull @ own) ** 2, axis=1))
