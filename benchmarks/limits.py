"""Whether both limits hold, and the rates that rest on them, by planets put into real TOAs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from math import floor, log10
from time import process_time
from typing import Any

import numpy as np
from pint.exceptions import ConvergenceFailure
from scipy.special import betaincinv

from pint_perturbed_planets.analysis.recover import injections
from pint_perturbed_planets.analysis.recover.injections import Injector, orbit_of, reference_at
from pint_perturbed_planets.analysis.search import search_with
from pint_perturbed_planets.analysis.search.balance import Balance
from pint_perturbed_planets.analysis.search.detect import detect
from pint_perturbed_planets.analysis.search.limits import limits_of
from pint_perturbed_planets.analysis.search.options import Options
from pint_perturbed_planets.analysis.search.result import interpolated
from pint_perturbed_planets.analysis.survey import population
from pint_perturbed_planets.files.tim_commands import files_of
from pint_perturbed_planets.inference.parallel import Runner
from tests import archives

from . import archive, case, trials

Row = tuple[str, ...]

#: The pulsars from each archive, and their most lines of TOAs. Larger ones would take all the time.
_PULSARS = {"jodrell": (137, 1000), "utmost": (54, 1000), "nanograv": (7, 400), "epta": (2, 2100)}
#: These drove changes too.
_SEEN = (
    "J0448-2749",
    "J0740+6620",
    "J1804-2717",
    "J2006+3102",
    "J2234+0944",
    "J1751-2857",
    "J1727-2739",
)
#: For each pulsar: planets at the limit, and as many at half of it; and far from it on both sides.
_AT_THE_LIMIT, _FAR, _FARTHEST = 10, 5, 20.0
#: The periods and the masses of the simulated population.
_CELL = ([100.0, 1000.0], [1.0, 10.0])
_MOON = 0.0123


def lines_of(name: str) -> int:
    """Those of a pulsar's tim files."""
    return sum(path.read_bytes().count(b"\n") for path in files_of(archives.files(name)[1]))


def _names() -> list[str]:
    """From the end of an order whose start has the pulsars that the limits were developed on."""
    found = []
    for name, (count, most) in _PULSARS.items():
        order = np.random.default_rng(77).permutation(archives.names(name))[::-1].tolist()
        found += [x for x in order if lines_of(x) <= most and x.partition("/")[2] not in _SEEN][
            :count
        ]
    return np.random.default_rng(0).permutation(found).tolist()


def _excluded(injector: Injector, rng: np.random.Generator) -> list[float] | None:
    """A planet's amplitude over the detection limit, and over the exclusion limit that it gets."""
    grid, factor = injector.limits.period.value, _FARTHEST ** rng.uniform(-1, 1)
    period = float(np.exp(rng.uniform(*np.log(grid[[0, -1]]))))
    amplitude = factor * float(reference_at(injector.limits, period))
    data = injections.with_orbit(injector.start, orbit_of(period, amplitude, 0, rng.random(), 0))
    try:
        known, request = injector.start.again(data)
        found, scan = detect(known, request)
    except ConvergenceFailure:
        return None
    limits = limits_of(found, request, scan.null, scan.alarms)
    stated = interpolated(limits.period.value, limits.excluded_amplitude.value, period)
    return [factor, 1e6 * amplitude / float(stated)]


def _member(injector: Injector, rng: np.random.Generator) -> dict[str, Any]:
    """What is found of one eccentric planet from the cell, in the form of a search's JSON."""
    period, mass = (float(np.exp(rng.uniform(*np.log(ends)))) for ends in _CELL)
    balance = Balance(injector.start.request.host, injector.start.known.fit.snapshot)
    e = float(betaincinv(*injections.KIPPING, rng.random()))
    planet = orbit_of(period, balance.amplitude(period, mass), e, *rng.random(2).tolist())
    if not (balance.lasts(period) and (own := injector.search_for(planet)).found):
        return {"planets": [], "candidates": []}
    found = {"index": 0, "period_days": own.found_period_days, "minimum_mass_mearth": mass}
    return {"planets": [found], "candidates": [found | {"verdict": own.verdict}]}


def _pulsar(name: str) -> dict[str, Any]:
    archive.warm_up()
    timed = name.startswith("jodrell")
    model, toas, seconds = archive.floor(name) if timed else (*archives.load(name), None)
    found, start = search_with(model, toas, Options(), Runner())
    rng = trials.generator(name, 30)
    injector = Injector(start, found.limits, int(rng.integers(2**31)), at_limit=True)
    started = process_time()
    whole = list(map(injector, range(_AT_THE_LIMIT)))
    spent = (process_time() - started) / _AT_THE_LIMIT
    halves = (orbit_of(x.period_days, x.amplitude_us / 2e6, 0, rng.random(), 0) for x in whole)
    return {
        "toas": len(toas),
        "span": start.request.scanner.span,
        "cost": seconds and [spent, seconds],
        "limits": found.limits.as_dict(),
        "injections": [x._asdict() for x in (*whole, *map(injector.search_for, halves))],
        "excluded": [_excluded(injector, rng) for _ in range(_FAR)],
        "members": [_member(injector, rng) for _ in range(2)],
    }


def _detection(pulsars: list[dict[str, Any]]) -> Iterator[Row]:
    every = [x | {"pulsar": pulsar} for pulsar in pulsars for x in pulsar["injections"]]
    whole = [x for x in every if x["at_limit"]]
    yield case.share("At the detection limit", [x["found"] for x in whole], 0.92, 0.98)
    # Under 0.1 d and over 10,000 d there is only a part of a decade.
    decades = [min(max(floor(log10(x["period_days"])), -2), 4) for x in whole]
    parts = {
        f"{10.0**n:g} to {10.0 ** (n + 1):g} d": np.equal(decades, n) for n in sorted(set(decades))
    }
    parts["Over a quarter of the span"] = [
        x["period_days"] > x["pulsar"]["span"] / 4 for x in whole
    ]
    parts["Under 60 TOAs"] = [x["pulsar"]["toas"] < 60 for x in whole]
    for label, chosen in parts.items():
        yield case.share(label, [whole[n]["found"] for n in np.flatnonzero(chosen)], 0.88, 1)
    missed = Counter(x["verdict"] for x in whole if not x["found"])
    yield "Those that were missed", str(missed.total()), str(dict(missed.most_common())), ""
    yield case.share("At half the limit", [x["found"] for x in every if not x["at_limit"]], 0, 0.6)
    spent, floors = np.transpose([x["cost"] for x in pulsars if x["cost"]])
    ratio = np.median(spent / floors)
    said = f"{np.median(spent):.2f} CPU s, {ratio:.2f} of the floor"
    label, met = "One injection, in the median Jodrell Bank pulsar", case.verdict(ratio <= 0.1)
    yield label, str(len(spent)), said, f"0.1: {met}"


def _exclusion(pulsars: list[dict[str, Any]]) -> Iterator[Row]:
    every = [x for pulsar in pulsars for x in pulsar["excluded"]]
    sizes, ratios = np.transpose(list(filter(None, every)))
    yield case.share("The exclusion limit is above the planet", ratios < 1, 0.93, 1)
    yield case.share("The same, for those over the detection limit", ratios[sizes > 1] < 1, 0.88, 1)
    yield "Refused as not phase-connected", str(len(every)), str(every.count(None)), ""


def _rates(pulsars: list[dict[str, Any]]) -> Iterator[Row]:
    """Each run gives one of its two planets to a random share of the same pulsars."""
    cells = population.occurrence([x | {"planets": [], "candidates": []} for x in pulsars])
    cell = next(x for x in cells if (x["period_days"], x["minimum_mass_mearth"]) == _CELL)
    standings = np.array([[population.standing(x, *_CELL) for x in p["members"]] for p in pulsars])
    rng, worth = np.random.default_rng(trials.first_seed), cell["effective_pulsars"]
    said = f"{worth:.1f} are expected, and {np.not_equal(standings, None).sum() / 2:g} found"
    yield "If each pulsar has a planet", str(len(pulsars)), said, ""
    for rate in (0.05, 0.3):
        held = []
        for hosts in rng.random((200, len(pulsars))) < rate:
            found = Counter(standings[hosts, rng.integers(2, size=hosts.sum())])
            possible = found["secure"] + found["doubtful"]
            low, high = population.rate_interval(found["secure"], possible, worth)
            held.append(low <= rate <= high)
        yield case.share(f"The 95% interval holds a rate of {rate:.0%}", held, 0.9, 1)


def _published() -> Iterator[Row]:
    def limits(prefix: str, key: str, periods: Any) -> np.ndarray:
        own = (x for name, x in archive.surveyed().items() if name.startswith(prefix))
        lists = [x["limits"] for x in own if "limits" in x]
        return np.array([interpolated(x["period_days"], x[key], periods) for x in lists])

    periods = [20, 100, 1000, 3000, 17 * 365.25]
    for kind, key in (("exclude", "excluded_"), ("would find", "")):
        masses = limits("jodrell", f"{key}minimum_mass_mearth", periods)
        thirds = np.quantile(masses, 2 / 3, axis=0, method="higher")
        said = ", ".join(f"{x:.3g} M⊕ at {p:.0f} d" for x, p in zip(thirds, periods, strict=True))
        yield f"Two thirds of Jodrell Bank's pulsars {kind}", str(len(masses)), said, ""
        moons = limits("nanograv", f"{key}minimum_mass_mearth", 100.0) / _MOON
        said = f"{np.median(moons):.2g} lunar masses at 100 d"
        yield f"Half of NANOGrav's {kind}", str(len(moons)), said, ""


def rows() -> Iterator[Row]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    pulsars = trials.over(_pulsar, _names())
    for part in (_detection, _exclusion, _rates):
        yield from part(pulsars)
    yield from () if trials.most else _published()
