"""A step in time, in all the TOAs or in one backend's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pint.models.jump import PhaseJump

from ...timing.jumps import add_mask
from ...timing.sinusoids import EVERY_TOA
from ..bridge.timing import Timing
from ..core.episode import Episode, Written
from ..core.pulsar import Pulsar
from .base import Kind, last_mjd, mjd_of, ways_of


class Jump(Kind):
    """An instrument has changed, or its clock."""

    name, unit = "jump", "us"

    def seen_by(self, data: Pulsar) -> Sequence[str]:
        """All the TOAs, or any one backend."""
        return [*ways_of(data, EVERY_TOA), *(seen for seen in data.responses if ":" in seen)]

    def write(self, timing: Timing, data: Pulsar, episode: Episode) -> tuple[Written, list[str]]:
        """Over a range of MJD. Where that would hold another backend's TOAs too, by a new flag."""
        mjds, mjd = timing.toas.get_mjds().value, mjd_of(timing, episode.epoch)
        moved = self.columns(data, episode)[: len(mjds), 0] > 0
        last = min(last_mjd(timing), round(mjds[moved].max() + 1e-3, 5))
        last = last if np.any(mjds > last) else last_mjd(timing)
        mask = f"MJD {mjd} {last}"
        if not np.array_equal(moved, (mjd <= mjds) & (mjds <= last)):
            mask = f"{timing.flag(moved, 'jump_after', f'{mjd:.1f}')} {mjd:.1f}"
        name = add_mask(timing.model, PhaseJump, f"JUMP {mask} 0 1").name
        return Written(episode, mjd, name, -1e6), [name]
