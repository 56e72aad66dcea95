"""Tables of events: one pulsar's, and a survey's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from uncertainties import ufloat

from ...analysis.core.episode import Event
from ...analysis.survey import Survey
from ..quantities import chance_text
from .sheets import Sheet, listing

_HEADER = ("kind", "MJD", "size", "backend", "false alarm")
_SIZES = {"": "Δν/ν = {}", "us": "{} µs", "pc/cm3": "{} pc/cm³"}


def _cells(event: Mapping[str, Any]) -> tuple[object, ...]:
    size = f"{event['size']:+.0f} to the count"
    if event["unit"] in _SIZES:
        size = _SIZES[event["unit"]].format(f"{ufloat(event['size'], event['size_err']):.2uS}")
    when = f"{event['mjd']:.1f} ± {event['mjd_err']:.1f}"
    return (
        event["kind"],
        when,
        size,
        event["backend"],
        chance_text(event["false_alarm_probability"]),
    )


def events_sheet(events: Sequence[Event]) -> Sheet:
    """Those of one fit."""
    return Sheet.of("Events that the par file lacked", _HEADER, [_cells(asdict(x)) for x in events])


def events_sentence(events: Sequence[Event]) -> str:
    """For the end of a headline."""
    said = [
        f"a {x.kind.replace('dm', 'DM').replace('turn', 'lost turn')} at MJD {x.mjd:.0f}"
        for x in events
    ]
    said = said if len(said) < 4 else [f"{len(said)} sudden changes"]
    return f" The TOAs show {listing(said)}." * bool(events)


def survey_events(found: Survey) -> Sheet:
    """Those of every pulsar. A page has them all."""
    rows = [(x["pulsar"], *_cells(x), x["shared_by"] or None) for x in found.events]
    sheet = Sheet.of("Events", ("pulsar", *_HEADER, "pulsars that share it"), rows)
    return replace(sheet, printed=len(rows) <= len(found.pulsars) <= 20)


def shared_notes(found: Survey) -> Iterator[str]:
    """One for each epoch that many pulsars of one telescope share."""
    for epoch in found.shared_epochs:
        yield (
            f"{len(epoch['pulsars'])} pulsars timed at {epoch['telescope']} have an event "
            f"near MJD {epoch['mjd']:.0f}, so it is probably the telescope's: "
            f"{listing(epoch['pulsars'])}."
        )
