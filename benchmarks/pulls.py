"""Weak pulls: the real TOAs of B1257+12, and whether their false-alarm probability is true."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import astropy.units as u
import numpy as np

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.analysis.core.orbit_fit import linearised
from pint_perturbed_planets.analysis.pulls.grid import GridSearch, orientations
from pint_perturbed_planets.analysis.pulls.significance import Template, false_alarm_of
from pint_perturbed_planets.analysis.weigh.weak import trial_of
from pint_perturbed_planets.analysis.weigh.weighing import searched
from pint_perturbed_planets.inference.parallel import Runner
from tests import archives, realistic

from . import case, trials
from .process import psrplanets

_NAME, _PAIR = "jodrell/B1257+12", (1, 2)

Row = tuple[str, ...]


@cache
def _keplerian() -> tuple[Any, Any]:
    """The Keplerian fit of the real TOAs, with their noise."""
    fitter = planets.fit(*archives.load(_NAME), noise="auto")
    return fitter.model, realistic.following(fitter.model, fitter.toas, 0.0)


def _without_pulls(seed: int) -> np.ndarray:
    model, toas = _keplerian()
    errors = model.scaled_toa_uncertainty(toas).to_value(u.s)
    return errors * np.random.default_rng([seed, 37]).standard_normal(len(toas))


@cache
def _bank() -> tuple[Any, Any, np.ndarray]:
    """The data with no noise, their fit, and the delay that each orientation adds to it."""
    found = searched(Timing.of(*_keplerian()), None, "par", False, Runner())[1]
    data, search = found.data, GridSearch(found.data.problem, found.fits[0], _PAIR)
    ends = filter(None, map(search.rough, orientations(_PAIR, alone=True)))
    signals = [data.residuals(search.base.snapshot) - data.residuals(x) for x, _ in ends]
    return (
        searched(Timing.of(*_keplerian()), None, "auto", False, Runner())[1].data,
        search.base,
        np.transpose(signals),
    )


def _from_the_grid(seed: int) -> float:
    """The noise and the orbits are fitted anew, but the grid's delays are computed only once."""
    data, base, signals = _bank()
    data = replace(data, target=data.target + _without_pulls(seed))
    data, fit = data.fit_noise_and_orbits(base)
    point = data.problem.at(fit.snapshot)
    local = linearised(data.problem, point, fit.names)
    left, seen = (
        local.unexplained(point.residuals),
        local.unexplained(data.problem.visible(signals)),
    )
    templates = [Template.of(x, left) for x in seen.T]
    return false_alarm_of(templates, 1.0, max(x.gain() for x in templates))


def _whole(seed: int) -> float:
    """As `weigh` finds it."""
    model, toas = _keplerian()
    toas = realistic.delayed(toas, _without_pulls(seed))
    return trial_of(
        searched(Timing.of(model, toas), None, "auto", False, Runner())[1], _PAIR
    ).false_alarm


def _real(folder: Path) -> Iterator[Row]:
    files = (*archives.files(_NAME), "--ephem", archives.EPHEM)
    job = psrplanets(folder, "weigh", *files)
    fits, flat = job.answer["fits"], job.answer["coplanar"]
    said = f"false alarm {job.answer['false_alarm_probability']:.2g}; {job.seconds:.0f} s"
    yield "B1257+12: `weigh`", "1", said, job.within(30)
    for name, fit in (*fits.items(), ("coplanar", flat)):
        masses = [
            f"{p['mass_mearth']:.1f} ± {p['mass_mearth_err']:.1f}" if p["mass_mearth"] else "-"
            for p in fit["planets"]
        ]
        yield name, "", f"χ² {fit['chi2']:.1f}; {' and '.join(masses)} M⊕", ""
    for prior in ((), ("--tilt", 3)):
        job = psrplanets(folder, "sample", *files, *prior)
        found = job.answer
        masses = " and ".join(
            "{:.1f} to {:.1f}".format(*p["mass_mearth_95"]) for p in found["planets"]
        )
        said = f"{masses} M⊕; log10 B {found['log10_bayes_factor']:.2f}; {job.seconds:.0f} s"
        yield f"`sample`, {found['prior']}", "1", said, job.within(120 * found["converged"])


def rows() -> Iterator[Row]:
    """A row for each trial."""
    yield "trial", "sets", "result", "target"
    with TemporaryDirectory() as folder:
        yield from _real(Path(folder))
    for label, task in (("the grid's statistic", _from_the_grid), ("all of `weigh`", _whole)):
        share = np.mean(np.array(found := trials.each(task, 300)) < 0.05)
        met = f"2 to 8%: {case.verdict(0.02 <= share <= 0.08)}"
        yield f"No pulls, {label}", str(len(found)), f"{share:.1%} under 0.05", met
