"""What every kind of event must do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pint.models.timing_model import TimingModel

from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.steps import Sessions
from ...timing.sinusoids import EVERY_TOA
from ..bridge.timing import Timing
from ..core.episode import Episode, Written
from ..core.joining import in_set
from ..core.pulsar import Pulsar

#: The gain in χ² that noise gives one more parameter once in a thousand times.
DEMANDED = 10.8


class Kind:
    """One kind of sudden change. Unless it says otherwise, it is a step that lasts."""

    name: ClassVar[str]
    unit: ClassVar[str]
    #: Whether it grows from nothing, and whether it is looked for, or only takes another's place.
    is_ramp: ClassVar[bool] = False
    is_scanned: ClassVar[bool] = True

    def seen_by(self, data: Pulsar) -> Sequence[str]:
        """The ways in which the rows may show it."""
        return ways_of(data, EVERY_TOA)

    def decays(self, sessions: Sessions) -> Sequence[float]:
        """The times of decay to try, in days."""
        return [np.inf]

    def response(self, data: Pulsar, seen: str) -> Array:
        """How strongly each row would show it."""
        return data.responses[seen]

    def columns(self, data: Pulsar, episode: Episode) -> Array:
        """That of its size, and then any others that a fit must marginalise."""
        return (self.response(data, episode.seen) * (data.days > episode.epoch))[:, None]

    def turns(self, data: Pulsar, episode: Episode) -> Array | None:
        """What it takes from each row, if its size is known exactly."""
        return None

    def fit(self, data: Pulsar, null: Model, episode: Episode) -> tuple[Episode, float]:
        """The best one in the same gap, and the χ² that it gains."""
        return episode, null.chi2 - null.fit(self.columns(data, episode)[:, :1])[1]

    def write(self, timing: Timing, data: Pulsar, episode: Episode) -> tuple[Written, list[str]]:
        """Put it into the model, at a size of zero. Returns its free parameters too."""
        raise NotImplementedError

    def epoch_error(self, model: TimingModel, written: Written) -> float:
        """In days."""
        return float(np.ptp(written.episode.gap)) / 2


def ways_of(data: Pulsar, seen: str) -> list[str]:
    """The response of this name, if the data have it. Of joined sets, each has its own events."""
    names = [in_set(seen, n + 1) for n in range(len(data.parts))] or [seen]
    return [name for name in names if name in data.responses]


def mjd_of(timing: Timing, days: float) -> float:
    """That of a time in the data, to a second."""
    return round(float(timing.snapshot.epoch + days), 5)


def last_mjd(timing: Timing) -> float:
    """One that ends a range which holds the last TOA."""
    return float(np.ceil(timing.toas.get_mjds().value.max()) + 1)


def next_index(model: TimingModel, prefix: str) -> int:
    """The number after those of a family of parameters that have values."""
    own = (x for x in model.params if x.startswith(prefix) and model[x].value is not None)
    return 1 + max((model[name].index for name in own), default=0)
