"""Whether one set of TOAs gives one answer, and whether a forecast's errors come true."""

from __future__ import annotations

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from pint.exceptions import ConvergenceFailure

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis import search
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.files.par_writing import par_text
from pint_perturbed_planets.files.tim_writing import tim_text
from pint_perturbed_planets.inference.model import Model
from pint_perturbed_planets.inference.solvers.dense import Design
from pint_perturbed_planets.timing.derived import mass_of
from reference import noise, oracle
from tests import archives, systems, zoo

from . import archive, case, limits, trials

Row = tuple[str, ...]

_ROUTES = ("the archive's file", "no orbits", "DM free")
#: Konacki & Wolszczan (2003), in Earth masses.
_B1257 = (4.3, 3.9)
_REPEATS = 200
#: The most lines of TOAs, as for the limits.
_LARGEST = 2100


def _written(fitter: Any, summary: Any, edit: Any = str) -> tuple[Any, Any]:
    """A fit's files, read again."""
    tim = tim_text(summary.toas, [x.row for x in summary.outliers])
    return archive.through_files(edit(par_text(fitter.model)), tim)


def _masses(route: str) -> list[list[list[float]]]:
    """Each coplanar mass with its error and its 95% interval, and again from the written files."""
    model, toas = archives.load("jodrell/B1257+12", archives.ORBIT * (route == "no orbits"))
    model.DM.frozen = route != "DM free"
    if route == "no orbits":
        found = planets.search(model, toas)
        model, toas = _written(found.fitter, found.report.noise)
    first = planets.weigh(model, toas)
    second = planets.weigh(*_written(first.quoted_fitter, first.report.noise))
    return [
        [
            [p.mass.value.value, abs(p.mass_68 - p.mass.value).min().value, *p.mass_95.value]
            for p in x.coplanar.planets
        ]
        for x in (first, second)
    ]


def _routes() -> Iterator[Row]:
    masses, errors, *ends = np.reshape(trials.over(_masses, _ROUTES), (-1, 2, 4)).T
    spread = float(np.max(np.ptp(masses, axis=1) / errors.min(axis=1)))
    said = "{:.2f} and {:.2f} M⊕".format(*masses[:, 0]) + f"; they differ by {spread:.3f} errors"
    label = "B1257+12 by each route, and from each one's written files"
    yield label, str(masses.shape[1]), said, f"0.1: {case.verdict(spread < 0.1)}"
    low, high = ends[0].max(axis=1), ends[1].min(axis=1)
    said = " and ".join(f"{a:.2f} to {b:.2f}" for a, b in zip(low, high, strict=True))
    met = case.verdict(bool(np.all((low < _B1257) & (high > _B1257))))
    yield "What all their 95% intervals hold", str(masses.shape[1]), said, f"{_B1257}: {met}"


def _spoilt(par: str) -> str:
    """With wrong values in its noise lines, and with red noise that it cannot have."""
    mask = r" +(?:(?i:MJD|FREQ) +\S+|\S+) +\S+"
    par = re.sub(rf"(?m)^((?:(?:DM)?(?:EFAC|EQUAD)|ECORR){mask}) .*", r"\1 7.5", par)
    par = re.sub(r"(?m)^(TN(?:DM|CHROM|SW)AMP) .*", r"\1 -16", par)
    return re.sub(r"(?mi)^TNRED(AMP|GAM) .*\n", "", par) + "\nTNREDAMP -7\nTNREDGAM 1.1\n"


def _answer(model: Any, toas: Any) -> tuple[Any, list[Any]]:
    """A search, with its objective under a design that is scaled by the TOAs' own errors."""
    seen, choose = [], search.with_best_noise

    def watched(*arguments: Any) -> Any:
        seen.append((result := choose(*arguments))[0])
        return result

    with patch.object(search, "with_best_noise", watched):
        found = planets.search(model, toas)
    own = seen[0].data.model_of(seen[0].fit)
    design = Design(own.design.columns, replace(own.noise, terms=()))
    objective = Model(design, own.noise, own.residuals).objective
    periods = sorted(float(x.period.value.value) for x in found.report.planets)
    return found, [objective, periods, len(found.report.noise.outliers), len(found.events)]


def _again(name: str) -> list[Any]:
    found, first = _answer(*archives.load(name))
    answers = [first]
    for edit in (str, _spoilt):
        try:
            answers.append(_answer(*_written(found.fitter, found.report.noise, edit))[1])
        except ConvergenceFailure:  # which counts as another answer
            answers.append([np.inf, [], 0, 0])
    return answers


def _searches() -> Iterator[Row]:
    order = np.random.default_rng(trials.first_seed).permutation(archives.names()).tolist()
    names = [x for x in order if x != archives.UNREADABLE and limits.lines_of(x) <= _LARGEST][:100]
    found = trials.over(_again, names)
    for n, label in (
        (1, "Searched again from their written files"),
        (2, "With their noise lines spoilt"),
    ):
        same = [
            abs(x[n][0] - x[0][0]) < 2
            and len(x[n][1]) == len(x[0][1])
            and np.allclose(x[n][1], x[0][1], rtol=0.01)
            for x in found
        ]
        row = case.share(label, same, 0.98, 1)
        others = ", ".join(name for name, x in zip(names, same, strict=False) if not x)
        yield (*row[:2], row[2] + f"; not {others}" * bool(others), row[3])


def _campaign(seed: int) -> dict[str, Any]:
    """The forecast errors of the masses at two ``OSCEPOCH``, and the scatter of fitted ones.

    The noise is flat in even seeds, and steep in odd ones. Each fit infers it for itself.
    """
    rng = np.random.default_rng([seed, 43])
    years, cadence, error = rng.uniform(6, 12), rng.uniform(10, 25), rng.uniform(0.1, 0.5)
    tilt = rng.uniform(25, 55)
    other = {"KIN": tilt + rng.uniform(-15, 15), "KOM": rng.uniform(8, 25)}
    spectrum = (-13.3, 4.5) if seed % 2 else (-13.4, 1.3)
    red = dict(zip(("TNREDAMP", "TNREDGAM"), spectrum, strict=True))
    truth = systems.system([zoo.B | {"KIN": tilt}, zoo.C | other], **red)
    plan = {"years": years, "cadence": cadence, "error": error, "start": systems.EPOCH}
    planets.change_oscepoch(moved := deepcopy(truth), systems.EPOCH + rng.uniform(-3000, 6000))
    errors = [
        [float(x[-1].value) for x in planets.forecast(model, **plan).mass_errors.values()]
        for model in (truth, moved)
    ]
    mjds = systems.EPOCH + np.arange(cadence / 2, years * systems.YEAR, cadence)
    mjds += cadence * rng.uniform(-0.3, 0.3, len(mjds))
    exact, pulls = oracle.toas(truth, mjds, error), []
    bodies = [
        {k: f"{x} 1" for k, x in body.items()} for body in (zoo.B | {"KIN": tilt}, zoo.C | other)
    ]
    bodies[0].pop("KOM", None)
    timing = Timing.of(systems.system(bodies), exact)
    data, true = timing.pulsar("auto"), [x.value for x in systems.masses(truth)]
    for _ in range(_REPEATS):
        extra = error * 1e-6 * rng.standard_normal(len(mjds)) + noise.red(mjds, *spectrum, rng)
        fit = replace(data, target=data.target + extra).fit_noise_and_orbits(timing.start)[1]
        pulls.append([mass_of(fit.snapshot.system(), i) - x for i, x in enumerate(true, start=1)])
    return {"errors": errors, "scatter": np.sqrt(np.mean(np.square(pulls), axis=0))}


def _forecasts() -> Iterator[Row]:
    found = trials.each(_campaign, 20)
    ratios = np.array([np.divide(x["scatter"], x["errors"]).mean(axis=1) for x in found])
    for n, label in enumerate(("Forecasts", "The same, at another `OSCEPOCH`")):
        own = ratios[:, n]
        said = (
            f"the masses scatter by {own[::2].mean():.2f} of the forecast under flat noise, and "
            f"{own[1::2].mean():.2f} under steep; each by {own.min():.2f} to {own.max():.2f}"
        )
        met = case.verdict(bool(np.abs(own - 1).max() < 0.25))
        yield f"{label}, each against {_REPEATS} campaigns", str(len(found)), said, f"25%: {met}"


def rows() -> Iterator[Row]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    yield from _forecasts()
    yield from _routes()
    yield from _searches()
