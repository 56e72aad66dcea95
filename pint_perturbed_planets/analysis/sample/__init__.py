"""The posterior of the planets' parameters and of the noise, with emcee."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

import astropy.units as u
import emcee
import numpy as np
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...files.text import FilePath
from ...inference.arrays import Array
from ...inference.diagnostics import FEWEST_STEPS
from ...inference.parallel import Runner, single_threaded
from ...timing.editing import take_timing
from ...timing.keywords import is_mass
from ...timing.snapshot import component_of
from ..bridge.noise import check_mode
from ..bridge.sets import Others, timing_of_sets
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..weigh.weak import strongest_pair, trial_of
from ..weigh.weighing import searched
from . import chain as chains
from .chain import Chain, Stored
from .evidence import log10_bayes_factor
from .identity import began_under, continues, fingerprint
from .priors import OrientationPrior
from .proposals import Proposals, learn
from .result import Posterior
from .target import Target

_ENSEMBLES, _WALKERS, _STEPS_PER_SAVE = 2, 4, 50


class NotConvergedWarning(UserWarning):
    """The chain stopped before it could be trusted."""


@single_threaded
def sample(
    model: TimingModel,
    toas: TOAs,
    *,
    noise: str = "auto",
    events: bool = True,
    others: Others = (),
    tilt: u.Quantity | float | None = None,
    prior: OrientationPrior | None = None,
    effective_samples: int = 1000,
    max_steps: int = 20000,
    seed: int = 0,
    checkpoint: FilePath | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Sample the planets' free parameters and the noise, over every geometry that fits.

    By default orientations are isotropic. All other priors are flat. A warning says if the chain
    has not converged.

    Parameters
    ----------
    model
        A ``KMW`` or ``NBODY`` model with free masses, such as `weigh` gives. Any other model of
        two planets or more is weighed first, and sampled whether or not its pulls are detected.
    toas
        The TOAs.
    noise
        ``"auto"`` infers the noise as `fit` does, and samples every term that it has. ``"par"``
        samples only what the model frees.
    events
        As for `fit`.
    tilt
        The scale of a Rayleigh prior on mutual inclinations, in degrees. 0 is coplanar.
    prior
        An `OrientationPrior`, in place of `tilt`.
    effective_samples
        The chain stops when it has converged, and has this many of each mass.
    max_steps
        It stops here in any case.
    seed
        The same seed gives the same chain, with or without an executor or an interruption.
    checkpoint
        A file for the chain, in emcee's HDF5 format. If it holds a chain of the same
        inputs, that chain goes on. One from version 0.1 goes on under the par file's noise.
    overwrite
        Whether a `checkpoint` that holds anything else may be replaced.
    others
        Further sets of TOAs of the same pulsar, each as ``(model, toas)``. They share the planets.
    executor
        Where to run the two ensembles of walkers. By default, in this process.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Posterior
        Samples of the `masses` and of each parameter, whether they have `converged`, and the
        `log10_bayes_factor` of the pulls.
    """
    if min(effective_samples, max_steps) < 1:
        raise ValueError("effective_samples and max_steps must be positive.")
    check_mode(noise)
    if tilt is not None and prior is not None:
        raise ValueError("tilt and prior are both given. Give one.")
    prior = OrientationPrior(tilt) if prior is None else prior
    path, runner = None if checkpoint is None else Path(checkpoint), Runner(executor, progress)
    stored = chains.load(path, overwrite)
    known: Sequence[OrbitFit] = ()
    timing = timing_of_sets(model, toas, others)
    if not any(map(is_mass, component_of(timing.model).free_params_component)):
        model, known = _weighed(timing, began_under(stored, noise), events, runner)
        timing = timing_of_sets(model, toas, others)
    run, target = fingerprint(timing, seed, noise, events, prior), None
    if stored and (stored.run == run or (stored.noise is None and prior == OrientationPrior())):
        target = Target.of(timing, began_under(stored, noise), events, runner, prior, known, stored)
    if not (stored and target and continues(stored, target)):
        if path and path.exists() and not overwrite:
            raise FileExistsError(
                f"{path} is not a chain of these inputs. Move it, or overwrite it."
            )
        stored, target = (
            None,
            Target.of(timing_of_sets(model, toas, others), noise, events, runner, prior, known),
        )
    proposals, chain = learn(target.density, seed, runner), stored and stored.chain
    result = chain and target.posterior(chain, effective_samples)
    starts = proposals.starts(_ENSEMBLES * _WALKERS, np.random.RandomState([seed, 1]))
    with runner.counting("Effective samples", effective_samples) as count:
        while not (result and (result.converged or result.steps >= max_steps)):
            done = result.steps if result else 0
            if chain:
                starts = np.array(
                    [target.density.point(x - target.epochs) for x in chain.values[-1]]
                )
            steps = min(_STEPS_PER_SAVE * (1 + done // 500), max_steps - done)
            jobs = [(x, [seed, done, i]) for i, x in enumerate(np.array_split(starts, _ENSEMBLES))]
            more = reduce(
                Chain.beside, Runner(executor).map("", partial(_advance, proposals, steps), jobs)
            )
            more = replace(more, values=more.values + target.epochs)
            chain = chain.followed_by(more) if chain else more
            if path:
                chains.save(
                    path,
                    chain,
                    stored or Stored(chain, target.names, target.density.weighed, run, noise),
                )
            result = target.posterior(chain, effective_samples)
            count(int(min(result.effective_samples.values())))
    if not result.converged:
        warnings.warn(_shortfall(result, effective_samples), NotConvergedWarning, stacklevel=4)
    factor, error = log10_bayes_factor(proposals, seed, runner) or (None, None)
    return replace(result, log10_bayes_factor=factor, log10_bayes_factor_error=error)


def _weighed(
    timing: Timing, noise: str, events: bool, runner: Runner
) -> tuple[TimingModel, Sequence[OrbitFit]]:
    """A copy in ``NBODY``, with the masses free that `weigh` finds or, failing that, looks for.

    In that case the geometries that it found come too.
    """
    model = deepcopy(timing.model if timing.others else timing.given)
    (outcome, found), fits = searched(timing, None, noise, events, runner), list[OrbitFit]()
    if (best := found.fits[0]).snapshot.massive:
        fitted = outcome.detected(found).fitter.model
    else:
        pair = strongest_pair(found.data.compress_epochs(best.snapshot), best)
        if not (fits := trial_of(found, pair).fits):
            raise TimingModelError("These orbits survive in no geometry. Check PB, A1 and ECC.")
        outcome.timing.adopt(found.data, fits[0])
        fitted = outcome.timing.model
    take_timing(model, fitted)
    return model, fits


def _advance(proposals: Proposals, steps: int, job: tuple[Array, list[int]]) -> Chain:
    """Move some walkers. Each is a chain of its own."""
    start, seeds = job
    sampler = emcee.EnsembleSampler(*start.shape, proposals.density, moves=proposals.moves())
    state = emcee.State(start, random_state=np.random.RandomState(seeds).get_state())
    with np.errstate(invalid="ignore"):  # an impossible start has -inf
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    values, masses = np.split(sampler.get_blobs(), [start.shape[1]], axis=2)
    return Chain(values, masses, sampler.get_log_prob())


def _shortfall(result: Posterior, wanted: int) -> str:
    r_hats = [x for x in result.r_hat.values() if x is not None]
    why = f"it is too short to judge, which takes {FEWEST_STEPS} steps after burn-in"
    if r_hats:
        why = (
            f"it has {min(result.effective_samples.values()):.0f} of {wanted} effective samples of "
            f"a mass, and an R-hat of {max(r_hats):.3f}, which must be under 1.01"
        )
    return f"The chain has not converged in {result.steps} steps: {why}. Allow more steps."
