"""Intervals from a profile likelihood, traced outward from each of its minima."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.stats import truncnorm

#: The rises in deviance that bound the 68% and the 95% interval, and three errors.
RISES = (1.0, 3.84, 9.0)
#: A profile is a parabola if three errors out is three to within this fraction.
_PARABOLIC = 0.05
_MOST_STEPS = 24


class Knot(NamedTuple):
    """A point of a profile: the quantity, the rise in deviance, and the fit there."""

    value: float
    rise: float
    fit: Any


#: From a knot, a fit that is drawn toward a value by a spring of a given width, if there is one.
Move = Callable[[Knot, float, float], Knot | None]


def upper_limit(best: float, error: float) -> float:
    """The 95% limit of a Gaussian measurement, under a flat prior on positive values."""
    return float(truncnorm.ppf(0.95, -best / error, np.inf, loc=best, scale=error))


def is_parabola(best: Knot, error: float, move: Move) -> bool:
    """Whether the deviance has risen as it should, three errors out on each side."""
    for sign in (-1, 1):
        knot = move(best, best.value + sign * 3.3 * error, error / 3)
        distance = knot and sign * (knot.value - best.value) / error
        if not (knot and distance and distance > 2):
            return False
        if abs(sqrt(max(knot.rise, 0)) / distance - 1) > _PARABOLIC:
            return False
    return True


def trace(start: Knot, step: float, move: Move) -> list[Knot]:
    """Knots from `start`, in the direction of `step`, to past the last rise or to a wall."""
    knots, refusals = [start], 0
    while knots[-1].rise < RISES[-1] and len(knots) + refusals <= _MOST_STEPS and refusals < 6:
        last = knots[-1]
        knot = move(last, last.value + step, abs(step) / 4)
        climb = knot and sqrt(max(knot.rise, 0)) - sqrt(max(last.rise, 0))
        if knot is None or climb is None or (climb > 1.4 and refusals < 4):
            step, refusals = step / 3, refusals + 1
            continue
        knots.append(knot)
        if (knot.value - last.value) / step < 0.02:
            break
        step *= float(np.clip(0.8 / max(abs(climb), 1e-3), 0.6, 2.5))
    return knots


def bounds(branches: Sequence[Sequence[Knot]]) -> list[tuple[float, float]]:
    """For each of `RISES`, the least and the greatest value that any branch has within it."""
    floor = min(0.0, *(knot.rise for branch in branches for knot in branch))
    curves = [_smoothed(branch, floor) for branch in branches]
    result = []
    for rise in RISES:
        inside = []
        for values, roots in curves:
            heights = roots - sqrt(rise)
            i = np.flatnonzero(heights[:-1] * heights[1:] < 0)
            crossings = values[i] - heights[i] * np.diff(values)[i] / np.diff(heights)[i]
            inside += [*values[heights <= 0], *crossings]
        result.append((float(min(inside)), float(max(inside))))
    return result


def _smoothed(branch: Sequence[Knot], floor: float) -> np.ndarray:
    """The values and the square roots of the rises, with more between the knots."""
    points = np.array([(knot.value, sqrt(knot.rise - floor)) for knot in branch])
    if len(points) < 3:
        return points.T
    steps = np.arange(len(points))
    return PchipInterpolator(steps, points)(np.arange(8 * steps[-1] + 1) / 8).T
