"""Fitting a model and linearising it anew, until that changes nothing."""

from __future__ import annotations

from typing import Any

import numpy as np
from pint.exceptions import ConvergenceFailure, InvalidModelParameters

from ...inference.arrays import Array
from ...inference.connection import CONNECTED, log_odds
from ...inference.optimiser import warn_of_cap
from ...timing.editing import set_planets
from ..core.joining import split
from ..core.orbit_fit import OrbitFit, minimise_past_saddle, rescored
from ..core.pulsar import Pulsar, is_parameter
from .steps import bounded_step, has_curved, move
from .timing import Timing

_MOST_ROUNDS, _MOST_INFERENCES, _MOST_HALVINGS = 60, 10, 12
#: A change in χ² that is less than this cannot earn or lose a term of the noise.
_NOTICED = 3.0
#: One that is less than this is left to the linear columns, until the end.
_SIGNIFICANT = 16.0
#: A fit has converged when a step promises to lower χ² by less than this.
_STILL = 0.01
#: Or when it promises less than `_NOTICED`, and keeps less than this of its promise.
_CRAWLING = 0.1
#: Residuals spread over a whole turn have an rms of 0.29.
LOST_PHASE = 0.18
#: Residuals wander if each step is under this share of a turn, and most of their own spread.
_SMOOTH = 0.25


def converge(
    timing: Timing, data: Pulsar, fit: OrbitFit, roughly: bool = False
) -> tuple[Pulsar, OrbitFit]:
    """Give the model the best fit from this start. Returns it, with the data about it.

    Glitches and binaries are not linear, and noise that was inferred far from their solution
    holds their misfit. So it is inferred again, until linearising anew changes nothing.
    `roughly`, it ends as soon as the linear columns can make up the rest of the way.
    """
    if timing.others:
        data = timing.on_each_set(
            data, fit, lambda x, own, held: converge(x, own, held, roughly)[0]
        )
        return data, minimise_past_saddle(data.problem, fit.snapshot, fit.names)
    for _ in range(_MOST_INFERENCES):
        before, start = data, fit.snapshot
        data, fit = _iterate(timing, data, fit, roughly)
        if data.columns is before.columns or timing.is_linear or not data.noise.is_fitted:
            return data, fit
        old, new = (
            x.as_stated().problem.at(at).chi2 for x, at in ((before, start), (data, fit.snapshot))
        )
        if abs(old - new) < _NOTICED + 0.01 * new:
            return data, fit
        data, fit = data.fit_noise_and_orbits(fit)
    warn_of_cap("The fit of the noise and the timing model")
    return _iterate(timing, data, fit, roughly)


def _iterate(timing: Timing, data: Pulsar, fit: OrbitFit, roughly: bool) -> tuple[Pulsar, OrbitFit]:
    if renews := has_curved(data) and not roughly:  # the column of SINI grows with M2
        data = timing.again(data)
        fit = rescored(data.problem, fit)
    for _ in range(_MOST_ROUNDS):
        fit = minimise_past_saddle(data.problem, fit.snapshot, fit.names)
        if not fit.converged:
            break
        set_planets(timing.model, fit.snapshot, fit.names)
        free = data.linear_step(fit.snapshot)
        step, cost, stopped = bounded_step(timing.model, data, free, hold_curved=roughly)
        if roughly and cost > _SIGNIFICANT:
            step, cost, stopped = bounded_step(timing.model, data, free)
        before, expected = data.chi2(fit.snapshot), fit.chi2
        if (promise := before - expected - cost) < _STILL + 1e-7 * expected:
            timing.notes += _at_limits(stopped, roughly, timing.notes)
            if renews:
                return _after_the_last(timing, data, step, before), fit
            move(timing.model, data.names, step)
            return data.after(step), fit
        enough = expected + cost + (_SIGNIFICANT if roughly else _STILL)
        data, whole = _downhill(timing, data, step, before, enough)
        start, reached = timing.start, data.chi2(timing.snapshot)
        fit = OrbitFit(start.snapshot, start.names, data.problem.at(start.snapshot).chi2, True)
        if roughly and whole and abs(fit.chi2 - expected) < _NOTICED:
            return data, fit
        if promise < _NOTICED and before - reached < min(_CRAWLING, promise / 2):
            timing.notes += _at_limits(stopped, roughly, timing.notes)
            return data, fit
        if reached >= before:
            break
        if renews or abs(reached - expected - cost) > _STILL:  # the step has left the linear range
            data = timing.again(data)
            fit = rescored(data.problem, fit)
        if timing.is_linear and abs(fit.chi2 - expected) > 10:  # the count of the turns changed
            data, fit = data.fit_noise_and_orbits(fit)
    raise ConvergenceFailure(
        "The fit did not converge. Start nearer the solution, or free fewer parameters."
    )


def _after_the_last(timing: Timing, data: Pulsar, step: Array, before: float) -> Pulsar:
    """After a step that promises next to nothing, unless it raises χ² from what it was `before`.

    Along a curved valley, even a tenth of an error can lead far up the side.
    """
    start = _values(timing, data)
    if _trial(timing, data, step)[1] > before + _CRAWLING:
        _restore(timing, start)
        return data
    return data.after(step)


def _at_limits(names: list[str], roughly: bool, said: list[str]) -> list[str]:
    note = "The fit ends with {} on its way to an end of its range, so its error means little."
    return [x for x in map(note.format, names) if not roughly and x not in said]


def _downhill(
    timing: Timing, data: Pulsar, step: Array, before: float, enough: float
) -> tuple[Pulsar, bool]:
    """The data after a step that lowers χ² from what it was `before`, and whether that is whole.

    A step that does not reach what is `enough` is bent back onto the floor of its valley.
    """
    start = _values(timing, data)
    for halvings in range(_MOST_HALVINGS):
        moved, chi2 = _trial(timing, data, step / 2**halvings)
        if np.isfinite(chi2) and chi2 > enough:
            moved, chi2 = _bent(timing, moved, chi2)
        if np.isfinite(chi2) and chi2 >= before and has_curved(data):
            moved, chi2 = _bent(timing, timing.again(moved), chi2)
        if chi2 < before:
            return moved, halvings == 0
        _restore(timing, start)
    return data, False


def _bent(timing: Timing, data: Pulsar, chi2: float) -> tuple[Pulsar, float]:
    """After one more step, of all but the curved parameters, if that lowers χ²."""
    straight, rest = _values(timing, data), data.linear_step(timing.snapshot)
    bent = _trial(timing, data, bounded_step(timing.model, data, rest, hold_curved=True)[0])
    if bent[1] < chi2:
        return bent
    _restore(timing, straight)
    return data, chi2


def _trial(timing: Timing, data: Pulsar, step: Array) -> tuple[Pulsar, float]:
    move(timing.model, data.names, step)
    try:
        moved = timing.after_a_step(data)
    except InvalidModelParameters:
        return data, np.inf
    return moved, moved.chi2(timing.snapshot)


def _values(timing: Timing, data: Pulsar) -> dict[str, Any]:
    return {name: timing.model[name].quantity for name in filter(is_parameter, data.names)}


def _restore(timing: Timing, values: dict[str, Any]) -> None:
    for name, quantity in values.items():
        timing.model[name].quantity = quantity


def turns_rms(data: Pulsar, fit: OrbitFit) -> float:
    """The weighted rms of a fit's residuals, in pulse periods, or zero if the turns are known."""
    if data.pulse is None:
        return 0.0
    count = data.times.count
    weights = data.marginal.weights[:count]
    return (
        float(np.sqrt(np.average(data.postfit(fit.snapshot)[:count] ** 2, weights=weights)))
        / data.pulse
    )


def _is_smooth(data: Pulsar, fit: OrbitFit) -> bool:
    """Whether each residual is so near the one before that no turn can hide between them."""
    kept = np.flatnonzero(data.noise.kept[: data.times.count])
    left = data.postfit(fit.snapshot)[kept[np.argsort(data.times.t[kept])]]
    steps = np.diff(left)
    return bool(np.abs(steps).max() < _SMOOTH * data.turn and steps.std() < _SMOOTH * left.std())


def check_phase(data: Pulsar, fit: OrbitFit) -> None:
    """Refuse residuals that fill the turn, unless they wander smoothly or noise explains them."""
    if data.parts:
        for own in split(data):
            check_phase(own, OrbitFit(fit.snapshot, ()))
        return
    if (turns := turns_rms(data, fit)) < LOST_PHASE or _is_smooth(data, fit):
        return
    stated = data.under(data.offered).problem
    odds = log_odds(data.model_of(OrbitFit(fit.snapshot, ())), data.times.count, data.turn)
    if not (stated.at(fit.snapshot).chi2 < 3 * stated.dof or odds > CONNECTED):
        raise ConvergenceFailure(
            f"The fit has lost count of the pulsar's turns: its rms is {turns:.2f} of a pulse "
            "period. Start from a par file that phase-connects these TOAs."
        )
