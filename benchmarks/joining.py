"""Whether several sets of TOAs give the answer of all their TOAs, and nothing false."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from time import process_time
from typing import Any

import numpy as np

import pint_perturbed_planets as planets
from tests import archives, systems, telescopes

from . import archive, case, trials

Row = tuple[str, ...]

_FIFTEEN_YEARS = "arrays/J1640+2224.hdf5"
_FORMATS = ("J0605+3757.hdf5", "v1p1_de440_pint_bipm2019-J0605+3757.feather")
_ELEMENTS = ("period_days", "amplitude_us", "eccentricity", "mass_mearth")


def _weighed(how: str) -> list[list[float]]:
    """The elements of the real B1257+12's coplanar fit, with their errors."""
    model, toas = archives.load("jodrell/B1257+12")
    if how == "whole":
        found = planets.weigh(model, toas)
    else:
        first, second = telescopes.halves(toas)
        found = planets.weigh(model, first, others=[(telescopes.in_other_terms(model), second)])
    return [
        [x[key], x[f"{key}_err"]] for x in found.coplanar.as_dict()["planets"] for key in _ELEMENTS
    ]


def _split() -> Row:
    (whole, errors), (parts, _) = np.swapaxes(trials.over(_weighed, ["whole", "split"]), 1, 2)
    worst = float(np.abs((parts - whole) / errors).max())
    said = f"orbits and masses differ from the whole's by {worst:.2f} errors at most"
    return (
        "B1257+12 in two sets, in TDB and in TCB, at other epochs",
        "1",
        said,
        f"0.5: {case.verdict(worst < 0.5)}",
    )


def _signals() -> Iterator[Row]:
    planet, lone = zip(*trials.each(telescopes.search_of_both, 100), strict=True)
    found = [x in ("secure", "doubtful") for x in planet]
    yield case.share("A planet at 0.75 of the limit of each of two sets is found", found, 0.9, 1)
    met = case.verdict(not any(x.startswith("secure") for x in lone))
    said = ", ".join(f"{count} {verdict}" for verdict, count in Counter(lone).most_common())
    yield "A signal in one set only", str(len(lone)), said, f"never secure: {met}"


def _j1640(which: str) -> dict[str, Any]:
    archive.warm_up()
    started = process_time()
    model, toas = archives.load("epta/J1640+2224")
    sets = [(model, toas)] * (which != "NANOGrav")
    sets += [planets.read_arrays(systems.shared(_FIFTEEN_YEARS))] if which != "EPTA" else []
    read = process_time() - started
    found = planets.search(*sets[0], others=sets[1:]).as_dict()
    seconds = process_time() - started
    return {
        "candidates": found["candidates"],
        "seconds": seconds,
        "floor": read + archive.one_fit(model, toas),
    }


def _two_signals() -> Iterator[Row]:
    names = ["both", "NANOGrav", "EPTA"]
    both, *alone = found = trials.over(_j1640, names)
    for name, own in zip(names, found, strict=True):
        said = "; ".join(
            "{verdict} at {period_days:.5f} ± {period_days_err:.5f} d, {amplitude_us:.3f} ± "
            "{amplitude_us_err:.3f} µs".format(**x)
            for x in own["candidates"]
        )
        smaller = len(both["candidates"]) == 2 and all(
            a[key] < b[key]
            for other in alone
            for a, b in zip(both["candidates"], other["candidates"], strict=False)
            for key in ("period_days_err", "amplitude_us_err")
        )
        target = f"both, with smaller errors: {case.verdict(smaller)}" * (own is both)
        yield f"J1640+2224: {name}", "1", said, target
    ratio = both["seconds"] / both["floor"]
    said = f"{both['seconds']:.0f} CPU s, {ratio:.1f} times the floor"
    yield "J1640+2224: the cost of both", "1", said, f"5: {case.verdict(ratio <= 5)}"


def _other_pulsars() -> Row:
    names = [x for x in archives.names("epta", "nanograv") if not x.endswith("J1640+2224")]
    near = [
        name
        for name, x in archive.answers(names).items()
        for peak in x["peaks"]
        if np.abs(1 / peak["period_days"] - 1 / np.array([7.669, 8.334])).min() * x["span_days"] < 1
    ]
    others = [name for name, x in archive.answers(names).items() if x["candidates"]]
    said = f"{len(near)} have a peak at either period; candidates in {', '.join(others) or 'none'}"
    return "The other pulsars of the EPTA and of NANOGrav", str(len(names)), said, ""


def _formats() -> Row:
    a, b = (planets.search(*planets.read_arrays(systems.shared(f"arrays/{x}"))) for x in _FORMATS)
    ratios = a.limits.excluded_amplitude / b.limits.excluded_amplitude
    worst, change = float(np.abs(ratios - 1).max()), abs(a.report.chi2 - b.report.chi2)
    met = case.verdict(worst < 0.01 and change < 0.1 and len(a.candidates) == len(b.candidates))
    said = f"χ² differs by {change:.3f}, and the limits by {worst:.2%} at most"
    return "J0605+3757 as HDF5 and as feather", "1", said, f"the same: {met}"


def _pulls(seed: int) -> list[Any]:
    """For each mass: whether its 68% and its 95% interval hold the truth."""
    truth, first, second = telescopes.b1257(seed)
    found = planets.weigh(*first, others=[second])
    pairs = zip(found.report.planets, systems.masses(truth), strict=True)
    return [
        [bool(found.detected and x[0] < true < x[1]) for x in (p.mass_68, p.mass_95)]
        for p, true in pairs
    ]


def rows() -> Iterator[Row]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    yield _split()
    yield _formats()
    yield from _signals()
    narrow, wide = np.reshape(trials.each(_pulls, 100), (-1, 2)).T
    label = "Simulated B1257+12 from two telescopes: the {} intervals hold the masses"
    yield case.share(label.format("68%"), narrow, 0.58, 0.8)
    yield case.share(label.format("95%"), wide, 0.9, 1)
    yield from () if trials.most else (*_two_signals(), _other_pulsars())
