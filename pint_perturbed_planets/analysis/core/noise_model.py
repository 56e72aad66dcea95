"""What the answer would be under another choice of the noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...timing.derived import PlanetProperties


@dataclass(frozen=True)
class NoiseModel:
    """One choice of the noise's terms, which is worse than the best by `delta_objective`.

    Attributes
    ----------
    planets
        From `weigh`: those that have masses, as they would be under it.
    false_alarm_probabilities
        From `search`: that of each candidate beside all the others, by its number.
    """

    description: str
    delta_objective: float
    planets: tuple[PlanetProperties, ...] = ()
    false_alarm_probabilities: Mapping[int, float] = field(default_factory=dict)
