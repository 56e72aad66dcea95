"""The steps of `weigh`."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

import astropy.units as u
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...inference.noise.rivals import rivals_of
from ...inference.parallel import Runner, single_threaded
from ..arguments import positive
from ..bridge.nuisances import marginalise
from ..bridge.sets import Others, timing_of_sets
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit, minimise, rescored
from ..events import settle_events
from ..fit import explain_the_rest, fit_model, write_demanded
from ..outer.triple import is_triple
from ..pulls.detection import check_leftovers
from ..pulls.keplerian import free_orbits, ready_for_masses, without_masses
from ..pulls.masses import Masses
from ..pulls.spans import is_mild, weighed
from .noise_models import noise_models_of
from .outcome import Outcome
from .result import Weighing
from .triple import weigh_triple


@single_threaded
def weigh(
    model: TimingModel,
    toas: TOAs,
    *,
    pulsar_mass: u.Quantity | float | str | None = None,
    noise: str = "auto",
    events: bool = True,
    others: Others = (),
    executor: Executor | None = None,
    progress: bool = False,
) -> Weighing:
    """Find which planets' pulls are measurable, and fit them in ``KMW`` and ``NBODY``.

    Parameters
    ----------
    model
        A ``BINARY PSRPLANETS`` model that phase-connects the TOAs. Any masses in it
        serve only to count the turns, and it is left unchanged.
    toas
        The TOAs.
    pulsar_mass
        A mass to assume, or ``"free"`` to measure it. By default, the model's ``MPSR``. A bare
        number is in solar masses.
    noise, events
        As for `fit`. Each dynamics gets the noise that it demands.
    others
        Further sets of TOAs of the same pulsar, each as ``(model, toas)``. They share the planets.
    executor
        Where to run the fits. By default, in this process.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Weighing
        Whether the pulls are `detected`, their `false_alarm_probability`, the `report`, the
        `coplanar` fit, the `quoted_report`, and a fitter and a report for each dynamics.
    """
    timing = timing_of_sets(model, toas, others)
    if is_triple(timing):
        if isinstance(pulsar_mass, str):
            raise ValueError(
                f"pulsar_mass is {pulsar_mass!r}, but an orbit that is longer than the data cannot "
                "weigh the pulsar. Give a mass, or give 'sample' a prior on MPSR."
            )
        _assume(timing, pulsar_mass)
        return weigh_triple(timing, noise, events, Runner(executor, progress))
    outcome, found = searched(timing, pulsar_mass, noise, events, Runner(executor, progress))
    best = found.fits[0]
    result = outcome.detected(found) if best.snapshot.massive else outcome.undetected(found)
    return replace(result, noise_models=noise_models_of(result, found.data, best, outcome.rivals))


def _assume(timing: Timing, pulsar_mass: u.Quantity | float | None) -> None:
    if pulsar_mass is not None:
        mass = positive(pulsar_mass, u.M_sun, "pulsar_mass")
        timing.model.MPSR.value, timing.model.MPSR.uncertainty_value = mass, 0.0


def searched(
    timing: Timing,
    pulsar_mass: u.Quantity | float | str | None,
    noise: str,
    events: bool,
    runner: Runner,
) -> tuple[Outcome, Masses]:
    """The search for masses, and what is needed to make a result of it."""
    if isinstance(pulsar_mass, str) and pulsar_mass != "free":
        raise ValueError(f"pulsar_mass is {pulsar_mass!r}. Give a mass, or 'free'.")
    model = timing.given or timing.model
    free_orbits(timing)
    given = timing.snapshot
    free_mass = isinstance(pulsar_mass, str) or (pulsar_mass is None and "MPSR" in timing.free)
    data, plain = without_masses(timing, noise)
    data = marginalise(timing, data) if noise == "auto" else data
    if not (pulsar_mass is None or isinstance(pulsar_mass, str)):
        _assume(timing, pulsar_mass)
        plain = OrbitFit(plain.snapshot.having({"MPSR": timing.model.MPSR.value}), plain.names)
    if not timing.is_linear and is_mild(data, plain):  # a glitch's misfit could pass for a pull
        data, (plain,) = fit_model(timing, replace(data, rough=True), plain, runner, False)
        data = replace(data, noise=data.offered, rough=False)
    start = OrbitFit(ready_for_masses(plain.snapshot, given), plain.names)
    found = weighed(data, start, ("MPSR",) * free_mass, runner)
    if noise == "auto":
        found = _beside_the_rest(found, start, events)
    if not (given.kopeikin and found.fits[0].snapshot.massive):  # which has more to fit first
        check_leftovers(found.data.problem, found.fits[0], timing.notes)
    rivals = [found.data.model_of(found.fits[0])]
    if noise == "auto":
        rivals = rivals_of(rivals[0])
        found.data = write_demanded(timing, found.data.under(rivals[0].noise), found.fits[0])
        problem = found.data.problem
        found.fits[:] = [minimise(problem, x.snapshot, x.names, 30) for x in found.fits[:1]] + [
            rescored(problem, x) for x in found.fits[1:]
        ]
    return Outcome(timing, model, plain, found.data, runner, given.kopeikin, rivals), found


def _beside_the_rest(found: Masses, start: OrbitFit, events: bool) -> Masses:
    """The masses again, if an event or quasi-periodic noise has hidden or mimicked a pull."""
    data, best = found.data, found.fits[0]
    if data.rough:
        found.data, found.fits[0] = data, best = replace(data, rough=False).fit_noise_and_orbits(
            best
        )
    data = explain_the_rest(data, best, events)[0]
    if data is found.data:
        return found
    found = weighed(data, start, found.more, found.runner)
    data = replace(found.data, rough=False)
    found.data, found.fits[0] = settle_events(*data.fit_noise_and_orbits(found.fits[0]))
    return found
