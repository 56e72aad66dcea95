"""The posterior of the planets' parameters and of the noise, with emcee."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from copy import copy, deepcopy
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
from ...timing.keywords import is_mass, split
from ...timing.snapshot import component_of
from ..bridge.noise import check_mode
from ..bridge.sets import Others, timing_of_sets
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..outer.triple import is_triple
from ..priors import Prior, priors_of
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
from .triple import sample_triple

_ENSEMBLES, _WALKERS, _STEPS_PER_SAVE = 2, 4, 50
#: The keywords that may be sampled, beside the planets' own.
_OTHERS = re.compile(r"MPSR|PX|PM\w+|(DM)?E(FAC|QUAD|CORR)|TN\w+|RN\w+|CLUSTER_\w+|F1_INTRINSIC")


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
    priors: Sequence[str] = (),
    effective_samples: int = 1000,
    max_steps: int = 20000,
    seed: int = 0,
    checkpoint: FilePath | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Sample the planets' free parameters and the noise, over every geometry that fits.

    By default orientations are isotropic, and all other priors are flat. A warning says if the
    chain has not converged.

    Parameters
    ----------
    model
        A ``KMW`` or ``NBODY`` model with free masses, such as `weigh` gives. Any other model of
        two planets or more is weighed first, and sampled whether or not its pulls are detected.
        A triple, such as `distant` gives, is sampled under the priors of `distant`.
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
    priors
        Each as ``"NAME normal MEAN SD"``, ``"NAME uniform LOW HIGH"`` or
        ``"NAME loguniform LOW HIGH"``, in the par file's units. A parameter's own PINT ``prior``
        counts too. A prior on ``MPSR`` frees it.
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
    stored, stated = chains.load(path, overwrite), priors_of(model, priors)
    known: Sequence[OrbitFit] = ()
    timing = timing_of_sets(model, toas, others)
    _check_names(timing, stated)
    if is_triple(timing):
        run = fingerprint(timing, seed, noise, events, prior, stated)
        _check_free(path, overwrite or bool(stored and stored.run == run))
        found = sample_triple(
            timing, noise, events, prior, stated, effective_samples, max_steps, seed,
            (path, run) if path else None, runner,
        )  # fmt: skip
        return _judged(found, effective_samples)
    if not any(map(is_mass, component_of(timing.model).free_params_component)):
        model, known = _weighed(timing, began_under(stored, noise), events, runner)
        timing = timing_of_sets(model, toas, others)
    run, target = fingerprint(timing, seed, noise, events, prior, stated), None
    target_of = partial(
        Target.of, events=events, runner=runner, prior=prior, priors=stated, known=known
    )
    if stored and (
        stored.run == run or (stored.noise is None and prior == OrientationPrior() and not stated)
    ):
        target = target_of(timing, began_under(stored, noise), stored=stored)
    if not (stored and target and continues(stored, target)):
        _check_free(path, overwrite)
        stored, target = None, target_of(timing_of_sets(model, toas, others), noise)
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
    factor, error = log10_bayes_factor(proposals, seed, runner) or (None, None)
    result = replace(result, log10_bayes_factor=factor, log10_bayes_factor_error=error)
    return _judged(result, effective_samples)


def _check_names(timing: Timing, priors: Sequence[Prior]) -> None:
    """Refuse at once a prior that no fit could have a parameter for."""
    indices = timing.snapshot.indices
    for prior in priors:
        word = prior.name.split()[0]
        if prior.typed and split(word)[1] not in indices and not _OTHERS.fullmatch(word):
            raise ValueError(
                f"The prior '{prior}' names no parameter that is sampled. Those are MPSR, the "
                "noise, and the planets' masses, angles and free elements, by their keywords."
            )


def _check_free(path: Path | None, overwrite: bool) -> None:
    if path and path.exists() and not overwrite:
        raise FileExistsError(f"{path} is not a chain of these inputs. Move it, or overwrite it.")


def _judged(result: Posterior, wanted: int) -> Posterior:
    if not result.converged:
        warnings.warn(_shortfall(result, wanted), NotConvergedWarning, stacklevel=5)
    return result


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
    # A copy remembers nothing, as in another process: a delay's last digits depend on its company.
    density = copy(proposals.density)
    sampler = emcee.EnsembleSampler(*start.shape, density, moves=proposals.moves(), vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seeds).get_state())
    with np.errstate(invalid="ignore"):  # an impossible start has -inf
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    values, masses = np.split(sampler.get_blobs(), [start.shape[1]], axis=2)
    return Chain(values, masses, sampler.get_log_prob())


def _shortfall(result: Posterior, wanted: int) -> str:
    r_hats = [x for x in result.r_hat.values() if x is not None]
    why = f"it is too short to judge, which takes {FEWEST_STEPS} steps after burn-in"
    if result.triple:
        why = f"it has {result.effective_samples[2]:.0f} of {wanted} effective samples"
    if r_hats:
        why = (
            f"it has {min(result.effective_samples.values()):.0f} of {wanted} effective samples of "
            f"a mass, and an R-hat of {max(r_hats):.3f}, which must be under 1.01"
        )
    return f"The chain has not converged in {result.steps} steps: {why}. Allow more steps."
