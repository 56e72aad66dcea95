"""The most likely values of a noise model, by damped Newton steps within its bounds."""

from __future__ import annotations

import warnings

import numpy as np

from .arrays import Array
from .model import Model

#: A fit has converged when Newton's step promises to lower the deviance by less than this.
_SETTLED = 0.03
_MOST_STEPS = 200
#: No step promises so little for being damped.
_LEAST_DAMPING, _MOST_DAMPING = 0.3, 300.0


UNSETTLED = "stopped before it had converged, so the result may not be the best one."


def warn_of_cap(what: str) -> None:
    """Say that a loop has stopped at its cap."""
    warnings.warn(f"{what} {UNSETTLED}", stacklevel=2)


def fit_noise(model: Model) -> Model:
    """The model at the best free values. Each step lowers the deviance."""
    noise = model.noise
    x, low, high = (noise.vector(what) for what in ("values", "low", "high"))
    if not x.size:
        return model
    if np.any((x < low) | (x > high)):
        model = model.under(noise.at(np.clip(x, low, high)))
    for _ in range(_MOST_STEPS):
        if (better := _descend(model, low, high)) is None:
            return model
        model = better
    warn_of_cap("The fit of the noise")
    return model


def _descend(model: Model, low: Array, high: Array) -> Model | None:
    """One step, which is damped until it pays and then stretched while it does.

    There is none if it promises too little, which is the test of convergence.
    """
    noise, (gradient, hessian) = model.noise, model.derivatives
    x, reach, damping = noise.vector(), noise.reach(), _LEAST_DAMPING
    brake = np.abs(gradient) / reach + 1e-6 * hessian.diagonal() + 1e-9 / reach**2

    def trial(step: Array) -> Model:
        return model.under(noise.at(np.minimum(np.maximum(x + step, low), high)))

    while damping <= _MOST_DAMPING:
        step = _bounded_step(gradient, hessian + np.diag(damping * brake), low - x, high - x)
        promise, damping = -float(gradient @ step + step @ hessian @ step / 2), 10 * damping
        if 0 <= promise < _SETTLED:
            return None
        best = trial(step)
        if (gain := model.deviance - best.deviance) > 0:
            # On a parabola with the slope and the gain that were seen, twice the step gains more.
            while gain > -2 / 3 * float(gradient @ step) and np.all(np.abs(step) < 2 * reach):
                if (longer := trial(step := 2 * step)).deviance >= best.deviance:
                    break
                best, gain = longer, model.deviance - longer.deviance
            return best
    return None


def _bounded_step(gradient: Array, matrix: Array, low: Array, high: Array) -> Array:
    """Newton's. Values that reach a bound stay there, and the others allow for it."""
    free = ~((low >= 0) & (gradient > 0) | (high <= 0) & (gradient < 0))
    step = np.zeros(len(gradient))
    while free.any():
        rows = matrix[free]
        step[free] = -np.linalg.solve(rows[:, free], gradient[free] + rows[:, ~free] @ step[~free])
        inside = np.minimum(np.maximum(step, low), high)
        if (inside == step).all():
            break
        free, step = free & (inside == step), inside
    return step
