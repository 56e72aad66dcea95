"""Whether the posterior's intervals hold the truth as often as they claim."""

from __future__ import annotations

from collections.abc import Iterator
from time import process_time
from typing import Any

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binomtest

import pint_perturbed_planets as planets
from tests import noisy, systems, zoo

from . import case, trials


def _ranks(seed: int) -> list[float]:
    """The share of the samples below each true mass, and log10 of the Bayes factor."""
    rng = np.random.default_rng([seed, 5])
    tilts, node = np.degrees(np.arccos(rng.uniform(-1, 1, 2))), rng.uniform(-180, 180)
    bodies = [zoo.B | {"KIN": tilts[0]}, zoo.C | {"KIN": tilts[1], "KOM": node}]
    truth = systems.system(bodies)
    toas = noisy.toas(truth, seed, 80, 4, 10 ** rng.uniform(-0.5, 1.3))
    options = {"noise": "par", "effective_samples": 150, "max_steps": 300, "seed": seed}
    found = planets.sample(noisy.keplerian(bodies), toas, **options)
    pairs = zip(found.masses.values(), systems.masses(truth), strict=True)
    return [*(float(np.mean(samples < true)) for samples, true in pairs), found.log10_bayes_factor]


def _small_case(seed: int) -> tuple[Any, Any]:
    """Weak pulls, with only the three angles free."""
    bodies = [zoo.B | {"KIN": "50 1"}, zoo.C | {"KIN": "55 1", "KOM": "10 1"}]
    model = systems.system(bodies)
    return model, noisy.toas(model, seed, 30, 1, 6.0)


def _brute_force(seed: int) -> list[float]:
    """log10 of the Bayes factor, by `sample` and from the mean likelihood over the prior."""
    (model, toas), rng = _small_case(seed), np.random.default_rng(seed)
    found = planets.sample(model, toas, noise="par", max_steps=1, seed=seed)
    likelihood, plain = (
        planets.Likelihood(model, toas),
        planets.switch_dynamics(systems.system([zoo.B, zoo.C]), "KEPLER"),
    )
    draws = np.degrees(
        [*np.arccos(rng.uniform(-1, 1, (2, 20000))), rng.uniform(-np.pi, np.pi, 20000)]
    )
    logs = [likelihood(dict(zip(("KIN", "KIN_2", "KOM_2"), x, strict=True))) for x in draws.T]
    mean = logsumexp(logs) - np.log(len(logs)) + planets.fit(plain, toas).model.CHI2.value / 2
    return [found.log10_bayes_factor, float(mean / np.log(10))]


def _against_nautilus(seed: int) -> dict[str, list[float]]:
    """For 1,000 effective samples of the same posterior: CPU seconds, and log10 of the factor."""
    from nautilus import Sampler

    (model, toas), started = _small_case(seed), process_time()
    ours = planets.sample(model, toas, noise="par", seed=seed)
    middle, likelihood = process_time(), planets.Likelihood(model, toas)

    def angles(x: np.ndarray) -> np.ndarray:
        return np.degrees([np.arccos(x[0]), np.arccos(2 * x[1] - 1), np.pi * (2 * x[2] - 1)])

    def density(x: np.ndarray) -> float:
        return float(likelihood(dict(zip(("KIN", "KIN_2", "KOM_2"), x, strict=True))))

    theirs = Sampler(angles, density, n_dim=3, n_live=500, periodic=np.array([2]), seed=seed)
    theirs.run(n_eff=1000, discard_exploration=True)
    plain = planets.fit(
        planets.switch_dynamics(systems.system([zoo.B, zoo.C]), "KEPLER"), toas
    ).model.CHI2.value
    return {
        "ours": [middle - started, ours.log10_bayes_factor],
        "nautilus": [process_time() - middle, float(theirs.log_z + plain / 2) / np.log(10)],
    }


def rows() -> Iterator[tuple[str, ...]]:
    """The coverage of each mass, and the Bayes factor against two other routes."""
    yield "trial", "sets", "result", "target"
    *ranks, factors = np.transpose(trials.each(_ranks, 100))
    sets = str(len(factors))
    yield "log10 of the Bayes factor", sets, f"{factors.min():.1f} to {factors.max():.0f}", ""
    for level in (0.6827, 0.95):
        counts = np.sum(np.abs(np.array(ranks) - 0.5) < level / 2, axis=1)
        met = all(binomtest(count, len(factors), level).pvalue > 0.02 for count in counts)
        shares = " and ".join(f"{count / len(factors):.0%}" for count in counts)
        yield (
            f"{level:.0%} intervals",
            sets,
            f"cover {shares}",
            f"binomial p > 0.02: {case.verdict(met)}",
        )
    worst = np.abs(np.diff(found := trials.each(_brute_force, 2))).max()
    met = f"0.2: {case.verdict(worst < 0.2)}"
    yield "Bayes factor against brute force", str(len(found)), f"{worst:.2f} in log10", met
    for name, (seconds, factor) in trials.each(_against_nautilus, 1)[0].items():
        yield f"1,000 effective samples, {name}", "1", f"{seconds:.0f} s; log10 B {factor:.2f}", ""
