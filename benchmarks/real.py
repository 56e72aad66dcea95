"""Whole commands on real TOAs, against published values."""

from __future__ import annotations

import json
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta
from pint.models.parameter import maskParameter

import pint_perturbed_planets as planets
from pint_perturbed_planets.files.tim_writing import tim_text
from reference import oracle
from tests import noisy, systems, zoo

from . import case
from .process import Job, psrplanets

#: With the published noise: the highest Δχ² from 2 d up, and an amplitude's error at 100 d, in µs.
_PEAKS = {"J1453+1902": (4.0, 1.0), "J0030+0451": (14.6, 0.050), "J1903+0327": (17.0, 0.35)}

Row = tuple[str, ...]


def _cost(job: Job, *limits: float) -> tuple[str, str]:
    return f"{job.seconds:.0f} s, {job.gigabytes:.2f} GB", job.within(*limits)


def _published_noise(name: str) -> Iterator[Row]:
    model, toas = noisy.nanograv(name)
    found = planets.search(model, toas, min_period=2 * u.day, noise="par")
    height = found.steps[0].power.max()
    error = np.interp(100, found.limits.period.value, found.limits.amplitude_error.value)
    met = not found.candidates and np.allclose((height, error), _PEAKS[name], rtol=0.1)
    said = f"{len(found.candidates)} candidates; Δχ² {height:.1f}; error {error:.2g} µs"
    target = "none; {}; {} µs: ".format(*_PEAKS[name]) + case.verdict(met)
    yield f"{name}: `search --noise par`", said, target, "", ""

    bare = systems.load(noisy.without_noise(systems.shared(f"nanograv/{name}.par")))
    report = planets.report(fitter := planets.fit(bare, toas, noise="auto"))
    published = json.loads(systems.shared(f"nanograv/{name}.noise.json").read_text())
    pulls, others = [], []
    for p in (fitter.model[n] for n in fitter.model.get_params_of_component_type("NoiseComponent")):
        if not getattr(p, "uncertainty_value", None):
            continue
        if keyword := {"TNREDAMP": "log10_A", "TNREDGAM": "gamma"}.get(p.name):
            true = published[f"{name}_{keyword}"]
        elif not isinstance(p, maskParameter):  # a spectrum that the published model lacks
            others.append(p.name)
            continue
        elif p.origin_name == "EFAC":
            true = published[f"{name}_{p.key_value[0]}_efac"]
        else:
            true = 1e6 * 10 ** published[f"{name}_{p.key_value[0]}_log10_{p.origin_name.lower()}"]
        pulls.append(abs(p.value - true) / p.uncertainty_value)
    reduced = report.chi2 / report.dof
    said = (
        f"{len(pulls)} values, at worst {max(pulls):.1f} errors from the published; "
        f"reduced χ² {reduced:.2f}"
    ) + f"; also {', '.join(others)}" * bool(others)
    met = case.verdict(max(pulls) < 3 and abs(reduced - 1) < 0.1)
    yield f"{name}: `fit --noise auto`, noise lines removed", said, f"3; 1 ± 0.1: {met}", "", ""


def _j0030(folder: Path) -> Iterator[Row]:
    par, tim = (systems.shared(f"nanograv/J0030+0451.{kind}") for kind in ("par", "tim"))
    job = psrplanets(folder, "search", par, tim)
    count = len(job.answer["candidates"])
    yield "J0030+0451: `search`", f"{count} candidates", case.verdict(not count), *_cost(job, 60, 1)

    model, toas = noisy.nanograv("J0030+0451")
    truth = systems.system([zoo.B, zoo.C], OSCEPOCH=55390)
    t = (model.get_barycentric_toas(toas).value - 55390).astype(float)
    delay, toas = np.zeros(len(t)), deepcopy(toas)
    for _ in range(2):  # the oracle takes times of arrival
        delay = oracle.delay(truth, t + delay / 86400)
    toas.adjust_TOAs(TimeDelta(delay * u.s))
    orbits = noisy.keplerian([zoo.B, zoo.C], OSCEPOCH=55390).components["BinaryPlanets"].print_par()
    (folder / "added.par").write_text(f"{noisy.without_noise(par)}\n{orbits}")
    (folder / "added.tim").write_text(tim_text(toas))
    job = psrplanets(folder, "weigh", folder / "added.par", folder / "added.tim")
    pairs = zip(job.answer["planets"], systems.masses(truth).value, strict=True)
    pulls = [(p["mass_mearth"] - true) / p["mass_mearth_err"] for p, true in pairs]
    said, met = "{:+.1f} and {:+.1f} errors off".format(*pulls), max(map(abs, pulls)) < 3
    label = "J0030+0451: `weigh` of two planets added, noise lines removed"
    yield label, said, f"3: {case.verdict(met)}", *_cost(job, 60, 1)


def rows() -> Iterator[Row]:
    """A row for each run."""
    yield "run", "result", "target", "cost", "limit"
    for name in _PEAKS:
        yield from _published_noise(name)
    with TemporaryDirectory() as folder:
        yield from _j0030(Path(folder))
