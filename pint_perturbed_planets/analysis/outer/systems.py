"""From the par file of a triple to samples of the whole system, and a fit of a likely one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import log

import astropy.units as u
import numpy as np
from pint.exceptions import ConvergenceFailure
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel

from ...inference.importance import Draws, Random, explore
from ...inference.parallel import Runner
from ...timing.snapshot import Snapshot
from ..bridge.noise import check_mode
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..priors import Prior, excluding, usable
from .hierarchy import Hierarchy
from .orbits import Companion, Orbits
from .population import Population
from .posterior import (
    KERNELS,
    LONGEST,
    Outer,
    answer_of,
    is_left_out,
    population_of,
    sample_outer,
    seeds_of,
    typical_of,
)
from .trend import Trend
from .triple import ANGLES, INNER, Geometry, Triple
from .weighing import OF_THE_GEOMETRY, Orientations, Whole
from .writing import finished, free_elements, with_orbits

#: The priors that the inner orbit's changes bear on. The others are those of the trend.
_OF_THE_MASSES = ("KIN_2", "M2_2", "MRATIO_2", "MPSR")
#: The effective samples of a first look, and the systems of it that teach the tides.
_ROUGH, _NEARBY = 30, 250
#: The tides must give the χ² of ``NBODY`` within this, in so many systems.
_FAITHFUL, _CHECKED = 1.5, 100

_explore = partial(explore, kernels=KERNELS, count=1000)


@dataclass(frozen=True)
class Systems:
    """Triples of equal weight, which are worth the `effective` number of independent ones.

    The Bayes factor is that of the companion's pull on the inner orbit, against none.
    """

    whole: Whole
    orbits: Orbits
    geometry: Geometry
    effective: float
    rounds: int
    is_faithful: bool
    log10_bayes_factor: float
    hierarchy: Hierarchy
    fitter: Fitter
    priors: Sequence[Prior]
    notes: Sequence[str]

    @property
    def masses(self) -> dict[int, u.Quantity]:
        """By the number of each orbit."""
        both = enumerate(self.whole.triple.masses(self.orbits, self.geometry), start=1)
        return {i: (x[:, 0] * u.M_sun).to(u.M_earth) for i, x in both}

    @property
    def samples(self) -> dict[str, u.Quantity]:
        """By keyword."""
        orbits, (tilt, node, outer, turn) = self.orbits, np.degrees(self.geometry)[..., 0]
        angles = zip(ANGLES, (tilt, node % 360, outer, (node + turn) % 360), strict=True)
        found = {name: x * u.deg for name, x in angles}
        found |= {"PB_2": orbits.period * u.day, "A1_2": orbits.x * u.lsec}
        found |= {"ECC_2": orbits.e * u.one, "OM_2": np.degrees(orbits.omega) * u.deg}
        return found | ({"MPSR": orbits.pulsar * u.M_sun} if np.ptp(orbits.pulsar) else {})


def _fit(timing: Timing, whole: Whole, draws: Draws, prefit: TimingModel, random: Random) -> Fitter:
    """That of a typical system."""
    orbits, geometry = whole.systems(draws.details[draws.resampled(500, random)])
    places = [typical_of(orbits)]
    start = whole.triple.snapshot(orbits.chosen(places), geometry.chosen(places))
    angles = [name for name in ANGLES if start.kopeikin or name != "KOM"]
    fit = OrbitFit(start, (*INNER, *free_elements(orbits, 2, exact=True), *angles))
    return finished(timing, with_orbits(timing, whole.triple.data, fit), fit, prefit)


def _first_look(whole: Whole, outer: Outer, random: Random, rounds: int) -> Draws:
    draws = _explore(whole, _ROUGH, random, outer.points[:KERNELS], rounds=rounds, count=500)
    if not draws.effective and (priors := [*whole.population.given, *whole.prior.priors.values()]):
        raise excluding(priors)
    if not draws.effective:
        raise ConvergenceFailure(
            "No triple fits these TOAs with both bodies lighter than the pulsar, as NBODY needs."
        )
    return draws


def triple_fit(
    timing: Timing, outer: Outer, given: Snapshot, prefit: TimingModel, random: Random
) -> Fitter:
    """The fit of a triple with one of these companions, after a short look for its geometry."""
    trend, population = outer.surface.trend, outer.surface.population
    triple = Triple.of(timing, trend, population, outer.typical, given)
    whole = Whole(outer.surface, population, triple, Orientations({}))
    whole.learn(whole.lessons(outer, random))
    return _fit(timing, whole, _first_look(whole, outer, random, rounds=2), prefit, random)


def _priors(
    timing: Timing, priors: Sequence[Prior], orientations: Orientations
) -> tuple[Population, Population, Orientations]:
    """Those of the trend alone, those with the masses too, and those of the geometry."""
    own = usable([x for x in priors if x.name in OF_THE_GEOMETRY], OF_THE_GEOMETRY)[0]
    if len(tilts := [name for name in ("KIN", "M2", "MRATIO") if name in own]) > 1:
        raise ValueError(f"{' and '.join(tilts)} each have a prior on the star's mass. Keep one.")
    rest = [x for x in priors if x.name not in own]
    population = population_of(timing, rest, LONGEST, OF_THE_GEOMETRY)
    trend = population_of(timing, [x for x in rest if x.name not in _OF_THE_MASSES], LONGEST)
    return trend, population, replace(orientations, priors=own)


def sample_systems(
    timing: Timing,
    priors: Sequence[Prior],
    orientations: Orientations,
    noise: str,
    events: bool,
    wanted: int,
    rounds: int,
    random: Random,
    runner: Runner,
) -> Systems:
    """The posterior of a model that `is_triple`, which starts afresh from the TOAs."""
    check_mode(noise)
    given, prefit = timing.snapshot, timing.given or timing.model
    _priors(timing, priors, orientations)  # which refuses a wrong one at once
    trend = Trend.of(timing, noise, events, runner)
    of_the_trend, population, orientations = _priors(timing, priors, orientations)
    usual = population_of(timing, (), LONGEST)
    outer = sample_outer(trend, usual, population, 200, random, runner)
    companion = Companion(outer.surface.trend, of_the_trend)
    triple = Triple.of(timing, companion.trend, population, outer.typical, given)
    whole = Whole(companion, population, triple, orientations)
    runner.say("Looking for the geometry")
    whole.learn(lessons := whole.lessons(outer, random))
    stated = [*population.given, *orientations.priors.values()]
    late = [x for x in stated if x not in of_the_trend.given]
    rough = _first_look(whole, outer, random, rounds=8)
    whole.learn(np.vstack([lessons, rough.details[rough.resampled(_NEARBY, random, 0.3)]]))
    runner.say("Sampling the triple")
    draws = _explore(whole, wanted, random, seeds_of(rough, random), rounds=rounds)
    if late:
        _check(whole, outer, draws, late, random)
    orbits, geometry = whole.systems(draws.details[answer_of(draws, wanted, random)])
    error = whole.tides.error(orbits, geometry, _CHECKED)
    runner.say("Weighing the pull against none")
    idle = Whole(companion, population, triple, orientations, whole.tides.without_the_field())
    factor = (draws.log_integral - _first_look(idle, outer, random, 4).log_integral) / log(10)
    return Systems(
        whole, orbits, geometry, draws.effective, draws.rounds, error < _FAITHFUL, factor,
        Hierarchy.of(triple, orbits, geometry), _fit(timing, whole, draws, prefit, random),
        [*orientations.priors.values(), *population.priors.values()],
        [*population.notes, *_notes(outer, error)],
    )  # fmt: skip


def _check(
    whole: Whole, outer: Outer, draws: Draws, priors: Sequence[Prior], random: Random
) -> None:
    """Refuse priors of masses and angles, if `draws` under them lose nearly all the evidence."""
    companion = whole.companion
    usual = Whole(companion, companion.population, whole.triple, Orientations({}), whole.tides)
    without = _explore(usual, _ROUGH, random, outer.points[:KERNELS], rounds=5, count=500)
    if is_left_out(draws.log_integral, without.log_integral):
        loss = (without.log_integral - draws.log_integral) / log(10)
        raise excluding(priors, f": log10 of the evidence falls by {loss:.0f}")


def _notes(outer: Outer, error: float) -> list[str]:
    notes = outer.notes
    if not error < _FAITHFUL:
        notes.append(
            f"The sampler's stand-in for NBODY is off by {error:.2g} in χ², since the pull is too "
            "strong or too quick to be a small tide. The intervals may be wrong."
        )
    return notes
