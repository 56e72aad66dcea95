"""Whether the errors of masses are true, under simulated noise that the par file lacks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.timing.derived import mass_of
from tests import noisy, systems

from . import case, trials


def _pulls(kind: str, seed: int) -> list[float]:
    truth = systems.fittable("NBODY")
    toas = noisy.toas(truth, seed, **noisy.KINDS[kind])
    return systems.pulls(planets.report(planets.fit(truth, toas, noise="auto")), truth)


def _least_squares(seed: int) -> list[float]:
    """As many epochs as ``ECORR`` has, and as noisy, but with white noise that is known."""
    truth = systems.fittable("NBODY")
    timing = Timing.of(truth, noisy.toas(truth, seed, 100, error=1.58))
    system = timing.pulsar("par").fit_noise_and_orbits(timing.start)[1].snapshot.system()
    return [mass_of(system, i) - x.value for i, x in enumerate(systems.masses(truth), start=2)]


def _clean(seed: int) -> tuple[bool, float]:
    """Whether nothing is added, and by what factor the larger error grows."""
    truth = systems.fittable("NBODY")
    toas = noisy.toas(truth, seed)
    found = planets.report(planets.fit(truth, toas, noise="auto"))
    if not (found.noise.lines or found.noise.outliers):
        return True, 1.0
    plain = planets.report(planets.fit(truth, toas))
    return False, max(
        float(found.planet(i).mass.error / plain.planet(i).mass.error) for i in (2, 3)
    )


def _covered(seed: int) -> list[tuple[bool, bool, float]]:
    """For each mass that is fitted: whether each interval holds the truth, and its pull."""
    truth, start, toas = noisy.short_span(seed)
    report = planets.weigh(start, toas).report
    return [
        (
            bool(p.mass_68[0] <= true <= p.mass_68[1]),
            bool(p.mass_95[0] <= true <= p.mass_95[1]),
            float((p.mass.value - true) / p.mass.error),
        )
        for p, true in zip(report.planets, systems.masses(truth), strict=True)
        if p.mass
    ]


def rows() -> Iterator[tuple[str, ...]]:
    """A row for each trial."""
    yield "simulated TOAs", "sets", "result", "target"
    for kind in noisy.KINDS:
        pulls = np.array(trials.each(_pulls, 100, kind))
        mean, spread = pulls.mean(), pulls.std(ddof=1)
        met = case.verdict(abs(mean) <= 0.3 and 0.8 <= spread <= 1.25)
        said = f"mean {mean:+.2f}, spread {spread:.2f}, worst {np.abs(pulls).max():.1f}"
        yield kind, str(len(pulls)), said, f"±0.3, 0.8 to 1.25: {met}"

    misses = np.array(trials.each(_least_squares, 100))
    said = f"the mean is {np.mean(misses.mean(axis=0) / misses.std(axis=0)):+.2f} of the spread"
    yield "ECORR's epochs, by least squares with known noise", str(len(misses)), said, ""

    plain, growth = np.array(trials.each(_clean, 100)).T
    met = case.verdict(plain.mean() >= 0.9 and growth.mean() <= 1.1)
    said = f"{plain.mean():.0%} get no term; errors grow {growth.mean() - 1:.1%} on average"
    yield "clean", str(len(plain)), said, f"90%, 10%: {met}"

    sets = trials.each(_covered, 200)
    first, second, _ = np.mean([mass for found in sets for mass in found], axis=0)
    far = sum(any(abs(mass[2]) > 3 for mass in found) for found in sets)
    met = case.verdict(first >= 0.6 and second >= 0.9 and far <= 0.015 * len(sets))
    said = (
        f"{sum(map(bool, sets))} weighed; intervals cover {first:.0%} and {second:.0%}; "
        f"{far} over three errors off"
    )
    yield "120 TOAs over 4.4 years", str(len(sets)), said, f"60%, 90%, 1.5% of sets: {met}"
