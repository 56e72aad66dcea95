"""Whether `distant` covers the truth and shows nothing false, and what a stated prior does."""

from __future__ import annotations

from collections.abc import Iterator
from time import process_time
from typing import Any

import astropy.units as u
import numpy as np

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.analysis.outer.hierarchy import described
from pint_perturbed_planets.analysis.outer.posterior import LONGEST, population_of, sample_outer
from pint_perturbed_planets.analysis.outer.trend import Trend
from pint_perturbed_planets.analysis.report.samples import spread
from pint_perturbed_planets.inference.parallel import Runner
from tests import companions, noisy, systems

from . import archive, case, trials

Row = tuple[str, ...]

#: Kaplan et al. (2016), in years and Earth masses.
_STAR = (2000, 20000), 0.4 * companions.EARTHS
_REAL = ["jodrell/B1620-26", *(f"{x}/J1024-0719" for x in ("jodrell", "epta", "nanograv"))]


def _posterior(seed: int, orbit: Any, slowing: float) -> dict[str, Any]:
    """What `distant` gives before it sets limits and writes a fit, which would double the cost."""
    timing = Timing.of(*companions.with_orbit(orbit, seed, slowing=slowing))
    trend, prior = Trend.of(timing, "auto", True, Runner()), population_of(timing, (), LONGEST)
    found = sample_outer(trend, prior, prior, 400, np.random.RandomState(0), Runner())
    samples = described(found.orbits, prior.inside)
    intervals = {k: x for key, own in samples.items() for k, x in spread(key, own).items()}
    return intervals | {"factor": found.log10_bayes_factor, "effective": found.effective}


def _drawn(seed: int) -> dict[str, Any]:
    orbit, slowing = companions.from_the_prior(seed)
    return _posterior(seed, orbit, slowing) | {
        "truth": [orbit["PB"] / systems.YEAR, orbit["least"]]
    }


def _coverage() -> Iterator[Row]:
    found = trials.each(_drawn, 200)
    shown = [x for x in found if x["factor"] > 2]
    for n, (key, name) in enumerate((("period_years", "period"), ("minimum_mass_mearth", "mass"))):
        for level, low, high in ((68, 0.6, 0.76), (95, 0.9, 0.99)):
            held, of_the_shown = (
                [np.searchsorted(x[f"{key}_{level}"], x["truth"][n]) == 1 for x in own]
                for own in (found, shown)
            )
            yield case.share(f"The {level}% interval holds the {name}", held, low, high)
            label = "The same, where the Bayes factor is over 100"
            yield label, str(len(shown)), str(sum(of_the_shown)), ""
    yield case.share("400 effective samples", [x["effective"] >= 400 for x in found], 1, 1)


def _noise(seed: int) -> float:
    return _posterior(seed, None, companions.from_the_prior(seed)[1])["factor"]


def _triple(seed: int) -> dict[str, Any]:
    truth, model, toas = companions.triple(seed)
    fitted = planets.distant(model, toas).fitter.model
    fitted.RELATIVITY.value = False  # which REBOUND lacks
    found = planets.weigh(fitted, toas).as_dict()
    return found["planets"][1] | {"truth": systems.masses(truth)[1].value}


def _triples() -> Row:
    found = trials.each(_triple, 20)
    held = [x["mass_mearth_95"][0] < x["truth"] < x["mass_mearth_95"][1] for x in found]
    return case.share("A triple from REBOUND: the 95% interval holds the true mass", held, 0.9, 1)


def _real(name: str) -> dict[str, Any]:
    archive.warm_up()
    model, toas, floor = archive.floor(name)
    started = process_time()
    found = planets.distant(model, toas).as_dict()
    return found | {"seconds": process_time() - started, "floor": floor}


def _pulsars() -> Iterator[Row]:
    for name, x in zip(_REAL, trials.over(_real, _REAL), strict=False):
        periods, masses = x["period_years_95"], x["minimum_mass_mearth_95"]
        said = "{:.0f} to {:.0f} years, {:.3g} to {:.3g} M⊕".format(*periods, *masses)
        said += f", log10 B {x['log10_bayes_factor']:.1f}, χ²/dof {x['chi2'] / x['dof']:.2f}"
        holds = (
            periods[0] < _STAR[0][1]
            and periods[1] > _STAR[0][0]
            and masses[0] < _STAR[1] < masses[1]
        )
        target = f"holds the star: {case.verdict(holds)}"
        if name.endswith("B1620-26"):
            target = f"χ²/dof under 1.3: {case.verdict(x['chi2'] < 1.3 * x['dof'])}"
        yield name, "1", said, target
        ratio = x["seconds"] / x["floor"]
        said = "{effective_samples:.0f} samples in {seconds:.0f} s, ".format(**x)
        said += f"{ratio:.0f} times the floor"
        yield "Its cost", "1", said, f"400, in 30: {case.verdict(x['converged'] and ratio <= 30)}"


def _width(error: float) -> list[float]:
    """The spread of ln of each mass, where the prior of the inclinations is what weighs it."""
    truth = systems.system([x | {"KIN": 60} for x in noisy.LIGHT])
    priors = ["KIN normal 60 0.5", "KIN_2 normal 60 0.5", f"MPSR normal 1.4 {error}"]
    model, toas = noisy.keplerian(noisy.LIGHT), noisy.toas(truth, trials.first_seed, 150, 5)
    found = planets.sample(model, toas, noise="par", priors=priors)
    return [float(np.log(x.to_value(u.M_earth)).var()) for x in found.masses.values()]


def _pulsar_mass() -> Row:
    narrow, wide = np.array(trials.over(_width, [0.001, 0.14]))
    powers = np.sqrt(wide - narrow) / 0.1
    met = case.verdict(bool(np.all(np.abs(powers - 2 / 3) < 0.06)))
    return (
        "The power of MPSR in the masses",
        "1",
        " and ".join(f"{x:.2f}" for x in powers),
        f"2/3: {met}",
    )


def rows() -> Iterator[Row]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    yield from _pulsars()
    yield _pulsar_mass()
    yield from _coverage()
    shown = [x > 2 for x in trials.each(_noise, 200)]
    yield case.share("Red noise alone gives a Bayes factor over 100", shown, 0, 0.02)
    yield _triples()
