"""Fitting a model to convergence, and handing the result over as a PINT fitter."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from copy import deepcopy

import astropy.units as u
import numpy as np
from pint.exceptions import ConvergenceFailure
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.residuals import Residuals
from pint.toa import TOAs

from ..timing.keywords import T0_FORM, TASC_FORM, keyword
from ..timing.snapshot import Snapshot, component_of, restore, take
from .optimiser import Optimum, minimise_past_saddle, regular
from .problem import Problem, linearise

_MOST_ROUNDS = 12
#: A round that moves the fit by less than this in χ² is the last.
_STILL = 0.01
#: Residuals spread over a whole turn have an rms of 0.29.
_LOST_PHASE = 0.18


def fit(model: TimingModel, toas: TOAs) -> Fitter:
    """Fit the free parameters of a ``BINARY PSRPLANETS`` model, which is left unchanged.

    Returns
    -------
    Fitter
        PINT's fitter for these data, at the best fit, with its residuals and covariance.

    Raises
    ------
    pint.exceptions.ConvergenceFailure
        If the fit does not settle, or loses count of the pulsar's turns.
    """
    model.validate()
    return converge(deepcopy(model), toas, model)


def converge(model: TimingModel, toas: TOAs, prefit: TimingModel) -> Fitter:
    """`fit`, working on the model in place. `prefit` gives the fitter's initial residuals."""
    model.validate_toas(toas)
    if len(toas) <= len(model.free_params) + 1:
        raise ConvergenceFailure(
            f"{len(toas)} TOAs cannot fix {len(model.free_params)} free parameters and a phase. "
            "Add TOAs, or freeze parameters."
        )
    fitter = Fitter.auto(toas, prefit)
    noisy = set(model.free_params) & set(model.get_params_of_component_type("NoiseComponent"))
    for _ in range(3 if noisy else 1):
        _descend(model, toas)
        fitter.model = model
        # With no steps to take, PINT fits any free noise parameters and fills in the errors.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Convergence not detected")
            warnings.filterwarnings("ignore", "Method Nelder-Mead")
            fitter.fit_toas(maxiter=0, noisefit_method="Nelder-Mead")
        model = fitter.model
    fitter.converged = True
    _check_phase(fitter)
    return fitter


def _descend(model: TimingModel, toas: TOAs) -> None:
    """Fit, and linearise anew, until that changes nothing."""
    component = component_of(model)
    for _ in range(_MOST_ROUNDS):
        problem, linear = linearise(model, toas)
        start, names = regular(take(component), component.free_params_component)
        before, best = problem.at(start).chi2, minimise_past_saddle(problem, start, names)
        if not best.converged:
            break
        if adopt(model, problem, linear, best) + before - best.chi2 < _STILL + 1e-7 * best.chi2:
            return
    raise ConvergenceFailure(
        "The fit did not converge. Start nearer the solution, free fewer parameters, "
        "or let 'psrplanets weigh' find the masses."
    )


def adopt(model: TimingModel, problem: Problem, linear: list[str], best: Optimum) -> float:
    """Give a model an optimum's values and flags, and return the χ² of the linear step."""
    point = problem.at(best.snapshot)
    set_planets(model, best.snapshot, best.names)
    step = problem.linear_step(point)
    for name, change in zip(linear, step, strict=True):
        if name != "Offset":
            getattr(model, name).value += change
    return problem.size_of(step, ignoring=[name == "Offset" for name in linear])


def set_planets(model: TimingModel, snapshot: Snapshot, free: Collection[str]) -> None:
    """Give a model these values and fit flags, in its own form of each orbit."""
    component, free = component_of(model), set(free)
    own = take(component).values
    for i in snapshot.indices:
        if keyword("T0", i) in own and keyword("T0", i) not in snapshot.values:
            snapshot = snapshot.in_t0_form(i, np.clip(own[keyword("OM", i)], 0, 360))
            forms = zip(T0_FORM, TASC_FORM, strict=True)
            free |= {keyword(old, i) for old, new in forms if keyword(new, i) in free}
    restore(component, snapshot)
    for name in component.params:
        if name in component.deriv_funcs:
            getattr(component, name).frozen = name not in free


def timing_residuals(fitter: Fitter) -> Residuals:
    """A fitter's residuals in time, for narrowband and wideband TOAs alike."""
    return getattr(fitter.resids, "toa", fitter.resids)


def _check_phase(fitter: Fitter) -> None:
    residuals = timing_residuals(fitter)
    if residuals.track_mode == "use_pulse_numbers" and fitter.model.DYNAMICS.value == "KEPLER":
        return  # the turns are known, and heavy bodies leave more than one
    turns = float((residuals.rms_weighted() * fitter.model.F0.quantity).to_value(u.one))
    if not turns < _LOST_PHASE and not fitter.resids.chi2 < 3 * fitter.resids.dof:
        raise ConvergenceFailure(
            f"The fit has lost count of the pulsar's turns: its rms is {turns:.2f} of a pulse "
            "period. Start from a par file that phase-connects these TOAs."
        )
