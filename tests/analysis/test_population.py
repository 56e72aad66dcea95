import numpy as np
import pytest

from pint_perturbed_planets.analysis.survey import population
from reference import oracle


def answer(limit, verdict=None, **more):
    planets = [{"index": 1, "period_days": 30.0, "minimum_mass_mearth": 300.0}] * bool(verdict)
    limits = {"period_days": [1.0, 1000.0], "minimum_mass_mearth": [limit, limit]}
    candidates = [planet | {"verdict": verdict} for planet in planets]
    return {"limits": limits, "planets": planets, "candidates": candidates, **more}


def test_completeness_is_95_percent_at_the_limit_and_zero_where_nothing_was_searched():
    found = population.chance_of_finding(
        answer(2.0, binary_period_days=20),
        np.array([0.5, 2, 20, 100]),
        np.array([0.2, 2, 20]),
        False,
    )
    assert found == pytest.approx(np.outer([0, 1, 0, 1], [0, 0.95, 1]), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_first_harmonic_is_that_of_the_orbits_delay(seed):
    e, omega = np.random.default_rng(seed).uniform([0, 0], [0.9, 2 * np.pi])
    t = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    delay = oracle.keplerian({"M": 0, "n": 1, "e": e, "omega": omega, "A1": 1}, t)
    assert population.first_harmonic(e, omega) == pytest.approx(
        abs(2 * np.mean(delay * np.exp(1j * t)))
    )


def test_a_rate_counts_only_the_pulsars_that_could_have_shown_the_planet():
    answers = [answer(1.0)] * 97 + [answer(1e6)] * 400 + [answer(1.0, "secure")] * 2
    cells = population.occurrence([*answers, answer(1.0, "doubtful")])
    cell = next(x for x in cells if x["secure"])
    assert (cell["period_days"], cell["minimum_mass_mearth"]) == ([10, 100], [100, 1000])
    assert cell["rate_95"] == pytest.approx([0.00242, 0.0877], rel=0.01)  # Poisson's tables
    assert cells[0]["rate_95"] == [0, 1]
