"""The most likely values of a noise model, by damped Newton steps."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Mask
from ..null_model import NullModel

#: A fit has converged when a step lowers the deviance by less than this.
_SETTLED = 0.04
_MOST_STEPS = 60


def optimise(fit: NullModel) -> NullModel:
    """The fit at the best free values."""
    noise = fit.noise
    low, high = noise.vector("low"), noise.vector("high")
    if np.any((noise.vector() < low) | (noise.vector() > high)):
        fit = fit.under(noise.at(np.clip(noise.vector(), low, high)))
    for _ in range(_MOST_STEPS if len(low) else 0):
        x, gradient = fit.noise.vector(), fit.derivatives[0]
        moving = ~((x <= low) & (gradient > 0) | (x >= high) & (gradient < 0))
        reach = np.array([fit.noise.terms[i].reach() for i, _ in noise.free()])
        better = _step(fit, moving, reach, low, high)
        gain, fit = fit.deviance - better.deviance, better
        if gain < _SETTLED:
            break
    return fit


def _step(fit: NullModel, moving: Mask, reach: Array, low: Array, high: Array) -> NullModel:
    """One damped step that no value takes further than its `reach`, stretched while it pays."""
    x, (gradient, hessian) = fit.noise.vector(), fit.derivatives

    def trial(step: Array) -> NullModel:
        return fit.under(fit.noise.at(np.clip(x + step, low, high)))

    brake = np.abs(gradient) / reach + 1e-6 * np.diag(hessian) + 1e-9
    for damping in (0.3, 3.0, 30.0, 300.0):
        matrix, step = hessian + np.diag(damping * brake), np.zeros(len(x))
        free = moving.copy()
        for _ in range(3):  # values that reach a bound stay there, and the others allow for it
            pull = gradient[free] + matrix[np.ix_(free, ~free)] @ step[~free]
            step[free] = -np.linalg.solve(matrix[np.ix_(free, free)], pull)
            inside = np.clip(step, low - x, high - x)
            free, step = free & (inside == step), inside
        promise = -float(gradient @ step + step @ hessian @ step / 2)
        if 0 <= promise < _SETTLED:
            break
        best = trial(step)
        if best.deviance < fit.deviance:
            if fit.deviance - best.deviance > max(1.15 * promise, 1.0):
                longer = trial(2 * step)
                best = longer if longer.deviance < best.deviance else best
            return best
    return fit
