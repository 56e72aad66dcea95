"""A forecast of the paper's own case, and long integrations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np

import pint_perturbed_planets as planets
from reference import oracle
from tests import systems, zoo

from . import case, trials

Row = tuple[str, ...]


def _table_1() -> Row:
    """The paper's Set 1: ten years of daily TOAs of 0.1 µs, edge-on, fitted with its formula."""
    ratios = np.array(systems.TABLE_1["a"][1]) * u.M_earth.to(u.M_sun) / 1.4
    model = systems.fittable("KMW", MRATIO_2=ratios[0], MRATIO_3=ratios[1], TAU_3=0)
    found = planets.forecast(model, years=10, cadence=1, error=0.1, noise="par").mass_errors
    said = " and ".join(f"{3 * x[-1].value:.3f}" for x in found.values())
    return "Table 1, Set 1, case (a): three errors", "1", f"{said} M⊕", "the paper has 0.01"


def _rebound() -> Row:
    model, t = case.planets("NBODY"), np.linspace(-5, 5, 400) * systems.YEAR
    ours = systems.delay(model, oracle.barycentric(systems.EPOCH + t))
    emitted = oracle.stops(planets.to_rebound(model), t - ours / 86400)
    worst = max(abs(sim.particles[0].z * u.au.to(u.lsec) - ours[i]) for i, sim in emitted) * 1e9
    return (
        "`to_rebound` against `NBODY`, ten years",
        "1",
        f"{worst:.2g} ns",
        f"1 ns: {case.verdict(worst < 1)}",
    )


def _evolved(factor: int) -> dict[str, Any]:
    """B and C of B1257+12. Planet A is far too light to matter, and would triple the cost."""
    bodies = [body | {"A1": factor * body["A1"]} for body in (zoo.B, zoo.C)]
    return planets.evolve(systems.system(bodies), 1e6).as_dict()


def rows() -> Iterator[Row]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    yield _table_1()
    yield _rebound()
    real, heavy = trials.over(_evolved, [1, 500])
    (pair,) = real["pairs"]
    met = case.verdict(real["stable"] and pair["librates"] and abs(pair["centre_deg"] - 180) < 10)
    said = f"MEGNO {real['megno']:.2f}; {pair['centre_deg']:.0f}° ± {pair['amplitude_deg']:.0f}°"
    yield "B1257+12, a million years", "1", said, f"stable, librating about 180°: {met}"
    met = case.verdict(not heavy["stable"])
    yield (
        "500 times as heavy",
        "1",
        f"breaks up within {heavy['years']:.0f} years",
        f"unstable: {met}",
    )
