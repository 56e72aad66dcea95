"""A sudden change. Each kind is a file in ``analysis/events``, since `fit` looks for them too."""

from __future__ import annotations

from dataclasses import replace

from ...events import add_event, sight_event
from ..findings import Findings, Request
from ..peaks import Scan
from .base import Hypothesis, Verdict

EVENT = "event"


class Event(Hypothesis):
    """It comes first if it is more significant than the best sinusoid."""

    def explain(self, scan: Scan, found: Findings, request: Request) -> Verdict | None:
        """With no peak of its own."""
        if not found.seeks_events:
            return None
        seen = sight_event(found.data, found.fit, scan.anchors)
        if seen is None or (request.is_significant(scan.best) and scan.best.log_count < seen[1]):
            return None
        data, fit = add_event(found.data, found.fit, seen)
        gained = len(data.events) > len(found.data.events)  # or else it would be seen again
        return Verdict(EVENT, replace(found.having(data, fit), seeks_events=gained))
