"""The search itself: fit the model, scan every hypothesis, add the best, and repeat."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import astropy.units as u
import numpy as np

from ..events import settle_events
from .findings import Findings, Request
from .hypotheses import HYPOTHESES, Verdict
from .hypotheses.event import EVENT
from .hypotheses.orbit import ORBITS
from .orbits import free_known_orbits, settle_orbits
from .peaks import Scan
from .result import Step

#: A search stops after so many signals that are no planets: its timing model is at fault.
_MOST_OTHERS = 6
NOTHING = "not significant"


def detect(found: Findings, request: Request) -> tuple[Findings, Scan]:
    """From a fit of what is known, all that is significant, and the scan of what is left."""
    known = found.fit.snapshot.massive
    ((found, scan),) = deque(steps_of(found, request), maxlen=1)
    found = _number_by_period(found)
    if (massive := found.fit.snapshot.massive) != known:
        found = found.noting(
            f"Planets {', '.join(map(str, massive))} pull on each other, so they are fitted "
            "with DYNAMICS NBODY. 'psrplanets weigh' gives their masses over every geometry."
        )
    return found, scan


def steps_of(found: Findings, request: Request) -> Iterator[tuple[Findings, Scan]]:
    """The findings after each scan, with that scan."""
    found, scanner = settle_orbits(free_known_orbits(found), request), request.scanner
    verdict = ""
    while verdict != NOTHING:
        request.runner.say(f"Searching for signal {len(found.steps) + 1}")
        null = scanner.null_model(found.data, found.fit)
        trials = [x for hypothesis in HYPOTHESES for x in hypothesis.scan(scanner, null)]
        scan, steps = scanner.scan(null, trials, request.false_alarm), len(found.steps)
        orbits = sum(step.verdict in ORBITS for step in found.steps)
        if orbits == request.most or steps - orbits == _MOST_OTHERS:
            yield found.noting(f"The search stopped at step {steps}, and more may remain."), scan
            return
        verdicts = (hypothesis.explain(scan, found, request) for hypothesis in HYPOTHESES)
        verdict, found = next(filter(None, verdicts), Verdict(NOTHING, found))
        if verdict == EVENT:
            continue
        if verdict != NOTHING and found.data.events:
            found = found.having(*settle_events(found.data, found.fit))
        found = replace(found, steps=(*found.steps, _step(scan, verdict, request)))
        yield found, scan


def _step(scan: Scan, verdict: str, request: Request) -> Step:
    peak = scan.peaks[0] if verdict == NOTHING else scan.best
    tops = np.transpose([(x.frequency, x.z) for x in scan.peaks])
    curve = np.hstack([[scan.frequencies, scan.z], tops])
    frequencies, z = curve[:, np.argsort(curve[0])]
    bars = scan.alarms.threshold(request.false_alarm, np.append(frequencies, peak.frequency))
    return Step(
        frequencies / u.day, z, float(bars[-1]), peak.period * u.day, peak.z,
        request.chance(peak), verdict, bars[:-1],
    )  # fmt: skip


def _number_by_period(found: Findings) -> Findings:
    order = found.fit.snapshot.by_period(found.candidates)
    numbers = dict(zip(order, sorted(found.candidates), strict=True))
    return replace(
        found,
        fit=found.fit.renumbered(numbers),
        geometries=found.geometries and [x.renumbered(numbers) for x in found.geometries],
        candidates={new: found.candidates[old] for old, new in numbers.items()},
    )
