"""Whether the errors are true, over many realisations of simulated noise."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pint_perturbed_planets as planets
from notebooks import oracle
from tests import systems

from . import case

_TOAS, _REALISATIONS, _GEOMETRIES = 1200, 200, 40


def _weigh(geometry: dict[str, float] | None, seed: int) -> list[float] | None:
    """(fitted - true)/error of each mass from a blind `weigh`, or None for no detection."""
    start, mjds = systems.fittable("KEPLER"), systems.decade(_TOAS)
    if geometry is None:
        return (
            None
            if not planets.weigh(start, planets.simulate(start, mjds, seed=seed)).detected
            else []
        )
    truth = systems.b1257("NBODY", **geometry)
    toas = oracle.toas(truth, mjds, 1.0, seed)
    report = planets.weigh(start, toas).report
    return systems.pulls(report, truth) if report.dynamics == "NBODY" else None


def _tilted(seed: int) -> dict[str, float]:
    """A random orientation, with a mutual inclination of up to 40°."""
    rng = np.random.default_rng([seed, 1])
    inner, tilt = np.arccos(rng.uniform(-0.9, 0.9)), np.radians(rng.uniform(0, 40))
    turn = rng.uniform(0, 2 * np.pi)
    outer = np.arccos(np.cos(inner) * np.cos(tilt) + np.sin(inner) * np.sin(tilt) * np.cos(turn))
    node = np.arctan2(
        np.sin(turn) * np.sin(tilt) * np.sin(inner), np.cos(tilt) - np.cos(inner) * np.cos(outer)
    )
    return dict(zip(("KIN_2", "KIN_3", "KOM_3"), np.degrees([inner, outer, node]), strict=True))


def rows() -> Iterator[tuple[str, ...]]:
    """A table of the mean and spread of each mass's pull, and of false detections."""
    published = {"KIN_2": 53.0, "KIN_3": 47.0, "KOM_3": 0.0}
    yield "simulated TOAs", "detected", "mass", "mean", "spread", "worst", "target"
    with ProcessPoolExecutor() as pool:
        for label, geometries in (
            ("published geometry", [published] * _REALISATIONS),
            ("random tilts up to 40°", list(map(_tilted, range(_GEOMETRIES)))),
            ("no interaction", [None] * _REALISATIONS),
        ):
            found = [
                x for x in pool.map(_weigh, geometries, range(len(geometries))) if x is not None
            ]
            detected = f"{len(found)} of {len(geometries)}"
            if geometries[0] is None:
                yield label, detected, "", "", "", "", f"none: {case.verdict(not found)}"
                continue
            for name, pulls in zip("BC", np.transpose(found), strict=True):
                mean, spread, worst = pulls.mean(), pulls.std(ddof=1), np.abs(pulls).max()
                met = case.verdict(abs(mean) <= 0.2 and 0.85 <= spread <= 1.15)
                target = f"±0.2, 0.85 to 1.15: {met}" if len(pulls) == _REALISATIONS else ""
                yield label, detected, name, f"{mean:+.2f}", f"{spread:.2f}", f"{worst:.1f}", target
