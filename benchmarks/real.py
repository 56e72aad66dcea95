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

import pint_perturbed_planets as planets
from pint_perturbed_planets.files.tim_writing import tim_text
from reference import oracle
from tests import noisy, systems, zoo

from . import case
from .process import Job, psrplanets

#: With the published noise: the highest Δχ² from 2 d up, and an amplitude's error at 100 d, in µs.
_PEAKS = {"J1453+1902": (4.0, 1.0), "J0030+0451": (14.6, 0.050), "J1903+0327": (17.0, 0.35)}
_EARTHS = float(u.M_sun.to(u.M_earth))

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
    pulls = []
    for p in (fitter.model[n] for n in fitter.model.get_params_of_component_type("NoiseComponent")):
        if not getattr(p, "uncertainty_value", None):
            continue
        if keyword := {"TNREDAMP": "log10_A", "TNREDGAM": "gamma"}.get(p.name):
            true = published[f"{name}_{keyword}"]
        elif p.origin_name == "EFAC":
            true = published[f"{name}_{p.key_value[0]}_efac"]
        else:
            true = 1e6 * 10 ** published[f"{name}_{p.key_value[0]}_log10_{p.origin_name.lower()}"]
        pulls.append(abs(p.value - true) / p.uncertainty_value)
    reduced = report.chi2 / report.dof
    said = (
        f"{len(pulls)} values, at worst {max(pulls):.1f} errors from the published; "
        f"reduced χ² {reduced:.2f}"
    )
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


def _j0337(folder: Path) -> Iterator[Row]:
    (par := folder / "nancay.par").write_text(noisy.relativistic_j0337())
    tim = systems.shared("j0337/nancay.tim")
    job = psrplanets(folder, "fit", par, tim, "--noise", "auto")
    found, (inner, outer) = job.answer, job.answer["planets"]
    said = (
        f"pulsar {found['pulsar_mass_msun']:.4f} ± {found['pulsar_mass_msun_err']:.4f}, companions "
        f"{inner['mass_mearth'] / _EARTHS:.5f} ± {inner['mass_mearth_err'] / _EARTHS:.5f} and "
        f"{outer['mass_mearth'] / _EARTHS:.5f} ± {outer['mass_mearth_err'] / _EARTHS:.5f} M☉; node "
        f"{inner['node_deg']:.0f}° ± {inner['node_deg_err']:.0f}°; mirror image "
        f"{found['mirror_delta_chi2']:.1f} worse"
    )
    met = case.verdict(abs(found["pulsar_mass_msun"] / 1.4378 - 1) < 0.002)
    yield "J0337+1715: `fit --noise auto`", said, f"1.4378 ± 0.2%: {met}", *_cost(job, 600, 2)

    job = psrplanets(folder, "search", par, tim, "--noise", "par", "--max-planets", 1)
    (signal,), rms = job.answer["candidates"], job.answer["rms_us"]
    said = (
        f"{signal['period_days']:.0f} d, {signal['amplitude_us']:.1f} µs, e = "
        f"{signal['eccentricity']:.2f}; rms {rms:.3f} µs"
    )
    met = case.verdict(abs(signal["period_days"] / 3100 - 1) < 0.1 and rms <= 1.8)
    label = "J0337+1715: `search --noise par --max-planets 1`"
    yield label, said, f"3,100 d; 1.80 µs: {met}", *_cost(job, 600, 2)


def rows() -> Iterator[Row]:
    """A row for each run."""
    yield "run", "result", "target", "cost", "limit"
    for name in _PEAKS:
        yield from _published_noise(name)
    with TemporaryDirectory() as folder:
        yield from _j0030(Path(folder))
        yield from _j0337(Path(folder))
