"""What a covariance matrix misses: the fold at 90°, and the bias of the planar formula."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dynamics.jet import Array
from ..dynamics.solution import Solution
from ..dynamics.system import Planet, System
from ..timing.checks import ImpossibleSystem
from ..timing.keywords import ANGLES, split
from ..timing.snapshot import Snapshot
from ..timing.switching import switched
from .optimiser import Linearised, minimise
from .problem import Problem


def profile_ends(
    problem: Problem, best: Snapshot, names: Sequence[str], kin: str
) -> list[Snapshot]:
    """The fits at which χ² has risen by one, as an inclination moves each way from its best."""
    others = [name for name in names if name != kin]
    floor, ends = problem.at(best).chi2, []
    for sign in (-1.0, 1.0):
        inside, near, far, step = best, 0.0, None, 1.0
        for _ in range(12):
            try:
                start = inside.having({kin: best.values[kin] + sign * step})
                found = minimise(problem, start, others, 8)
            except ImpossibleSystem:
                found = None
            if found and found.chi2 < floor + 1.1:
                inside, near = found.snapshot, step
                if found.chi2 > floor + 0.9:
                    break
            else:
                far = step
            step = 2 * step if far is None else (near + far) / 2
        ends.append(inside)
    return ends


def tilt_bias(problem: Problem, fitted: Snapshot, names: Sequence[str]) -> dict[str, float]:
    """How far a ``KMW`` fit of each parameter would be off, if its own tilts were the truth.

    The formula's error for the same orbits laid in one plane is not counted.
    """
    flat = fitted.having({name: 0.0 for name in fitted.values if split(name)[0] in ANGLES})
    level = switched(flat, "NBODY")[0].system()
    level = replace(level, planets=tuple(map(_edge_on, level.planets)))
    errors = [
        _delay(exact, problem.t) - _delay(formula.system(), problem.t)
        for exact, formula in ((switched(fitted, "NBODY")[0].system(), fitted), (level, flat))
    ]
    local = Linearised(problem, problem.at(fitted), names)
    step = local.step(problem.visible(errors[0] - errors[1]))
    return dict(zip(names, step * local.scales, strict=True))


def _edge_on(planet: Planet) -> Planet:
    """The planet in the plane of the line of sight, with its mass and amplitude unchanged."""
    return planet if planet.gamma is None else replace(planet, inclination=np.pi / 2)


def _delay(system: System, t: Array) -> Array:
    return Solution(system).at(t).delay
