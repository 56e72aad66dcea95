"""Whether the search's false alarms are as stated, and what it takes for a planet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pint.exceptions import ConvergenceFailure

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.search.detect import NOTHING
from tests import realistic

from . import case, trials

Row = tuple[str, ...]


def noise_alone(seed: int) -> dict[str, Any]:
    """What the first step makes of it at a false-alarm probability of 0.05, and at the default."""
    try:
        loose = realistic.search_of_noise(seed, 0.05)[0]
        verdicts = [loose.steps[0].verdict] * 2
        if verdicts[0] != NOTHING:
            verdicts[1] = realistic.search_of_noise(seed, 0.001)[0].steps[0].verdict
    except ConvergenceFailure:
        return {}
    return {"toas": loose.data.times.count, "verdicts": verdicts, "events": len(loose.data.events)}


def _random_phases(seed: int) -> str:
    try:
        return "candidate" if planets.search(*realistic.random_phases(seed)).candidates else "none"
    except ConvergenceFailure as error:
        return "told" if "phase-connect" in str(error) else "refused"


def _false_alarms() -> Iterator[Row]:
    sets = trials.each(noise_alone, 1000)
    ends = [x for x in sets if x]
    for label, own in (
        ("Noise alone gives a signal at 0.05", ends),
        ("The same, with under 40 TOAs", [x for x in ends if x["toas"] < 40]),
    ):
        yield case.share(
            label, [x["verdicts"][0] != NOTHING or x["events"] > 0 for x in own], 0.03, 0.07
        )
    count = sum(x["verdicts"][1] != NOTHING or x["events"] > 0 for x in ends)
    said = f"{count}; {len(sets) - len(ends)} refused"
    yield "The same, at the default", str(len(sets)), said, f"4: {case.verdict(count <= 4)}"
    told = Counter(trials.each(_random_phases, 100))
    met = case.verdict(told["candidate"] <= 1 and not (told["none"] or told["refused"]))
    yield "Random phases", str(told.total()), str(dict(told)), f"all told, but for one: {met}"


def rows() -> Iterator[Row]:
    """A row for each trial."""
    yield "trial", "sets", "result", "target"
    yield from _false_alarms()
