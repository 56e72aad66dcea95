"""Sampling a companion against red noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import log

import numpy as np
from pint.exceptions import ConvergenceFailure

from ...dynamics.system import YEAR
from ...inference.arrays import Array, Rows
from ...inference.importance import Draws, Random, explore, polished
from ...inference.optimiser import warn_of_cap
from ...inference.parallel import Runner
from ...timing.editing import Places
from ..bridge.timing import Timing
from ..events import holding
from ..priors import Prior, excluding
from ..search.slow import FEWEST_ORBITS
from .orbits import Companion, Orbits
from .population import Population
from .trend import Trend, slow_orbits, without

#: In years.
LONGEST = 1e5
#: The effective samples of a first look, and the most of those looks.
_ROUGH, _MOST_LOOKS = 40, 5
#: The noise has settled when a look lowers its deviance by less than this.
_SETTLED = 25.0
#: Priors leave out the posterior if they lower its evidence by this factor.
_LEFT_OUT = 1e6
#: log10 of a Bayes factor of 100, and a chance that is too small to count on.
DECISIVE, _RARE = 2.0, 0.01
#: The fewest samples of equal weight in an answer, and the kernels of a round of the sampler.
_SAMPLES, KERNELS = 4000, 96
#: A Bayes factor's log10 means nothing beyond this, since noise alone would need faster noise too.
_HIGHEST = 100.0

_explore = partial(explore, kernels=KERNELS, count=800)


@dataclass(frozen=True)
class Outer:
    """`orbits` of equal weight at their `points`, worth the `effective` number in all."""

    surface: Companion
    points: Array
    orbits: Orbits
    effective: float
    log10_bayes_factor: float

    @property
    def typical(self) -> Orbits:
        """One of them, by `typical_of`."""
        return self.orbits.chosen([typical_of(self.orbits)])

    @property
    def needs_acceleration(self) -> bool:
        """Whether the pulsar would have to spin up, with no companion."""
        return self.surface.chance_alone < _RARE

    @property
    def notes(self) -> list[str]:
        """What a reader must know of the posterior."""
        population, periods = self.surface.population, self.orbits.period
        has_cluster = "CLUSTER_ACCEL" in population.priors
        said = {
            "Red noise alone could explain the trend. The intervals hold only if there is a "
            "companion, and they lean on the prior.":
                self.log10_bayes_factor < DECISIVE,
            "With no companion the pulsar would have to spin up, so something accelerates it. The "
            "Bayes factor does not count that, but the intervals do."
            + " In a globular cluster, state the prior of CLUSTER_ACCEL." * (not has_cluster):
                self.needs_acceleration,
            "The par file has no parallax of three errors or more, so the Shklovskii effect is "
            "counted as the pulsar's own spin-down. A PX would narrow the posterior.":
                population.motion > 0 and not population.has_distance,
            "The posterior reaches the longest period of the prior, so that sets its upper ends.":
                np.quantile(periods, 0.975) > population.periods[1] / 2,
            "The posterior reaches the shortest period, a third of the span. The orbit may be "
            "shorter still: 'psrplanets search' covers those.":
                np.quantile(periods, 0.1) < population.periods[0] * 1.05,
        }  # fmt: skip
        return [note for note, is_so in said.items() if is_so]


def typical_of(orbits: Orbits) -> int:
    """Of the orbits that fit well, the place of the one nearest to the median period and size."""
    sizes = np.log([orbits.period, orbits.x]).T
    apart = np.abs(sizes - np.median(sizes, axis=0)) / (sizes.std(axis=0) + 1e-300)
    poor = orbits.deviance > np.quantile(orbits.deviance, 0.25)
    return int(np.argmin(apart.sum(axis=1) + 1e3 * poor))


def seeds_of(draws: Draws, random: Random) -> Array:
    """Points from which to sample again."""
    return np.asarray(draws.points[draws.resampled(KERNELS, random)])


def answer_of(draws: Draws, wanted: int, random: Random) -> Rows:
    """The places of the samples to give, where the `wanted` number were to be effective."""
    return draws.resampled(max(_SAMPLES, 4 * wanted), random)


def is_left_out(evidence: float, otherwise: float) -> bool:
    """Whether priors leave out the posterior, by ln of the evidence with them and without."""
    return not evidence > otherwise - log(_LEFT_OUT)


def _orbits(draws: Draws, count: int, random: Random) -> Orbits:
    return Orbits(*draws.details[draws.resampled(count, random)].T)


def population_of(
    timing: Timing, priors: Sequence[Prior], longest: float, others: Sequence[str] = ()
) -> Population:
    """That of a companion up to the `longest` period, in years. `others` may have priors too."""
    span = float(np.ptp(timing.mjds))
    if span < 1:
        raise ValueError(f"The TOAs span only {span:.2g} d, so they can show no slow orbit.")
    if not longest * YEAR > span / FEWEST_ORBITS:
        raise ValueError(
            f"max_period (--max-period) is {longest:g} years, and the periods start at a third of "
            f"the span, {span / FEWEST_ORBITS / YEAR:.3g} years. Raise it, or use 'search'."
        )
    known = without(timing.snapshot, slow_orbits(timing.snapshot, span))
    index = Places.of(timing.model).next(known)
    periods = span / FEWEST_ORBITS, longest * YEAR
    return Population.of(timing.model, known, index, periods, priors, others)


def _settled(trend: Trend, usual: Population, random: Random) -> tuple[Trend, Array]:
    """The trend with its other noise fitted beside an orbit, and some points of the posterior."""
    seeds = np.zeros((0, Companion.size))
    for _ in range(_MOST_LOOKS):
        surface = Companion(trend, usual)
        seeds = np.vstack([seeds, polished(surface, surface.plain_fits(random), random)])
        draws = _explore(surface, _ROUGH, random, seeds, rounds=25)
        if not draws.effective:
            raise ConvergenceFailure(
                "No companion explains why the pulsar spins up. In a cluster, state the prior of "
                "CLUSTER_ACCEL. Otherwise check F1, PX and the proper motion."
            )
        orbits, seeds = _orbits(draws, 200, random), seeds_of(draws, random)
        before, trend = (
            trend,
            trend.beside(orbits.chosen([typical_of(orbits)]).delays(trend.days)[0]),
        )
        if trend.gain_over(before) < _SETTLED:
            break
    else:
        warn_of_cap("The fit of the noise beside the companion")
    return trend, seeds


def sample_outer(
    trend: Trend,
    usual: Population,
    population: Population,
    wanted: int,
    random: Random,
    runner: Runner,
) -> Outer:
    """The posterior under a `population`, from first looks under the `usual` one.

    A quick passage of pericentre looks like a glitch. So any events must beat an orbit alone.
    """
    runner.say("Looking for an orbit")
    first, (trend, seeds) = trend, _settled(trend, usual, random)
    if trend.data.events:
        plain = _settled(replace(first, data=holding(first.data, [])), usual, random)
        trend, seeds = plain if plain[0].gain_over(trend) > _SETTLED else (trend, seeds)
    runner.say("Sampling the companion's orbit")
    surface = Companion(trend, population)
    draws = _explore(surface, wanted, random, None if population.given else seeds, rounds=60)
    evidence = draws.log_integral - surface.log_prior_of_f1(random) if draws.effective else -np.inf
    if population.given:
        free = Companion(trend, usual)
        rough = _explore(free, _ROUGH, random, seeds, rounds=25)
        if is_left_out(evidence, rough.log_integral - free.log_prior_of_f1(random)):
            raise excluding(population.given, _whereabouts(_orbits(rough, 500, random)))
    factor = min((evidence - surface.grid.log_evidence) / log(10), _HIGHEST)
    chosen = answer_of(draws, wanted, random)
    orbits = Orbits(*draws.details[chosen].T)
    return Outer(surface, draws.points[chosen], orbits, draws.effective, factor)


def _whereabouts(orbits: Orbits) -> str:
    ends = (np.percentile(x, [2.5, 97.5]) for x in (orbits.period, orbits.e, orbits.x))
    return (
        ", which otherwise has periods of {:.4g} to {:.4g} d, eccentricities of {:.2g} to {:.2g} "
        "and A1 of {:.3g} to {:.3g} light-seconds"
    ).format(*np.concatenate(list(ends)))
