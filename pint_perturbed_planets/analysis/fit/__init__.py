"""Fitting a model and its noise to convergence."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...inference.noise.quasi_periodic import comb_as_written, fit_quasi_period, likeliest_period
from ...inference.noise.rivals import rivals_of
from ...inference.parallel import Runner, single_threaded
from ..bridge.convergence import converge
from ..bridge.fitter import finish_fit
from ..bridge.nuisances import free_the_demanded, marginalise
from ..bridge.sets import Others, timing_of_sets
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit, minimise
from ..core.pulsar import Pulsar
from ..events import find_events, write_events
from .orientation import is_unexplored, oriented

#: The deviance that pays for four values more, of which the period is chosen from hundreds.
_QUASI_PERIODIC = 20.0


@single_threaded
def fit(
    model: TimingModel,
    toas: TOAs,
    *,
    noise: str = "par",
    events: bool = True,
    others: Others = (),
    executor: Executor | None = None,
    progress: bool = False,
) -> Fitter:
    """Fit the free parameters of any model, which is left unchanged.

    Under ``KOPEIKIN Y``, a free node that has no error yet is searched for around the circle,
    in both mirror images.

    Parameters
    ----------
    model
        Any timing model, with or without planets.
    toas
        Narrowband or wideband TOAs.
    noise
        ``"par"`` takes the model's noise, and fits what is free in it. ``"auto"`` chooses the
        noise anew, sets outliers aside, and frees or adds the timing terms that the TOAs demand.
    events
        Whether ``"auto"`` also looks for glitches, jumps, changes of DM and lost turns.
    others
        Further sets of TOAs of the same pulsar, each as ``(model, toas)``. They share the planets.
    executor
        Where to run the search for the node. By default, in this process.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Fitter
        PINT's fitter at the best fit, with its residuals and covariance. Its model holds the
        noise, and its TOAs are those that were kept.

    Raises
    ------
    pint.exceptions.ConvergenceFailure
        If the fit does not settle, or loses count of the pulsar's turns.
    """
    timing, runner = timing_of_sets(model, toas, others), Runner(executor, progress)
    timing.check_size()
    data, fits = fit_everything(timing, noise, events, runner)
    runner.say("Finishing the fit")
    return finish_fit(timing, data, fits[0], model, fits if fits[1:] else None)


def fit_everything(
    timing: Timing, noise: str, events: bool, runner: Runner, every_node: bool | None = None
) -> tuple[Pulsar, Sequence[OrbitFit]]:
    """`fit_model`, and under ``auto`` all else that the TOAs demand, which the model then has."""
    if noise != "auto":
        return fit_model(timing, timing.pulsar(noise), timing.start, runner, every_node)
    data = marginalise(timing, timing.pulsar(noise))
    data, (best, *nodes) = fit_model(timing, data, timing.start, runner, every_node)
    data, best = explain_the_rest(data, best, events)
    data = write_demanded(timing, data.under(rivals_of(data.model_of(best))[0].noise), best)
    return data, [minimise(data.problem, best.snapshot, best.names), *nodes]


def explain_the_rest(data: Pulsar, best: OrbitFit, events: bool) -> tuple[Pulsar, OrbitFit]:
    """The fit with any events and any quasi-periodic noise, where no orbit is looked for."""
    data, best = find_events(data, best) if events else (data, best)
    null = data.model_of(best)
    period = likeliest_period(null)
    found = fit_quasi_period(null, period) if period else None
    if found is None or found.deviance > null.deviance - _QUASI_PERIODIC:
        return data, best
    written = comb_as_written(found, null)
    return data.offering(written.noise) if written else data, best


def write_demanded(timing: Timing, data: Pulsar, best: OrbitFit) -> Pulsar:
    """Give each model its events, and the nuisances that its TOAs demand. Drop the others."""
    return timing.on_each_set(
        data, best, lambda own, part, fit: free_the_demanded(own, write_events(own, part), fit)
    )


def fit_model(
    timing: Timing, data: Pulsar, start: OrbitFit, runner: Runner, every_node: bool | None = None
) -> tuple[Pulsar, Sequence[OrbitFit]]:
    """The data under their noise, and the best fit, to which the timing model has converged.

    With `every_node`, fits at the other nodes follow it. By default they do if none is known.
    """
    runner.say("Fitting the timing model and the noise")
    every_node = is_unexplored(timing) if every_node is None else every_node
    data, best = data.fit_noise_and_orbits(start)
    if not timing.is_linear:
        data, best = converge(timing, data, best, roughly=True)
    if not every_node:
        return data, [best]
    fits = oriented(data, best, runner)
    return data.fit_noise_and_orbits(fits[0])[0], fits
