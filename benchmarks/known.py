"""Real pulsars whose planets and signals are known from the literature or another telescope."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import astropy.units as u
import numpy as np

import pint_perturbed_planets as planets
from tests import archives, noisy, systems

from . import archive, case, trials
from .process import psrplanets

Row = tuple[str, ...]

#: The verdict and the period in days of each signal that must be found, and the period's tolerance.
_SIGNALS = {
    "jodrell/B1540-06": ("quasi-periodic", [1460], 0.15),
    "jodrell/B1828-11": ("quasi-periodic", [229], 0.15),
    "jodrell/B0144+59": ("doubtful", [318.2], 0.01),
    "nanograv/J1640+2224": ("secure", [7.669, 8.334], 0.001),
}
_EARTHS = float(u.M_sun.to(u.M_earth))


def _signals(answer: dict[str, Any]) -> list[tuple[str, float]]:
    others = [x for x in answer["peaks"] if x["verdict"] not in ("candidate", "not significant")]
    return [(x["verdict"], x["period_days"]) for x in (*answer["candidates"], *others)]


def _row(name: str, answer: dict[str, Any], verdict: str, periods: list, share: float) -> Row:
    found = _signals(answer)
    own = sorted(period for kind, period in found if kind == verdict)
    met = len(own) == len(periods) and np.allclose(own, periods, rtol=share, atol=0)
    met = met and all(x["verdict"] == verdict for x in answer["candidates"])
    said = "; ".join(f"{kind} at {period:.5g} d" for kind, period in found)
    return name, said, f"{verdict} at {' and '.join(map(str, periods))} d: {case.verdict(met)}"


def _from_no_orbit(name: str) -> dict[str, Any]:
    return planets.search(*archives.load(name, archives.ORBIT)).as_dict()


def _planets() -> Iterator[Row]:
    b1257, j1719 = trials.over(_from_no_orbit, ["jodrell/B1257+12", "jodrell/J1719-1438"])
    yield _row("B1257+12, with no orbits", b1257, "secure", [66.542, 98.211], 1e-4)
    yield _row("J1719-1438, with no orbit", j1719, "secure", [0.0907063], 1e-5)


def _triple(command: str) -> dict[str, Any]:
    options = {"fit": ("--noise", "auto"), "search": ("--noise", "par", "--max-planets", 1)}
    with TemporaryDirectory() as folder:
        (par := Path(folder, "nancay.par")).write_text(noisy.relativistic_j0337())
        tim = systems.shared("j0337/nancay.tim")
        job = psrplanets(Path(folder), command, par, tim, "--jobs", 1, *options[command])
    return job.answer | {"cost": f"{job.seconds:.0f} s, {job.gigabytes:.2f} GB"}


def _j0337() -> Iterator[Row]:
    fit, search = trials.over(_triple, ["fit", "search"])
    stars = " and ".join(
        f"{x['mass_mearth'] / _EARTHS:.5f} ± {x['mass_mearth_err'] / _EARTHS:.5f}"
        for x in fit["planets"]
    )
    said = (
        f"pulsar {fit['pulsar_mass_msun']:.4f} ± {fit['pulsar_mass_msun_err']:.4f}, companions "
        f"{stars} M☉; node {fit['planets'][0]['node_deg']:.0f}° ± "
        f"{fit['planets'][0]['node_deg_err']:.0f}°; mirror image {fit['mirror_delta_chi2']:.1f} "
        f"worse; {fit['cost']}"
    )
    met = case.verdict(abs(fit["pulsar_mass_msun"] / 1.4378 - 1) < 0.002)
    yield "J0337+1715: `fit --noise auto`", said, f"1.4378 ± 0.2%: {met}"
    (signal,), rms = search["candidates"], search["rms_us"]
    said = (
        f"{signal['period_days']:.0f} d, {signal['amplitude_us']:.1f} µs, e = "
        f"{signal['eccentricity']:.2f}; rms {rms:.3f} µs; {search['cost']}"
    )
    met = case.verdict(abs(signal["period_days"] / 3100 - 1) < 0.1 and rms <= 1.8)
    yield "J0337+1715: `search --noise par --max-planets 1`", said, f"3,100 d; 1.80 µs: {met}"


def rows() -> Iterator[Row]:
    """A row for each pulsar."""
    yield "pulsar", "result", "target"
    yield from _planets()
    for name, answer in archive.answers(list(_SIGNALS)).items():
        yield _row(name, answer, *_SIGNALS[name])
    yield from _j0337()
