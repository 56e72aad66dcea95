"""Whether glitches, jumps, changes of DM and lost turns are found, and cost no planet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.analysis.recover.injections import orbit_of, reference_at, with_orbit
from pint_perturbed_planets.analysis.search.detect import detect
from pint_perturbed_planets.analysis.search.limits import limits_of
from pint_perturbed_planets.inference.noise.selection import fit_all_terms
from tests import archives, realistic, sudden

from . import archive, case, searching, trials, vetting

Row = tuple[str, ...]

#: Jodrell Bank pulsars whose par files hold one small glitch.
_GLITCHED = (
    "B1718-35 B1758-03 B1907+03 B1740-31 B1717-16 B1917+00 B2255+58 B1844-04 B1824-10 B2323+63 "
    "J1913+0904 B1841-04"
).split()


def _limits(own: sudden.Case, event: bool) -> tuple[Any, Any]:
    known, request = own.start.again(own.data(event))
    found, scan = detect(known, request)
    return found, limits_of(found, request, scan.null, scan.alarms, exclude=False)


def _event(kind: str, seed: int) -> dict[str, Any]:
    own, rng = sudden.case(kind, seed), np.random.default_rng([seed, 59])
    (_, plain), (found, limits) = _limits(own, False), _limits(own, True)
    span, periods = own.start.request.scanner.span, plain.period.value
    stated = np.isfinite(plain.amplitude.value)
    fast = stated & (periods < span / 10)
    period = float(rng.choice(periods[stated]))
    planet = orbit_of(period, 2 * float(reference_at(plain, period)), 0, rng.random(), 0)
    data = with_orbit(own.start, planet)
    delay = data.target - own.start.known.data.target
    both = detect(*own.start.again(own._replace(noise=own.noise + delay).data()))[0]
    misses = (1 / both.fit.snapshot.period(i) - 1 / period for i in both.candidates)
    return {
        "sigmas": own.sigmas,
        "placed": own.placed,
        "events": [
            [x.kind.name, bool(own.gap[0] < x.epoch < own.gap[1])] for x in found.data.events
        ],
        "candidates": len(found.candidates),
        "planet": any(abs(x) * span <= 1 for x in misses),
        "limit": np.median(limits.amplitude.value[fast] / plain.amplitude.value[fast]),
    }


def _kinds() -> Iterator[Row]:
    for kind in sudden.KINDS:
        sets = trials.each(_event, 100, kind)
        right = [[kind, True] in x["events"] for x in sets]
        yield case.share(f"{kind}: the right kind and gap", right, 0.9, 1)
        if kind == "glitch":
            placed = [found for found, x in zip(right, sets, strict=True) if x["placed"]]
            label = "glitch: the same, where the TOAs fix its epoch within its gap"
            yield label, str(len(placed)), f"{np.mean(placed):.1%}", ""
        named = [any(name == kind for name, _ in x["events"]) for x in sets]
        yield f"{kind}: the right kind", str(len(sets)), f"{np.mean(named):.1%}", ""
        yield case.share(f"{kind}: a false candidate", [x["candidates"] > 0 for x in sets], 0, 0.01)
        yield case.share(
            f"{kind}: a planet beside it is found", [x["planet"] for x in sets], 0.9, 1
        )
        ratios = np.array([x["limit"] for x in sets if x["events"]])
        said = "{:.2f}, and {:.2f} to {:.2f} in nine of ten".format(
            *np.quantile(ratios, [0.5, 0.05, 0.95])
        )
        met = case.verdict(abs(np.median(ratios) - 1) < 0.2)
        yield f"{kind}: limits, over those without it", str(len(ratios)), said, f"20%: {met}"


def _none() -> Iterator[Row]:
    sets = [x for x in trials.each(searching.noise_alone, 1000) if x]
    yield case.share(
        "Gaussian noise and outliers give an event", [x["events"] > 0 for x in sets], 0, 0.01
    )
    sets = [x["events"] for x in trials.each(vetting.switching, 200)]
    said = f"{sum(map(bool, sets))} give events: {dict(Counter(x for own in sets for x in own))}"
    yield "A spin-down that switches", str(len(sets)), said, ""


def _glitch(name: str) -> dict[str, Any]:
    """The par file's glitch, fitted again under inferred noise, and the search's without it."""
    model, toas = archives.load(f"jodrell/{name}")
    bare = archives.load(f"jodrell/{name}", ("GL",))
    mjds, epoch = toas.get_mjds().value, float(model.GLEP_1.value)
    stated = float(model.GLF0_1.value / model.F0.value)
    timing = Timing.of(*bare)
    start = realistic.start_of(*realistic.numbered(*bare), events=False).known
    null = start.data.model_of(start.fit)
    after = np.maximum(start.data.days + float(timing.snapshot.epoch) - epoch, 0)
    sides = (fit_all_terms(replace(null, signal=after[:, None], absent=x)) for x in (True, False))
    gain = next(sides).deviance - next(sides).deviance
    glitches = [x for x in planets.search(*bare).events if x.kind == "glitch"]
    best = min(glitches, key=lambda x: abs(x.mjd - epoch), default=None)
    found = best and [best.mjd, best.mjd_err, best.size, best.size_err]
    gap = [mjds[mjds < epoch].max(), mjds[mjds > epoch].min()]
    return {"epoch": epoch, "gap": gap, "size": stated, "gain": gain, "found": found}


def _glitches() -> Iterator[Row]:
    for name, x in zip(_GLITCHED, trials.over(_glitch, _GLITCHED), strict=False):
        said, met = "not found", False
        if x["found"]:
            mjd, mjd_error, size, error = x["found"]
            inside, off = x["gap"][0] < mjd < x["gap"][1], (size - x["size"]) / error
            said = f"MJD {mjd:.0f} ± {mjd_error:.0f}{', in its gap' * inside}; "
            said += f"{size:.3g}, {off:+.1f} errors off"
            met = inside and abs(off) < 3
        label = f"{name}: MJD {x['epoch']:.0f}, {x['size']:.3g}, which gains {x['gain']:.0f}"
        yield label, "1", said, f"its gap, 3 errors: {case.verdict(met)}" * (x["gain"] >= 40)


def _survey() -> Iterator[Row]:
    found = [x for x in archive.answers(archives.names("jodrell")).values() if "events" in x]
    kinds = Counter(event["kind"] for x in found for event in x["events"])
    said = f"{dict(kinds.most_common())}, in {sum(bool(x['events']) for x in found)} pulsars"
    yield "The events of Jodrell Bank's survey", str(len(found)), said, ""


def rows() -> Iterator[Row]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    yield from _kinds()
    yield from _glitches()
    yield from _none()
    yield from () if trials.most else _survey()
