"""The posterior of the planets' parameters and of the noise, with emcee."""

from __future__ import annotations

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

import emcee
import numpy as np
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...files.text import FilePath
from ...inference.arrays import Array
from ...inference.diagnostics import FEWEST_STEPS
from ...inference.parallel import Runner, single_threaded
from ...timing.keywords import is_mass
from ...timing.snapshot import component_of
from ..fit.timing import Timing
from ..noise import check_mode
from . import chain as chains
from .chain import Chain, Stored
from .identity import began_under, continues, fingerprint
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
    effective_samples: int = 1000,
    max_steps: int = 20000,
    seed: int = 0,
    checkpoint: FilePath | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Sample the planets' free parameters and the noise, over every geometry that fits.

    Orientations are isotropic, and all other priors are flat. A warning says if the chain
    has not converged.

    Parameters
    ----------
    model
        A ``KMW`` or ``NBODY`` model with free masses, such as `weigh` gives.
    toas
        The TOAs.
    noise
        ``"auto"`` infers the noise as `fit` does, and samples every term that it has. ``"par"``
        samples only what the model frees.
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
    executor
        Where to run the two ensembles of walkers. By default, in this process.
    progress
        Whether to show progress on standard error.
    """
    if min(effective_samples, max_steps) < 1:
        raise ValueError("effective_samples and max_steps must be positive.")
    check_mode(noise)
    if not has_free_masses(model):
        raise TimingModelError("No MRATIO or KIN is free. Free the masses, or weigh them first.")
    path, runner = None if checkpoint is None else Path(checkpoint), Runner(executor, progress)
    timing, stored = Timing.of(model, toas), chains.load(path, overwrite)
    run, target = fingerprint(timing, seed, noise), None
    if stored and (stored.run == run or stored.noise is None):
        target = Target.of(
            timing, began_under(stored, noise), runner, first_format=not stored.noise
        )
    if not (stored and target and continues(stored, target)):
        if path and path.exists() and not overwrite:
            raise FileExistsError(
                f"{path} is not a chain of these inputs. Move it, or overwrite it."
            )
        stored, target = None, Target.of(Timing.of(model, toas), noise, runner)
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
    return result


def has_free_masses(model: TimingModel) -> bool:
    """Whether the model can be sampled as it stands."""
    return any(map(is_mass, component_of(model).free_params_component))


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
