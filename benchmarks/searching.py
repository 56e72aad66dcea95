"""Whether the search's false alarms and limits are as stated, and what it takes for a planet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pint.exceptions import ConvergenceFailure

import pint_perturbed_planets as planets
from tests import archives, noisy, realistic, systems

from . import archive, case, trials

_NOISES = {"white": {}, "red": {"red": (-12.8, 3.5)}}
_KNOWN = {
    "jodrell/J1719-1438": [0.090706],
    "jodrell/J2322-2650": [0.322964],
    "jodrell/B1257+12": [66.54, 98.21],
}

Row = tuple[str, ...]


def _false_alarm(kind: str, seed: int) -> bool:
    model = systems.alone()
    toas = noisy.toas(model, seed, 150, **_NOISES[kind])
    return bool(planets.search(model, toas, false_alarm=0.05, max_planets=1).candidates)


def _false_alarm_in_few_sessions(seed: int) -> bool:
    model = systems.alone()
    toas = noisy.toas(model, seed, 100, 3, **noisy.KINDS["ECORR"])
    return bool(planets.search(model, toas, false_alarm=0.05, max_planets=1).candidates)


def _in_realistic_noise(seed: int) -> dict[str, Any]:
    model, toas = realistic.noise_alone(seed)
    try:
        loose = planets.search(model, toas, false_alarm=0.05, max_planets=1).candidates
        strict = loose and planets.search(model, toas, max_planets=1).candidates
    except ConvergenceFailure as error:
        return {"refused": str(error)}
    found = [(c.period.value.value, c.false_alarm_probability) for c in loose]
    return {"toas": len(toas), "loose": found, "strict": bool(strict)}


def _random_phases(seed: int) -> str:
    try:
        return "candidate" if planets.search(*realistic.random_phases(seed)).candidates else "none"
    except ConvergenceFailure as error:
        return "told" if "not phase-connected" in str(error) else "refused"


def _found_at_the_limit(name: str) -> list[Any]:
    """A circular orbit of any phase and period. Near a year, a limit may be several turns."""
    limits, rng = archive.answers([name])[name]["limits"], trials.generator(name, 13)
    at = rng.integers(len(limits["period_days"]))
    period, amplitude = limits["period_days"][at], limits["amplitude_us"][at] * 1e-6
    model, toas = realistic.numbered(*archives.load(name))
    toas = realistic.with_planet(model, toas, period, amplitude, rng.random())
    try:
        return [period, planets.search(model, toas, max_planets=1).steps[0].verdict]
    except ConvergenceFailure:
        return [period, "refused"]


def _without_its_orbits(name: str) -> list[tuple[float, float]]:
    found = planets.search(*archives.load(name, without=archives.ORBIT))
    return [(c.period.value.value, c.amplitude.value.value) for c in found.candidates]


def _share(label: str, found: Sequence[bool], low: float, high: float) -> Row:
    met = case.verdict(low <= (share := float(np.mean(found))) <= high)
    return label, str(len(found)), f"{share:.1%}", f"{low:.0%} to {high:.0%}: {met}"


def _simulated() -> Iterator[Row]:
    sets = trials.each(_in_realistic_noise, 500)
    ends = [x for x in sets if "loose" in x]
    label = "Realistic noise alone: a candidate at 0.05"
    yield _share(label, [bool(x["loose"]) for x in ends], 0.02, 0.08)
    few = [bool(x["loose"]) for x in ends if x["toas"] < 40]
    yield _share("The same, with under 40 TOAs", few, 0.02, 0.08)
    count = sum(x["strict"] for x in ends)
    said = f"{count}; {len(sets) - len(ends)} refused"
    yield "The same, at the default", str(len(sets)), said, f"3: {case.verdict(count <= 3)}"
    told = Counter(trials.each(_random_phases, 100))
    met = case.verdict(told["candidate"] <= 1 and not (told["none"] or told["refused"]))
    yield "Random phases", str(told.total()), str(dict(told)), f"one candidate at most: {met}"
    both = [x for kind in _NOISES for x in trials.each(_false_alarm, 150, kind)]
    yield _share("White or red noise at the barycentre, at 0.05", both, 0.02, 0.08)
    found = trials.each(_false_alarm_in_few_sessions, 150)
    yield _share("Jitter in 25 sessions, at 0.05", found, 0.02, 0.08)


def _real() -> Iterator[Row]:
    for name, periods in _KNOWN.items():
        (found,) = trials.over(_without_its_orbits, [name])
        met = len(found) == len(periods) and np.allclose([x for x, _ in found], periods, rtol=1e-3)
        said = "; ".join(f"{period:.6g} d, {size:.0f} µs" for period, size in found)
        yield f"{name}, without its orbits", "1", said, f"its planets: {case.verdict(met)}"
    verdicts = [x for _, x in trials.over(_found_at_the_limit, archive.hosts(100))]
    label = "Real TOAs: a planet at the limit is found"
    yield _share(label, [x == "candidate" for x in verdicts], 0.9, 0.99)


def rows() -> Iterator[Row]:
    """A row for each trial."""
    yield "trial", "sets", "result", "target"
    yield from _simulated()
    yield from _real()
