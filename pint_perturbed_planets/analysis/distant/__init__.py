"""Weighing one companion whose orbit may be longer than the data, against red noise."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import astropy.units as u
from pint.exceptions import ConvergenceFailure
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...dynamics.system import YEAR
from ...inference.importance import Random
from ...inference.optimiser import warn_of_cap
from ...inference.parallel import Runner, single_threaded
from ...timing.checks import ImpossibleSystem
from ...timing.snapshot import Snapshot
from ..arguments import whole_number, within
from ..bridge.noise import check_mode
from ..bridge.timing import Timing
from ..outer.hierarchy import described
from ..outer.posterior import LONGEST, Outer, population_of, sample_outer
from ..outer.systems import triple_fit
from ..outer.trend import Trend
from ..outer.triple import has_one_star
from ..outer.writing import keplerian_fit, notes_of
from ..priors import priors_of
from ..report import report_of
from .limits import excluded
from .result import Distant

#: In years. No orbit that is wider outlasts the stars that pass it.
_WIDEST = 1e6
_TRIPLE = (
    "The par file holds one likely triple, in NBODY. Give it to 'psrplanets weigh' or 'sample', "
    "which also use the changes of the inner orbit, and so find the companion's true mass and tilt."
)
_ONE_ORBIT = "The par file holds one likely orbit of the companion, in place of F2 and higher."


@single_threaded
def distant(
    model: TimingModel,
    toas: TOAs,
    *,
    max_period: u.Quantity = LONGEST * u.yr,
    priors: Sequence[str] = (),
    noise: str = "auto",
    events: bool = True,
    effective_samples: int = 400,
    seed: int = 0,
    progress: bool = False,
) -> Distant:
    """The posterior of one outer companion, with a period from a third of the span upward.

    The model's ``F2`` and higher are the signal, and so is any planet of such a period. Red noise
    is always fitted too.

    Parameters
    ----------
    model
        An isolated pulsar, a binary, or one with planets. It is left unchanged.
    toas
        The TOAs, which the model must phase-connect.
    max_period
        The longest period. A bare number is in years.
    priors
        Each as ``"NAME normal MEAN SD"``, ``"NAME uniform LOW HIGH"`` or
        ``"NAME loguniform LOW HIGH"``, in the par file's units. A parameter's own PINT ``prior``
        counts too.
    noise, events
        As for `fit`, for all but the red noise.
    effective_samples
        The sampling stops when it has this many.
    seed
        The same seed gives the same samples.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Distant
        Samples of the `period`, `eccentricity`, `minimum_mass` and `separation`, the
        `log10_bayes_factor`, what is excluded, and the `fitter` of one likely orbit.
    """
    check_mode(noise)
    longest, stated = within(max_period, u.yr, "max_period", 0, _WIDEST), priors_of(model, priors)
    wanted = whole_number(effective_samples, "samples", 1, 100_000)
    random, runner = Random(whole_number(seed, "seed", 0, 2**32 - 1)), Runner(progress=progress)
    timing = Timing.of(model, toas)
    given = timing.snapshot
    population_of(timing, stated, longest)  # which refuses a wrong prior at once
    trend = Trend.of(timing, noise, events, runner)
    usual, population = (population_of(timing, x, longest) for x in ((), stated))
    outer = sample_outer(trend, usual, population, wanted, random, runner)
    if outer.effective < wanted:
        warn_of_cap(f"The sampling, with {outer.effective:.0f} of {wanted} effective samples,")
    runner.say("Setting limits")
    periods, masses = excluded(outer, random)
    runner.say("Finishing the fit")
    report = report_of(fitter := _fit(timing, outer, given, model, random), None)
    written = _TRIPLE if has_one_star(timing) and report.dynamics == "NBODY" else _ONE_ORBIT
    period, eccentricity, minimum_mass, separation = described(
        outer.orbits, population.inside
    ).values()
    return Distant(
        period,
        eccentricity,
        minimum_mass,
        separation,
        outer.surface.noise_of(outer.orbits),
        outer.log10_bayes_factor,
        outer.needs_acceleration,
        periods / YEAR * u.yr,
        (masses * u.M_sun).to(u.M_earth),
        outer.effective,
        outer.effective >= wanted,
        str(population),
        list(population.priors.values()),
        (*outer.notes, written, *population.notes, *notes_of(report)),
        fitter,
        report,
    )


def _fit(
    timing: Timing, outer: Outer, given: Snapshot, prefit: TimingModel, random: Random
) -> Fitter:
    """The whole triple if ``NBODY`` can hold it, and otherwise a Keplerian companion."""
    if has_one_star(timing):
        with suppress(ConvergenceFailure, ImpossibleSystem):
            return triple_fit(timing.copy(), outer, given, prefit, random)
    return keplerian_fit(timing, outer, prefit)
