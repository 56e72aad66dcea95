"""Summaries of a search and of a confirmation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

import astropy.units as u

from ...analysis.confirm import Confirmation
from ...analysis.search.result import Candidate, Limits, Search, interpolated
from ...timing.derived import PlanetProperties
from ..quantities import chance_text, limit_text, mass_text, mass_unit, short
from .events import events_sentence, events_sheet
from .fits import noise_sheet, of_a_fit, sets_sheet
from .sheets import Sheet, Summary, listing, summary_of

#: The periods, in days, at which tables give a limit.
QUOTED_PERIODS = (10, 100, 1000)
DETECTION = "Detection limits: circular orbits that would be found 95% of the time"
EXCLUSION = "Exclusion limits: larger circular orbits are ruled out at 95%"
_SLOW = " A slow trend could be an orbit longer than the data: try 'psrplanets distant'."
_MEANINGS = {
    "quasi-periodic": "quasi-periodic spin noise",
    "binary": "the binary's",
    "DM": "a change of DM",
    "backend": "instrumental",
    "impossible orbit": "no possible orbit",
}


def limits_at(limits: Mapping[str, Any], key: str) -> Mapping[int, float]:
    """One list of the JSON's `limits`, at each of `QUOTED_PERIODS` that was searched."""
    grid = limits["period_days"]
    inside = [p for p in QUOTED_PERIODS if grid[0] <= p <= grid[-1]]
    return dict(zip(inside, interpolated(grid, limits[key], inside).tolist(), strict=True))


def limits_sheets(limits: Limits) -> Iterator[Sheet]:
    """Each kind of limit at those periods, with its masses in one unit."""
    found = limits.as_dict()
    for prefix, title in (("", DETECTION), ("excluded_", EXCLUSION)):
        if f"{prefix}amplitude_us" in found:
            amplitudes, masses = (
                limits_at(found, prefix + key) for key in ("amplitude_us", "minimum_mass_mearth")
            )
            unit = mass_unit(min(masses.values(), default=0.0) * u.M_earth)
            rows = [(p, short(x), mass_limit_text(masses[p], unit)) for p, x in amplitudes.items()]
            yield Sheet.of(title, ("period (d)", "A1 (µs)", "minimum mass"), rows)


def mass_limit_text(earths: float, unit: u.Unit | None = None) -> str:
    """A limit on a minimum mass, or a word where there is none."""
    return limit_text(earths * u.M_earth, unit).removeprefix("< ") if isfinite(earths) else "none"


def _periods(planets: Sequence[Candidate | PlanetProperties]) -> str:
    return listing([str(x.period).split()[0] for x in planets])


def _headline(found: Search) -> str:
    clauses, further = [], "further " * bool(known := found.known)
    for verdict, noun in (("secure", "candidate"), ("doubtful", "signal")):
        if own := [c for c in found.candidates if c.verdict == verdict]:
            doubts = ", ".join(dict.fromkeys(name for c in own for name in c.doubts))
            said = (
                f"{len(own)} {further}{verdict} {noun}{'s' * (len(own) > 1)}, at {_periods(own)} d"
            )
            clauses.append(said + f" (doubts: {doubts})" * bool(doubts))
    beside = f"Beside the known planet{'s' * (len(known) > 1)} at {_periods(known)} d" * bool(known)
    if clauses:
        return f"{beside}, the search finds " * bool(known) + f"{', and '.join(clauses)}."
    first, last = found.limits.period[[0, -1]].value
    said = (
        f"{beside + ', no' if known else 'No'} {further}planet is found between {first:.4g} and "
        f"{last:.5g} d, at a false-alarm probability of {found.false_alarm:g}."
    )
    if meaning := _MEANINGS.get((step := found.steps[0]).verdict):
        said += f" The signal at {step.period.value:.4g} d is {meaning}."
    return said


@summary_of.register
def _search(found: Search) -> Summary:
    fit = of_a_fit(found.report)
    header = ("number", "verdict", "period (d)", "A1 (µs)", "eccentricity", "minimum mass")
    rows = [
        (
            *(c.index, c.verdict, c.period, c.amplitude, c.eccentricity),
            *(mass_text(c.minimum_mass), chance_text(c.false_alarm_probability)),
        )
        for c in found.candidates
    ]
    steps = [
        (
            *(n, f"{s.period.value:.6g}", f"{s.delta_chi2:.1f}", f"{s.threshold:.1f}"),
            *(chance_text(s.false_alarm_probability), s.verdict),
        )
        for n, s in enumerate(found.steps, start=1)
    ]
    known = [
        (p.index, p.period, p.amplitude, p.eccentricity, mass_text(p.minimum_mass))
        for p in found.known
    ]
    views = [(c.index, *x) for c in found.candidates if c.by_data_set[1:] for x in c.by_data_set]
    sheets = [
        Sheet.of("Candidates", (*header, "false alarm"), rows),
        Sheet.of("Known planets, refitted", (header[0], *header[2:]), known),
        Sheet.of("In each data set", ("candidate", "data set", "A1 (µs)", "phase (deg)"), views),
        sets_sheet(found.report.data_sets),
        events_sheet(found.events),
        *limits_sheets(found.limits),
        noise_sheet(found.noise_models),
        Sheet.of(
            "The best peak of each step",
            ("step", "period (d)", "−2 Δ ln L", "threshold", "false alarm", "verdict"),
            steps,
        ),
    ]
    notes = [f"Candidate {c.index}: {note}" for c in found.candidates for note in c.notes]
    headline = _headline(found) + events_sentence(found.events) + _SLOW * found.slow_trend
    return replace(fit, headline=headline, sheets=sheets, notes=[*notes, *fit.notes])


@summary_of.register
def _confirmation(found: Confirmation) -> Summary:
    clauses = [f"the signal at {x.period.value.value:.5g} d is {x.verdict}" for x in found.orbits]
    sizes = ("expected A1 (µs)", "A1 here (µs)", "exclusion limit (µs)")
    header = ("orbit", "period (d)", *sizes, "false alarm", "verdict")
    rows = [
        (
            *(x.index, x.period, x.expected_amplitude, x.amplitude),
            *(short(x.excluded_amplitude.value), chance_text(x.false_alarm_probability), x.verdict),
        )
        for x in found.orbits
    ]
    status = "A signal that is confirmed is in both sets of TOAs. That does not say what causes it."
    if all(x.verdict != "confirmed" for x in found.orbits):
        status = "An amplitude above the exclusion limit is ruled out by these TOAs, at 95%."
    status = status if found.fair else "This is no fair test: see the warning."
    return Summary(
        f"T{listing(clauses)[1:]}.", status, [Sheet.of("Orbits", header, rows)], found.notes
    )
