"""What the planets circle: a pulsar, or in a binary either the pulsar or both stars."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import astropy.units as u
from pint.derived_quantities import companion_mass
from pint.models.timing_model import TimingModel

from ..dynamics.system import CANONICAL_MASS, DAY
from .keywords import MODEL
from .snapshot import Snapshot, planets_of, take

#: Between these multiples of a binary's period, no orbit survives (Holman & Wiegert 1999).
UNSTABLE = (0.25, 3.0)
#: Harmonics of a binary's period up to this may be a flaw in its model.
_HARMONICS = 12


def stated_mass(model: TimingModel) -> float:
    """The model's ``MPSR``, which a model with no planets may have too."""
    return float(model.MPSR.value) if "MPSR" in model.params else CANONICAL_MASS


def period_of(binary: Any) -> float:
    """That of one of PINT's binary components, in days."""
    return float(binary.PB.value or 1 / (DAY * binary.FB0.value))


def circles_the_pulsar(binary: Any, snapshot: Snapshot) -> bool:
    """Whether any planet lies inside a binary's orbit."""
    return any(snapshot.period(i) < period_of(binary) for i in snapshot.indices)


def binary_of(model: TimingModel) -> Any:
    """The component of a star's orbit, if the model has one."""
    parts = (part for part in model.DelayComponent_list if part.category == "pulsar_system")
    return next((part for part in parts if part.binary_model_name != MODEL), None)


def reference_period(snapshot: Snapshot) -> float:
    """``MPSR`` is the mass that this orbit circles: the innermost, of those with masses if any."""
    return min(map(snapshot.period, snapshot.massive or snapshot.indices))


@dataclass(frozen=True)
class Host:
    """The pulsar's mass, the `total` with any companion, and the binary's `period` in days."""

    pulsar: float
    total: float
    period: float | None = None

    @classmethod
    def of(cls, model: TimingModel) -> Host:
        """A companion has ``M2``, or else the mass that it would have at 60°."""
        mass = stated_mass(model)
        if (binary := binary_of(model)) is None:
            return cls(mass, mass)
        period, planets = period_of(binary), planets_of(model)
        total, other = (getattr(getattr(binary, x, None), "value", None) for x in ("MTOT", "M2"))
        if planets and reference_period(take(planets)) > period:
            total = mass
        if not (other and other > 0):
            pulsar = (CANONICAL_MASS if total else mass) * u.M_sun
            other = companion_mass(
                period * u.day, abs(binary.A1.quantity), 60 * u.deg, pulsar
            ).value
        if total and (total == mass or "MPSR" not in model.params):
            return cls(float(max(total - other, total / 10)), float(total), period)
        return cls(mass, round(float(mass + other), 3), period)

    def circles(self, period: float) -> str:
        """``pulsar`` or ``binary``."""
        return "binary" if self.period and period > self.period else "pulsar"

    def mass(self, period: float) -> float:
        """What an orbit of this period circles, in solar masses."""
        return self.total if self.circles(period) == "binary" else self.pulsar

    def forbids(self, period: float) -> bool:
        """Whether no planet could keep this period."""
        return bool(self.period and UNSTABLE[0] <= period / self.period <= UNSTABLE[1])

    def harmonic(self, period: float, span: float) -> int | None:
        """The harmonic of the binary that TOAs over a `span` of days cannot tell from a period."""
        number = round(self.period / period) if self.period else 0
        near = 0 < number <= _HARMONICS and abs(1 / period - number / (self.period or 1)) * span < 1
        return number if near else None
