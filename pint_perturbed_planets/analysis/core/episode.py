"""One sudden change in a pulsar or an instrument, as a fit holds it and as a result gives it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple


class Episode(NamedTuple):
    """A change of some `kind`, which the rows show as they do a sinusoid that is `seen` so.

    Attributes
    ----------
    gap, epoch
        The times of the TOAs on both sides of it, and its own, in days as the `Times` count them.
    shape
        What else its kind needs to know, such as a time of decay.
    price
        -2 ln of its share of the prior among all the changes that were tried.
    spread
        The days of its gap at which it would fit as well.
    chance
        Its false-alarm probability.
    """

    kind: Any
    seen: str
    gap: tuple[float, float]
    epoch: float
    shape: float
    price: float
    spread: float
    chance: float = 1.0


class Written(NamedTuple):
    """An episode in a timing model. Its size is `factor`, times any `parameter`."""

    episode: Episode
    mjd: float
    parameter: str | None
    factor: float


@dataclass(frozen=True)
class Event:
    """A glitch, a jump, a change of DM or a lost turn, which the par file lacked.

    Attributes
    ----------
    kind
        ``glitch``, ``jump``, ``dm step``, ``dm dip`` or ``turn``.
    mjd, mjd_err
        Its epoch. Only a glitch has one that is known better than its gap in the TOAs.
    size, size_err, unit
        Δν/ν; by how many µs the TOAs become later; the change of DM in pc/cm³; or the turns that
        were added to the count.
    backend
        The one backend that shows a jump, or None if all do.
    telescope
        The site of the first TOA that it moves.
    """

    kind: str
    mjd: float
    mjd_err: float
    size: float
    size_err: float
    unit: str
    false_alarm_probability: float
    backend: str | None
    telescope: str
