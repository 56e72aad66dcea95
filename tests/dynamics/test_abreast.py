"""Several systems in one vector give what each gives alone."""

import numpy as np
import pytest

from pint_perturbed_planets.dynamics import trajectory
from pint_perturbed_planets.dynamics.kernels import integrator
from pint_perturbed_planets.timing.cache import Cache, evaluate_abreast
from pint_perturbed_planets.timing.checks import ImpossibleSystem
from pint_perturbed_planets.timing.snapshot import component_of, take
from reference import oracle
from tests import systems, zoo

NS = 1e-9
T = np.linspace(-1500, 2500, 200)


def walkers(dynamics, seed, count, **settings):
    """Eccentric pairs of planets that differ in their periods, masses and tilts."""
    rng, models = np.random.default_rng(seed), []
    for _ in range(count):
        planets = [
            zoo.planet(*rng.uniform((p, 1e-4, 0, 0, 20, 0), (1.2 * p, 3e-3, 0.2, 360, 160, 40)))
            for p in (30, 110)
        ]
        if dynamics == "KMW":
            planets = [
                {k: x for k, x in own.items() if k[0] != "K"} | {"MRATIO": rng.uniform(3e-5, 6e-5)}
                for own in planets
            ]
        models.append(systems.system(planets, dynamics, **settings))
    return models


def together(models):
    found = evaluate_abreast([take(component_of(model)) for model in models], T)
    return [x and x.arrivals.delay for x in found]


def alone(model):
    return Cache().evaluate(take(component_of(model)), T).arrivals.delay


def test_they_match_ias15_with_no_step_of_their_own(monkeypatch):
    models = walkers("NBODY", 0, 7)
    monkeypatch.delattr(integrator, "integrate")
    for model, found in zip(models, together(models), strict=True):
        assert np.abs(found - oracle.delay(model, T)).max() < 0.01 * NS


@pytest.mark.parametrize(
    ("dynamics", "settings"), [("KMW", {}), ("NBODY", {"EINSTEIN": "Y"}), ("NBODY", {})]
)
def test_each_goes_on_alone_from_where_the_vector_stops(dynamics, settings, monkeypatch):
    models = walkers(dynamics, 1, 5, **settings)
    expected = list(map(alone, models))
    monkeypatch.setattr(trajectory, "_STEPS_PER_LEG", 50)
    assert np.abs(np.subtract(together(models), expected)).max() < 0.01 * NS


def test_one_that_breaks_up_spares_the_others():
    flat = {"ECC_2": 0, "ECC_3": 0, "KIN_3": 53, "KOM_3": 0}
    models = [systems.b1257("NBODY", PB_3=period, **flat) for period in (98, 70.4, 90, 94)]
    with pytest.raises(ImpossibleSystem, match="close encounter"):
        alone(models[1])
    found = together(models)
    assert found[1] is None
    for i in (0, 2, 3):
        assert np.abs(found[i] - oracle.delay(models[i], T)).max() < 0.01 * NS
