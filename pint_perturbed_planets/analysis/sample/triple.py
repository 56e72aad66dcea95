"""`sample` of a binary with a slow companion, whose posterior is too wide a valley for a chain."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import astropy.units as u
import numpy as np

from ...files.par_writing import par_text
from ...inference.importance import Random
from ...inference.parallel import Runner
from ..bridge.timing import Timing
from ..outer.systems import sample_systems
from ..outer.weighing import Orientations
from ..outer.writing import notes_of
from ..priors import Prior
from ..report import report_of
from . import chain as chains
from .chain import Chain, Stored
from .priors import OrientationPrior
from .result import Posterior

#: A round of draws counts as so many steps, and there are at most so many rounds.
_STEPS, _MOST_ROUNDS = 200, 100


def sample_triple(
    timing: Timing,
    noise: str,
    events: bool,
    prior: OrientationPrior,
    priors: Sequence[Prior],
    wanted: int,
    max_steps: int,
    seed: int,
    checkpoint: tuple[Path, str] | None,
    runner: Runner,
) -> Posterior:
    """The posterior. A `checkpoint` is a file for the samples, and their fingerprint."""
    weight = prior.log_weight if prior != OrientationPrior() and prior.tilt != 0 else None
    rounds = int(np.clip(max_steps // _STEPS, 1, _MOST_ROUNDS))
    found = sample_systems(
        timing, priors, Orientations({}, weight, prior.tilt == 0), noise, events, wanted, rounds,
        Random(seed), runner,
    )  # fmt: skip
    companion, report = found.whole.companion, report_of(found.fitter, None)
    samples, masses, red = found.samples, found.masses, companion.noise_of(found.orbits)
    if checkpoint:
        values, weights = (
            np.transpose([x.value for x in own.values()])[:, None]
            for own in (samples | red, masses)
        )
        chain = Chain(values, weights, -found.orbits.deviance[:, None] / 2)
        about = Stored(chain, [*samples, *red], list(masses), checkpoint[1], noise)
        chains.save(checkpoint[0], chain, about)
    return Posterior(
        "NBODY", samples, masses, dict.fromkeys(masses, found.effective), found.rounds * _STEPS,
        found.effective >= wanted and found.is_faithful,
        noise_samples=red,
        noise_priors={name: companion.population.priors[name].ends * u.one for name in red},
        noise=report.noise, notes=(*found.notes, *notes_of(report)),
        par=par_text(found.fitter.model), prior=prior, log10_bayes_factor=found.log10_bayes_factor,
        data_sets=report.data_sets, priors=tuple(found.priors), triple=found.hierarchy,
    )  # fmt: skip
