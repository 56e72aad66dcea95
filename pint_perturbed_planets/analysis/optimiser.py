"""A trust-region least-squares fit of the planets' parameters.

Masses and osculating periods lie along a narrow, curved valley, where plain
Gauss-Newton steps stay short. So each step is bent back onto the valley's
floor by second-order corrections, which reuse the Jacobian.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import tau

import numpy as np
from scipy.optimize import brentq

from ..dynamics.jet import Array
from ..dynamics.masses import mass_ratio
from ..dynamics.system import DAY, YEAR
from ..timing.checks import ImpossibleSystem
from ..timing.keywords import ANGLES, DRIFTS, EPOCHS, MASSES, T0_FORM, TASC_FORM, keyword, split
from ..timing.snapshot import DEGREE, Snapshot
from .problem import Point, Problem

#: A fit has converged when it can lower χ² by less than this.
SETTLED = 1e-4
_CORRECTIONS = 3


@dataclass(frozen=True)
class Optimum:
    """Where a fit ended."""

    snapshot: Snapshot
    names: tuple[str, ...]
    chi2: float
    converged: bool


def is_orbital(name: str) -> bool:
    """Whether a parameter is one that a Keplerian fit has."""
    return name != "MPSR" and split(name)[0] not in (*MASSES, *ANGLES)


def regular(snapshot: Snapshot, names: Sequence[str]) -> tuple[Snapshot, tuple[str, ...]]:
    """The same fit in TASC, EPS1 and EPS2, which hold at e = 0, wherever an orbit allows it."""
    renamed: dict[str, str] = {}
    for i in snapshot.indices:
        old = [keyword(base, i) for base in T0_FORM]
        drifting = any(keyword(base, i) in snapshot.values for base in DRIFTS)
        if set(old) <= set(names) and not drifting:
            snapshot = snapshot.in_tasc_form(i)
            renamed.update(zip(old, (keyword(base, i) for base in TASC_FORM), strict=True))
    return snapshot, tuple(renamed.get(name, name) for name in names)


def shifted(snapshot: Snapshot, names: Sequence[str], step: Array) -> Snapshot:
    """The snapshot after a step."""
    return snapshot.having(
        {name: snapshot.values[name] + float(x) for name, x in zip(names, step, strict=True)}
    )


def natural_scales(snapshot: Snapshot, names: Sequence[str], t: Array) -> Array:
    """For each parameter, a change over which the delay stops being linear in it."""
    system, reach = snapshot.system(), max(float(np.ptp(t)), 1.0)
    planets, scales = {planet.index: planet for planet in system.planets}, []
    for name in names:
        base, index = split(name)
        planet, size = planets[index or 1], abs(snapshot.values[name])
        x, radian = max(abs(planet.x), 1e-5), planet.period / tau
        if base == "MRATIO":
            least = abs(mass_ratio(system, planet, 1.0)) or 1e-9
            scales.append(
                max(size, 3 * least) if snapshot.dynamics == "KMW" else max(size, least) / 3
            )
            continue
        by_base = {
            "MPSR": size / 5,
            "PB": planet.period * min(radian / reach, 0.2),
            "A1": x,
            "GAMMA": x,
            "OM": 1 / DEGREE,
            "PBDOT": planet.period * radian / reach**2,
            "A1DOT": x / (reach * DAY),
            "EDOT": 0.2 / (reach * DAY),
            "OMDOT": YEAR / (reach * DEGREE),
        }
        by_base |= dict.fromkeys(EPOCHS, radian) | dict.fromkeys(("KIN", *ANGLES), 15.0)
        scales.append(by_base.get(base, 0.2))
    return np.array(scales)


class Linearised:
    """The Jacobian at one point, in natural scales, ready to give steps."""

    def __init__(self, problem: Problem, point: Point, names: Sequence[str]) -> None:
        self.scales = natural_scales(point.snapshot, names, problem.t)
        self.jacobian = problem.jacobian(point, names) * self.scales
        self._left, self._singular, self._right = np.linalg.svd(self.jacobian, full_matrices=False)
        #: Keeps a step out of directions that the data do not see at all.
        self._floor = 1e-8 + 1e-26 * float(self._singular.max(initial=0.0)) ** 2

    def step(self, residuals: Array, damping: float = 0.0) -> Array:
        """The step, in natural scales, that best removes these residuals."""
        gains = self._singular / (self._singular**2 + damping + self._floor)
        return self._right.T @ (gains * (self._left.T @ residuals))

    def unexplained(self, residuals: Array, damping: float = 0.0) -> Array:
        """What that step would leave."""
        return residuals - self.jacobian @ self.step(residuals, damping)

    def damping(self, residuals: Array, radius: float) -> float:
        """The least damping that keeps a step within `radius`."""
        pull = self._singular * (self._left.T @ residuals)

        def excess(log_damping: float) -> float:
            step = pull / (self._singular**2 + np.exp(log_damping) + self._floor)
            return float(np.linalg.norm(step)) - radius

        return 0.0 if excess(-50) <= 0 else float(np.exp(brentq(excess, -50, 200, xtol=0.02)))

    def covariance(self, damping: float = 0.0) -> Array:
        """In par-file units. A damping of 1 acts as a prior of one natural scale."""
        root = self._right / np.sqrt(self._singular**2 + damping + self._floor)[:, None]
        return (root * self.scales).T @ (root * self.scales)


def minimise(
    problem: Problem, start: Snapshot, names: Sequence[str], iterations: int = 200
) -> Optimum:
    """Fit the named parameters. Only an impossible `start` raises; other steps back off."""
    point, radius, names = problem.at(start), 1.0, tuple(names)
    for _ in range(iterations if names else 0):
        local, gain = Linearised(problem, point, names), 0.0
        while gain <= 0:
            damping = local.damping(point.residuals, radius)
            step = local.step(point.residuals, damping)
            expected = point.residuals - local.jacobian @ step
            promise = point.chi2 - float(expected @ expected)
            if not promise > SETTLED + 1e-9 * point.chi2:
                return Optimum(point.snapshot, names, point.chi2, True)
            trial = _corrected(problem, point, names, local, damping, promise)
            gain, length = point.chi2 - trial.chi2, float(np.linalg.norm(step))
            if gain < 0.25 * promise:
                radius = length / 3
            elif gain > 0.7 * promise:
                radius = max(radius, 2 * length)
        point = trial
    return Optimum(point.snapshot, names, point.chi2, not names)


def minimise_past_saddle(
    problem: Problem, start: Snapshot, names: Sequence[str], iterations: int = 200
) -> Optimum:
    """`minimise`, also from tilted orbits if any starts edge-on, where χ² has no slope in KIN."""
    found = minimise(problem, start, names, iterations)
    kins = (name for name in names if split(name)[0] == "KIN")
    if edge_on := [name for name in kins if abs(start.values[name] - 90) < 1]:
        with suppress(ImpossibleSystem):
            other = minimise(problem, start.having(dict.fromkeys(edge_on, 80.0)), names, iterations)
            return other if other.chi2 < found.chi2 - 100 * SETTLED else found
    return found


def _corrected(
    problem: Problem,
    point: Point,
    names: Sequence[str],
    local: Linearised,
    damping: float,
    promise: float,
) -> Point:
    """The best of a step and its corrections, or `point` if none is better."""
    step = local.step(point.residuals, damping)
    expected = point.residuals - local.jacobian @ step
    best, last = point, np.inf
    for _ in range(1 + _CORRECTIONS):
        try:
            trial = problem.at(shifted(point.snapshot, names, step * local.scales))
        except ImpossibleSystem:
            break
        best = trial if trial.chi2 < best.chi2 else best
        if point.chi2 - trial.chi2 > 0.9 * promise or not trial.chi2 < last - 0.01 * promise:
            break
        # Strong damping confines the correction to the valley's steep walls.
        last = trial.chi2
        step = step + local.step(trial.residuals - expected, damping + promise)
    return best


def settle(
    problem: Problem, start: Snapshot, names: Sequence[str], local: Linearised, within: float
) -> Point:
    """Refit orbital elements with a Jacobian from nearby, until a step is `within` natural scales.

    It is rough, and several times cheaper than `minimise`.
    """
    for _ in range(6):
        point = problem.at(start)
        step = local.step(point.residuals, 1.0)
        if np.abs(step).max(initial=0.0) < within:
            break
        start = shifted(start, names, step * local.scales)
    return point
