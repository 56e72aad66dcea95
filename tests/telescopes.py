"""Simulated data sets of one pulsar, as two observatories would have them."""

from copy import deepcopy
from dataclasses import replace
from functools import lru_cache

import numpy as np

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.recover.injections import orbit_of, reference_at, with_orbit
from pint_perturbed_planets.analysis.search.detect import detect
from pint_perturbed_planets.analysis.search.doubts import doubts_of
from pint_perturbed_planets.analysis.search.limits import limits_of
from pint_perturbed_planets.files.duplicates import not_in
from pint_perturbed_planets.files.par_writing import par_text
from pint_perturbed_planets.timing.masks import subset
from reference import noise

from . import noisy, realistic, systems, zoo


def in_other_terms(model, days=1500):
    """The same timing model at other epochs, by way of a par file in TDB."""
    model = deepcopy(model)
    model.change_pepoch(model.PEPOCH.value + days)
    if "OSCEPOCH" in model.params:
        planets.change_oscepoch(model, float(model.OSCEPOCH.value) - days)
    return systems.load(par_text(model))


def halves(toas):
    """Every other TOA, and the rest."""
    rank = np.argsort(np.argsort(toas.get_mjds().value))
    return [subset(toas, rank % 2 == n) for n in range(2)]


@lru_cache(1)
def _starts(group):
    """Those of two sets that share a real pulsar's epochs evenly, and that of both."""
    hosts = (realistic.host(10 * n, 240) for n in range(100 * group, 100 * group + 100))
    model, toas = next(x for x in hosts if len(x[1]) >= 120)
    toas = realistic.following(model, toas, realistic.white(toas, np.random.default_rng(group)))
    first, second = halves(toas)
    sets = [(deepcopy(model), own) for own in (first, not_in(second, first, "the second half"))]
    alone = [realistic.start_of(*own, max_planets=1) for own in sets]
    return alone, realistic.start_of(*sets[0], sets[1:], max_planets=1), [x for _, x in sets]


def search_of_both(seed):
    """The verdicts on a planet at 0.75 of each set's limit, and on a signal in one set only.

    The sets have the same red noise, and white noise of their own. Ten seeds share a pulsar.
    """
    (alone, both, sets), rng = _starts(seed // 10), np.random.default_rng([seed, 61])
    errors = np.concatenate([x.get_errors().to_value("s") for x in sets])
    red = noise.red(both.known.data.days, -12, rng.uniform(2, 6), rng)
    red *= np.median(errors) / red.std() * rng.choice([0, 10 ** rng.uniform(-0.5, 1.5)])
    extra, limits = red + errors * rng.uniform(0.8, 2) * rng.standard_normal(len(errors)), []
    for start, own in zip(alone, np.split(extra, [len(sets[0])]), strict=True):
        known, request = start.again(replace(start.known.data, target=own))
        found, scan = detect(known, request)
        limits.append(limits_of(found, request, scan.null, scan.alarms, exclude=False))
    period = float(rng.choice(limits[0].period.value[np.isfinite(limits[0].amplitude.value)]))
    limit = float(np.sqrt(np.prod([reference_at(x, period) for x in limits])))
    first, verdicts = np.arange(len(extra)) < len(sets[0]), []
    for size, rows in ((0.75, True), (10 ** rng.uniform(0, 1), first == seed % 2)):
        planet = orbit_of(period, size * limit, 0, rng.random(), 0)
        delay = (with_orbit(both, planet).target - both.known.data.target) * rows
        known, request = both.again(replace(both.known.data, target=extra + delay))
        found, scan = detect(known, request)
        verdicts.append(found.steps[0].verdict)
        for index in found.candidates:
            right = abs(1 / found.fit.snapshot.period(index) - 1 / period) * request.scanner.span
            doubted = any(doubts_of(found, request, scan.null, index))
            verdicts[-1] = "doubtful" if doubted else "secure"
            verdicts[-1] += ", at another period" * bool(right > 1)
    return verdicts


def b1257(seed):
    """Its two large planets, and two sets with other spans, errors, noise, clocks and spins."""
    bodies = [zoo.B, zoo.C]
    truth, start = systems.system(bodies), noisy.keplerian(bodies)
    first = noisy.toas(truth, 2 * seed, 130, 10, 1.0, efac=1.4)

    def clock(mjds, _):
        return 3e-4 + 2e-9 * (mjds - systems.EPOCH)

    second = noisy.toas(truth, 2 * seed + 1, 110, 7, 0.7, red=(-13.3, 3.5), more=clock)
    return truth, (start, first), (systems.alone(), second)
