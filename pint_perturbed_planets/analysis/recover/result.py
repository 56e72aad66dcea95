"""What `recover` measured, and its form as JSON."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..presentable import Presentable
from ..search.result import Search
from . import completeness
from .injections import Injection

#: One pulsar's map is so many times as fine as a survey's.
_FINER = 3


@dataclass(frozen=True)
class Recovery(Presentable):
    """Each of the `injections`, and the `search` of the TOAs as they are."""

    injections: tuple[Injection, ...]
    search: Search
    seed: int
    eccentric: bool

    @cached_property
    def _answer(self) -> dict[str, Any]:
        injections = [x._asdict() for x in self.injections]
        return {"injections": injections, "limits": self.search.limits.as_dict()}

    @cached_property
    def completeness(self) -> dict[str, Any]:
        """As in a survey: ``fraction[i][j]`` at ``period_days[i]``, ``minimum_mass_mearth[j]``."""
        return completeness.completeness([self._answer], _FINER)

    @property
    def at_limit(self) -> dict[str, int]:
        """How many planets were ``tried`` at the stated limit, and how many ``found``."""
        return completeness.at_limit([self._answer])

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON."""
        return self._answer | {
            "completeness": self.completeness,
            "at_limit": self.at_limit,
            "candidates": self.search.as_dict()["candidates"],
            "data_sets": [x.as_dict() for x in self.search.report.data_sets],
            "seed": self.seed,
            "eccentric": self.eccentric,
        }
