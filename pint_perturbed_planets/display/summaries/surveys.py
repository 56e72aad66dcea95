"""The summary of a survey."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.survey import Pulsar, Survey
from ...analysis.survey.population import ASSUMPTIONS
from ..quantities import chance_text, short
from .events import shared_notes, survey_events
from .recoveries import at_the_limit
from .searches import QUOTED_PERIODS, limits_at, mass_limit_text
from .sheets import Sheet, Summary, listing, summary_of

#: Verdicts from the most interesting to the least. Any other comes after the third.
_ORDER = {"secure": 0, "doubtful": 1, "known": 2, "nothing": 4, "failed": 5}
_MOST_NAMED = 3
#: A cell is listed if it was searched in so many pulsars' worth, or has a host.
_WORTH_LISTING = 1.0
_LIMITS = (
    "Limits are minimum masses on circular orbits. One that is detectable would have been found "
    "95% of the time. Anything heavier than one that is excluded is ruled out at 95%."
)


def verdict_of(pulsar: Pulsar) -> str:
    """That of its best candidate, or what explained its best peak, or ``nothing`` or ``failed``."""
    if not pulsar.answer:
        return "failed"
    own = [c["verdict"] for c in pulsar.answer["candidates"]]
    first = pulsar.answer["peaks"][0]["verdict"].replace("not significant", "nothing")
    return str(min(own, key=_ORDER.__getitem__, default=first))


def _cells(pulsar: Pulsar) -> list[tuple[str, float | str]]:
    """The text of each, and what it sorts by."""
    verdict = verdict_of(pulsar)
    cells: list[tuple[str, float | str]] = [(pulsar.name, pulsar.name)]
    known = [x["period_days"] for x in pulsar.answer["known"]] if pulsar.answer else []
    rank = min(_ORDER.get(verdict, 3), _ORDER["known"] if known else np.inf)
    cells.append(("nothing further" if known and verdict == "nothing" else verdict, rank))
    if not (answer := pulsar.answer):
        return [*cells, *[("-", np.inf)] * (6 + len(QUOTED_PERIODS))]
    peak = min(answer["peaks"], key=lambda x: x["false_alarm_probability"])
    periods = [x["period_days"] for x in answer["candidates"] or [peak]]
    masses = limits_at(answer["limits"], "excluded_minimum_mass_mearth")
    reach = limits_at(answer["limits"], "minimum_mass_mearth").get(QUOTED_PERIODS[1], np.inf)
    return [
        *cells,
        (", ".join(f"{x:.5g}" for x in periods), periods[0]),
        (chance_text(peak["false_alarm_probability"]), peak["false_alarm_probability"]),
        (", ".join(f"{x:.5g}" for x in known) or "-", min(known, default=np.inf)),
        (str(answer["toas"]), answer["toas"]),
        (short(answer["whitened_rms_us"]), answer["whitened_rms_us"]),
        (mass_limit_text(reach), reach),
        *(
            (mass_limit_text(masses[p]), masses[p]) if p in masses else ("-", np.inf)
            for p in QUOTED_PERIODS
        ),
    ]


def _rates(found: Survey) -> Sheet:
    kinds = ("secure", "doubtful", "known")
    rows = [
        (
            *("{:.4g} to {:.5g}".format(*x[key]) for key in ("period_days", "minimum_mass_mearth")),
            *(x[kind] for kind in kinds),
            f"{x['effective_pulsars']:.1f}",
            "{:.2g} to {:.3g}".format(*np.multiply(x["rate_95"], 100)),
        )
        for x in found.occurrence
        if x["effective_pulsars"] >= _WORTH_LISTING or any(x[kind] for kind in kinds)
    ]
    header = ("period (d)", "minimum mass (M⊕)", *kinds, "pulsars' worth", "rate at 95% (%)")
    return replace(Sheet.of("How common planets are", header, rows), printed=False)


def _warnings(found: Survey) -> Iterator[str]:
    """Each once, with its pulsars. Those that differ only in numbers and paths are one."""
    alike = defaultdict[str, list[tuple[str, str]]](list)
    for pulsar in found.pulsars:
        for text in pulsar.answer["warnings"] if pulsar.answer else ():
            alike[re.sub(r"\S*[\d/]\S*", "", text)].append((pulsar.name, text))
    for (name, text), *others in alike.values():
        names = list(dict.fromkeys(other for other, _ in others if other != name))
        also = f"{len(names)} more pulsars" if names[_MOST_NAMED:] else listing(names)
        yield f"{name}: {text}" + f" The like holds for {also}." * bool(names)


@summary_of.register
def _survey(found: Survey) -> Summary:
    table = [(_cells(pulsar), pulsar) for pulsar in found.pulsars]
    table.sort(key=lambda pair: (pair[0][1][1], pair[0][3][1]))
    header = ("pulsar", "verdict", "best period (d)", "false alarm", "known (d)", "TOAs")
    limits = (f"detectable, {QUOTED_PERIODS[1]} d", *(f"excluded, {p} d" for p in QUOTED_PERIODS))
    roster = Sheet(
        "Pulsars",
        (*header, "whitened rms (µs)", *limits),
        [[text for text, _ in cells] for cells, _ in table],
        [[key for _, key in cells] for cells, _ in table],
        [pulsar.name if pulsar.answer else None for _, pulsar in table],
    )
    verdicts = [verdict_of(pulsar) for pulsar in found.pulsars]
    secure, doubtful, failed = map(verdicts.count, ("secure", "doubtful", "failed"))
    hosts = sum(bool(answer["known"]) for answer in found.answers)
    headline = (
        f"Candidates in {secure + doubtful} of the {len(found.answers)} pulsars searched"
        + f": {secure} secure and {doubtful} doubtful" * bool(secure + doubtful)
        + f", beside the known planets of {hosts}" * bool(hosts)
        + "."
        + f" {failed} failed." * bool(failed)
    )
    notes = [f"{x.name} failed: {x.reason}" for x in found.pulsars if not x.answer]
    if repeated := len(found.answers) - len(found.distinct):
        notes.append(
            f"{repeated} of the rows repeat the PSR of another. The rates count each pulsar once."
        )
    for pulsar in (pulsar for _, pulsar in table if pulsar.answer):
        candidates = pulsar.answer["candidates"] if pulsar.answer else ()
        notes += [f"{pulsar.name}: {note}" for c in candidates for note in c["notes"]]
    status = "The completeness follows from the stated limits. Give --injections to measure it."
    if injections := sum(len(x["injections"]) for x in found.distinct):
        status = f"The completeness is measured by {injections:,} injections. "
        status += at_the_limit(found.at_limit)
    if events := found.events:
        hosts = len({x["pulsar"] for x in events})
        status += f" The table of events has {len(events)}, in {hosts} of the pulsars."
    notes = [*notes, *shared_notes(found), *_warnings(found), _LIMITS, ASSUMPTIONS]
    return Summary(headline, status, [roster, _rates(found), survey_events(found)], notes)
