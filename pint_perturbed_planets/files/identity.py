"""Whether two timing models are of one pulsar, whatever they call it."""

from __future__ import annotations

from typing import NamedTuple

import astropy.units as u
import numpy as np
from pint.models.timing_model import TimingModel

from ..dynamics.system import DAY
from ..inference.arrays import Array
from .arrays import STAND_IN_SPIN

#: Two positions of one pulsar differ by less than this, in radians, and two spins by this share.
_SAME_PLACE, _SAME_SPIN = np.radians(0.3), 1e-4
#: Where there is no spin to tell a cluster's pulsars apart, positions must agree to this.
_VERY_PLACE = np.radians(5 / 3600)


class Identity(NamedTuple):
    """A name without its B or J, a direction, and F0 and F1 at an MJD. Any may be unknown."""

    name: str
    direction: Array | None
    spin: tuple[float, float, float] | None

    @classmethod
    def of(cls, model: TimingModel) -> Identity:
        """That of a model. One that stands in for a file of residuals has no spin of its own."""
        direction = spin = None
        if hasattr(model, "coords_as_ICRS"):
            place = model.coords_as_ICRS().data.without_differentials().to_cartesian().xyz
            direction = np.asarray((place / np.linalg.norm(place)).to_value(u.one), dtype=float)
        rate = float(model.F1.value or 0) if "F1" in model.params else 0.0
        if (model.F0.value, rate, model.EPHEM.value) != (STAND_IN_SPIN, 0, "builtin"):
            spin = float(model.F0.value), rate, float(model.PEPOCH.value or 0)
        return cls(str(model.PSR.value or "").upper().lstrip("BJ"), direction, spin)

    def could_be(self, other: Identity) -> bool:
        """Whether nothing that both know says otherwise."""
        if self.spin and other.spin:
            slowing = max(abs(self.spin[1]), abs(other.spin[1]))
            drift = 2 * slowing * abs(self.spin[2] - other.spin[2]) * DAY
            if abs(self.spin[0] - other.spin[0]) > _SAME_SPIN * self.spin[0] + drift:
                return False
        if self.direction is None or other.direction is None:
            return not (self.name and other.name) or self.name == other.name
        roughly = (self.spin and other.spin) or self.name == other.name
        apart = np.linalg.norm(self.direction - other.direction)
        return bool(apart < (_SAME_PLACE if roughly else _VERY_PLACE))
