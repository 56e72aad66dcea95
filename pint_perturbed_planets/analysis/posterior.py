"""The posterior of the planets' parameters, with emcee."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial, reduce
from hashlib import sha256
from pathlib import Path
from typing import Any

import astropy.units as u
import emcee
import numpy as np
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel
from pint.toa import TOAs
from scipy.stats import multivariate_t
from tqdm import tqdm

from ..dynamics.jet import Array
from ..files.text import FilePath
from ..timing.derived import Measurement
from ..timing.keywords import EPOCHS, MASSES, keyword, new_parameter, split
from ..timing.snapshot import component_of, take
from . import chain as chains
from .chain import Chain
from .density import Chart, Density, survey
from .fitting import fit
from .problem import linearise
from .results import entries, table
from .tasks import Runner

_ENSEMBLES, _STEPS_PER_SAVE = 2, 50
#: A chain has converged when it is this many autocorrelation times long, as emcee advises.
_LONG_ENOUGH = 50
_BURN_IN = 0.2
_FIT_STATISTICS = ("START", "FINISH", "NTOA", "CHI2", "CHI2R", "TRES", "DMRES")


class NotConvergedWarning(UserWarning):
    """The chain stopped before it could be trusted."""


@dataclass(frozen=True)
class Posterior:
    """Samples after burn-in. ``str(posterior)`` is a table.

    Attributes
    ----------
    samples
        By keyword, in par-file units. Each mass is sampled as its ``KIN``.
    masses, effective_samples
        By the planet's number.
    steps
        The length of the chain, with its burn-in.
    """

    dynamics: str
    samples: Mapping[str, u.Quantity]
    masses: Mapping[int, u.Quantity]
    effective_samples: Mapping[int, float]
    steps: int
    converged: bool

    def inclination(self, index: int) -> u.Quantity:
        """Samples of a planet's inclination, mirrored to at most 90°."""
        return 90 * u.deg - abs(self.samples[keyword("KIN", index)] - 90 * u.deg)

    def __str__(self) -> str:
        header = ("planet", "mass (Mearth)", "95% interval", "inclination (deg)", "effective")
        rows = [
            (
                *(i, _summary(mass), "{:.6g} to {:.6g}".format(*_interval(mass))),
                *(_summary(self.inclination(i)), int(self.effective_samples[i])),
            )
            for i, mass in self.masses.items()
        ]
        return (
            f"DYNAMICS {self.dynamics}: medians and 68% half-widths after {self.steps} steps\n"
            "Priors: isotropic orientations, and flat in every other parameter.\n\n"
            + table(header, rows)
        )

    def as_dict(self) -> dict[str, Any]:
        """Plain numbers, for JSON: medians, with half the 68% interval as their error."""
        planets = [
            {
                "index": i,
                **entries("mass_mearth", _summary(mass)),
                "mass_mearth_interval_95": _interval(mass),
                **entries("inclination_deg", _summary(self.inclination(i))),
                "effective_samples": self.effective_samples[i],
            }
            for i, mass in self.masses.items()
        ]
        status = {"dynamics": self.dynamics, "converged": self.converged, "steps": self.steps}
        return status | {"planets": planets}


def _summary(samples: u.Quantity) -> Measurement:
    low, median, high = np.percentile(samples, [15.87, 50, 84.13])
    return Measurement(median, (high - low) / 2)


def _interval(samples: u.Quantity) -> list[float]:
    return [float(x) for x in np.percentile(samples.value, [2.5, 97.5])]


def sample(
    model: TimingModel,
    toas: TOAs,
    *,
    effective_samples: int = 1000,
    max_steps: int = 20000,
    seed: int = 0,
    checkpoint: FilePath | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Sample the planets' free parameters around the model's best fit.

    Orientations are isotropic, and all other priors are flat. The likelihood is
    `Likelihood`. A warning says if the chain has not converged.

    Parameters
    ----------
    model
        A ``KMW`` or ``NBODY`` model with free masses, such as `weigh` gives.
    toas
        The TOAs.
    effective_samples
        The chain stops when it has converged, and has this many of each mass.
    max_steps
        It stops here in any case.
    seed
        The same seed gives the same chain, with or without an executor or an interruption.
    checkpoint
        A file for the chain, in emcee's HDF5 format. If it holds a chain of the same
        inputs, that chain goes on.
    overwrite
        Whether a `checkpoint` that holds anything else may be replaced.
    executor
        Where to run the two ensembles of walkers. By default, in this process.
    progress
        Whether to show a progress bar.
    """
    if min(effective_samples, max_steps) < 1:
        raise ValueError("effective_samples and max_steps must be positive.")
    if not has_free_masses(model):
        raise TimingModelError("No MRATIO or KIN is free. Free the masses, or weigh them first.")
    path = None if checkpoint is None else Path(checkpoint)
    run, chain = _fingerprint(model, toas, seed), None
    if path and path.exists() and not (chain := chains.load(path, run)) and not overwrite:
        raise FileExistsError(f"{path} is not a chain of these inputs. Move it, or overwrite it.")
    model = fit(model, toas).model
    component = component_of(model)
    density = Density(linearise(model, toas)[0], take(component), component.free_params_component)
    chart, proposal, starts = survey(density, np.random.default_rng(seed))
    walkers = min(2 * len(density.names) + 4, len(starts) // _ENSEMBLES)
    epochs = np.array([split(name)[0] in EPOCHS for name in density.names]) * float(
        density.best.epoch
    )
    result = chain and _posterior(density, chain, effective_samples)
    with tqdm(total=effective_samples, desc="Effective samples", disable=not progress) as bar:
        while not (result and (result.converged or result.steps >= max_steps)):
            done = result.steps if result else 0
            if chain:
                starts = np.array([chart.sheared(x - epochs) for x in chain.values[-1]])
            task = partial(_advance, chart, proposal, min(_STEPS_PER_SAVE, max_steps - done))
            jobs = [(starts[i * walkers :][:walkers], [seed, done, i]) for i in range(_ENSEMBLES)]
            more = reduce(Chain.beside, Runner(executor).map("", task, jobs))
            more = replace(more, values=more.values + epochs)
            chain = chain.followed_by(more) if chain else more
            if path:
                chains.save(path, chain, density.names, density.weighed, run)
            result = _posterior(density, chain, effective_samples)
            bar.update(min(int(min(result.effective_samples.values())), bar.total) - bar.n)
    if not result.converged:
        warnings.warn(
            f"The chain has not converged in {result.steps} steps: it has "
            f"{min(result.effective_samples.values()):.0f} effective samples of a mass, and needs "
            f"{effective_samples} and a length of {_LONG_ENOUGH} autocorrelation times. "
            "Allow more steps.",
            NotConvergedWarning,
            stacklevel=2,
        )
    return result


def has_free_masses(model: TimingModel) -> bool:
    """Whether the model can be sampled as it stands."""
    return any(split(name)[0] in MASSES for name in component_of(model).free_params_component)


def _fingerprint(model: TimingModel, toas: TOAs, seed: int) -> str:
    """What defines the posterior. The starting values of free parameters do not."""
    parameters = (getattr(model, name) for name in model.params if name not in _FIT_STATISTICS)
    lines = sorted(p.as_parfile_line() if p.frozen else p.name for p in parameters)
    digest = sha256(f"{seed} {lines}".encode())
    seconds = toas.table["tdbld"].data % 1 * 86400
    for column in (np.round(seconds.astype(float), 8), toas.get_errors().value):
        digest.update(np.asarray(column, dtype=float).tobytes())
    return digest.hexdigest()


def _advance(
    chart: Chart, proposal: multivariate_t, steps: int, job: tuple[Array, list[int]]
) -> Chain:
    """Move one ensemble, by draws from the proposal and by differential evolution."""

    def draw(now: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        new = proposal.rvs(len(now), random_state=random).reshape(now.shape)
        return new, proposal.logpdf(now) - proposal.logpdf(new)

    start, seeds = job
    moves = [(emcee.moves.MHMove(draw), 0.6), (emcee.moves.DEMove(), 0.4)]
    sampler = emcee.EnsembleSampler(*start.shape, chart, moves=moves)
    state = emcee.State(start, random_state=np.random.RandomState(seeds).get_state())
    with np.errstate(invalid="ignore"):  # an impossible start has -inf
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    values, masses = np.split(sampler.get_blobs(), [start.shape[1]], axis=2)
    return Chain(values, masses, sampler.get_log_prob())


def _posterior(density: Density, chain: Chain, wanted: int) -> Posterior:
    steps = len(chain.values)
    values, masses = (x[int(_BURN_IN * steps) :] for x in (chain.values, chain.masses))
    with np.errstate(invalid="ignore"):  # a walker that has not moved yet gives NaN
        times = emcee.autocorr.integrated_time(np.concatenate([masses, values], axis=2), tol=0)
    times = np.where(times > 0, np.maximum(times, 1.0), len(values))
    effective = masses[..., 0].size / times[: masses.shape[2]]
    # Walkers that are stuck apart have short autocorrelation times, but different means.
    mixed = np.all(masses.mean(axis=0).var(axis=0) <= 0.1 * masses.var(axis=(0, 1)))
    long_enough = len(values) >= _LONG_ENOUGH * times.max()
    return Posterior(
        density.best.dynamics,
        {
            name: values[..., i].ravel() * new_parameter(name).units
            for i, name in enumerate(density.names)
        },
        {index: masses[..., i].ravel() * u.M_earth for i, index in enumerate(density.weighed)},
        dict(zip(density.weighed, map(float, effective), strict=True)),
        steps,
        bool(mixed and long_enough and effective.min() >= wanted),
    )
