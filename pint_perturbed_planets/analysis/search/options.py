"""What a user may ask of a search."""

from __future__ import annotations

from typing import NamedTuple

import astropy.units as u

from ...inference.waves import OVERSAMPLING
from ..arguments import in_unit, within
from ..bridge.noise import check_mode

#: Several of the known pulsar planets have periods of hours.
SHORTEST = 0.04 * u.day
_MOST_FREQUENCIES = 20_000_000
#: In days.
_LONGEST = 1e7


class Options(NamedTuple):
    """The arguments of `search`, with periods in days."""

    min_period: float = SHORTEST.value
    max_period: float | None = None
    false_alarm: float = 0.001
    max_planets: int = 5
    noise: str = "auto"
    events: bool = True

    @classmethod
    def of(
        cls,
        min_period: u.Quantity,
        max_period: u.Quantity | None,
        false_alarm: float,
        max_planets: int,
        noise: str,
        events: bool = True,
    ) -> Options:
        """Those that were given, or an error for any that no TOAs could serve."""
        check_mode(noise)
        if not 0 < false_alarm < 1:
            raise ValueError(
                f"false_alarm (--false-alarm) is {false_alarm:g}. Give one between 0 and 1."
            )
        if max_planets < 1:
            raise ValueError(f"max_planets (--max-planets) is {max_planets}. Give 1 or more.")
        if max_period is not None:
            max_period = within(max_period, u.day, "max_period", 0, _LONGEST)
        shortest = in_unit(min_period, u.day, "min_period")
        options = cls(shortest, max_period, false_alarm, max_planets, noise, bool(events))
        options.periods()
        return options

    def periods(self, span: float | None = None) -> tuple[float, float]:
        """The range in days, or an error. With no `span`, it checks what needs none."""
        low, high = self.min_period, self.max_period
        high = 2 * (span or _LONGEST) if high is None else high
        if not 0 < low < high:
            raise ValueError(
                f"The periods from {low:g} d (--min-period, min_period) to {high:g} d "
                "(--max-period, max_period, by default twice the span) are an empty range. The "
                "first must be positive, and below the second."
            )
        if (count := (1 / low - 1 / high) * (span or 1) * OVERSAMPLING) > _MOST_FREQUENCIES:
            raise ValueError(
                f"--min-period (min_period) of {low:g} d needs {count:.2g} frequencies or more, "
                f"and the limit is {_MOST_FREQUENCIES:,}. Raise it."
            )
        return low, float(high)
