"""The paper's χ²(τ)."""

from __future__ import annotations

from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import dataclass
from functools import partial

import astropy.units as u
import numpy as np
from pint.exceptions import ConvergenceFailure, TimingModelError
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ..dynamics.geometry import wrapped
from ..timing.derived import Measurement
from ..timing.keywords import keyword
from ..timing.snapshot import DEGREE, Snapshot, component_of, take
from ..timing.switching import switch_dynamics
from .detection import (
    Pair,
    by_period,
    evidence,
    keplerian_fit,
    searchable,
    weightless_pair,
    with_orbits_free,
)
from .fitting import adopt, converge
from .optimiser import Optimum, minimise
from .problem import Problem, linearise
from .tasks import Runner

_ITERATIONS_PER_STEP = 15
_MINIMA_REFINED = 3


@dataclass(frozen=True)
class Scan:
    """χ² around the circle of τ, and the ``KMW`` fit at its best minimum.

    Attributes
    ----------
    planets
        The inner and the outer planet. τ is the outer's TAU less the inner's.
    grid, chi2, positive
        Each τ, its χ², and whether both masses are positive there.
    tau
        The refined τ and its error.
    fitter
        The refined fit.
    notes
        What was changed in the model, so that it could be scanned.
    """

    planets: Pair
    grid: u.Quantity
    chi2: np.ndarray
    positive: np.ndarray
    tau: Measurement
    fitter: Fitter
    notes: tuple[str, ...]


def scan(
    model: TimingModel,
    toas: TOAs,
    *,
    planets: Pair | None = None,
    steps: int = 72,
    executor: Executor | None = None,
    progress: bool = False,
) -> Scan:
    """Refit ``KMW`` at each τ, then refine the best minimum that has positive masses.

    The masses and orbits of the pair are always free. The model is left unchanged.

    Parameters
    ----------
    model
        A ``BINARY PSRPLANETS`` model, with or without masses.
    toas
        The TOAs.
    planets
        The pair to scan. By default, the two heaviest that have masses, or else the
        two whose pulls show most.
    steps
        The number of values of τ.
    executor
        Where to run the fits. By default, in this process.
    progress
        Whether to show a progress bar.
    """
    if steps < 8:
        raise ValueError(f"steps is {steps}. The circle of τ needs 8 at least.")
    notes: list[str] = []
    prefit, model = model, searchable(model, notes)
    snapshot = take(component_of(model))
    if planets is not None and len(set(planets) & set(snapshot.indices)) != 2:
        raise TimingModelError(f"planets is {planets}. Choose two of {snapshot.indices}.")
    massive = snapshot.system().massive
    if len(massive) > 1:
        model = switch_dynamics(model, "KMW")
        heaviest = sorted(massive, key=lambda p: -abs(p.x) * p.period ** (-2 / 3))
        planets = planets or (heaviest[0].index, heaviest[1].index)
    else:
        model = keplerian_fit(model, toas, notes).model
    problem, linear = linearise(model, toas)
    if planets is None:
        component = component_of(model)
        planets = evidence(problem, take(component), component.free_params_component)[0].pair
    inner, outer = by_period(snapshot, planets)
    runner = Runner(executor, progress)
    return scan_pair(model, toas, (problem, linear), (inner, outer), steps, runner, prefit, notes)


def scan_pair(
    model: TimingModel,
    toas: TOAs,
    linearised: tuple[Problem, list[str]],
    pair: Pair,
    steps: int,
    runner: Runner,
    prefit: TimingModel,
    notes: list[str],
) -> Scan:
    """`scan`, for a model that is in ``KMW`` or has no masses, and is already linearised."""
    (problem, linear), component = linearised, component_of(model)
    masses, offsets = ([keyword(base, i) for i in pair] for base in ("MRATIO", "TAU"))
    others = [n for n in component.free_params_component if n not in (*masses, *offsets, "MPSR")]
    start, orbits = with_orbits_free(weightless_pair(take(component), pair, 0.0), others, pair)
    start = minimise(problem, start, orbits).snapshot
    grid = np.linspace(-180.0, 180.0, steps, endpoint=False)
    task = partial(_fit_at, problem, start, (*orbits, *masses), pair)
    fits = runner.map("Scanning τ", task, list(grid))

    def is_positive(found: Optimum) -> bool:
        return all(found.snapshot.values[name] > 0 for name in masses)

    chi2, positive = np.array([f.chi2 for f in fits]), np.array(list(map(is_positive, fits)))
    allowed = np.where(positive, chi2, np.inf)
    minima = positive & (allowed <= np.roll(allowed, 1)) & (allowed <= np.roll(allowed, -1))
    lowest = sorted(np.flatnonzero(minima), key=lambda i: chi2[i])[:_MINIMA_REFINED]
    refined = [minimise(problem, fits[i].snapshot, (*fits[i].names, offsets[1])) for i in lowest]
    refined = [found for found in refined if found.converged and is_positive(found)]
    if not refined:
        raise ConvergenceFailure(
            f"χ²(τ) has no minimum at which {' and '.join(masses)} are both positive. "
            "These TOAs may not show the pulls: 'psrplanets weigh' gives upper limits."
        )
    best = min(refined, key=lambda found: found.chi2)
    zero = best.snapshot.values[offsets[0]]
    tau = float(wrapped((best.snapshot.values[offsets[1]] - zero) * DEGREE)) / DEGREE
    best = Optimum(best.snapshot.having({offsets[1]: zero + tau}), best.names, best.chi2, True)
    model = deepcopy(model)
    adopt(model, problem, linear, best)
    fitter = converge(model, toas, prefit)
    offset = getattr(fitter.model, offsets[1])
    measured = Measurement((offset.value - zero) * u.deg, offset.uncertainty)
    return Scan(pair, grid * u.deg, chi2, positive, measured, fitter, tuple(notes))


def _fit_at(
    problem: Problem, start: Snapshot, names: tuple[str, ...], pair: Pair, tau: float
) -> Optimum:
    return minimise(problem, weightless_pair(start, pair, tau), names, _ITERATIONS_PER_STEP)
