"""`scan` and `weigh`."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import astropy.units as u
import numpy as np
import pytest
from dask.distributed import Client
from pint.exceptions import ConvergenceFailure, TimingModelError

import pint_perturbed_planets as planets
from notebooks import oracle
from tests import systems, zoo


@pytest.fixture(scope="module")
def case_d():
    truth = systems.b1257("NBODY", KIN_2=20, KIN_3=10, KOM_3=10)
    return oracle.toas(truth, systems.decade(300), 0.1)


def test_scan_finds_the_papers_tau_and_masses(case_d):
    found = planets.scan(systems.fittable("KEPLER"), case_d, steps=24)
    from_truth = planets.fit(
        systems.fittable("KMW", MRATIO_2=2e-5, MRATIO_3=3e-5, TAU_3=9.7), case_d
    )
    assert found.planets == (2, 3)
    assert found.tau.value.value == pytest.approx(from_truth.model.TAU_3.value, abs=0.001)
    assert found.tau.value.value == pytest.approx(9.7, abs=1)  # the formula is biased at I = 10°
    masses = [planets.report(found.fitter).planet(i).mass.value.value for i in (2, 3)]
    assert masses == pytest.approx(systems.TABLE_1["d"][2], rel=0.01)
    assert found.positive.any()
    assert not found.positive.all()
    assert found.chi2.min() > found.fitter.resids.chi2


def test_scan_passes_over_a_deeper_minimum_with_negative_masses():
    odd = systems.fittable("KMW", MRATIO_2=-9e-6, MRATIO_3=-8e-6)
    found = planets.scan(odd, planets.simulate(odd, systems.decade(150), seed=0), steps=18)
    assert min(found.fitter.model.MRATIO_2.value, found.fitter.model.MRATIO_3.value) > 0
    assert found.chi2.min() < found.fitter.resids.chi2


@pytest.mark.thorough
def test_a_spawned_process_pool_gives_the_same_scan(observed):
    model = systems.fittable("KMW")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        found = planets.scan(model, observed, steps=12, executor=pool)
    np.testing.assert_allclose(found.chi2, planets.scan(model, observed, steps=12).chi2, rtol=1e-6)


def test_weigh_on_a_dask_cluster(observed, fitted):
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        found = planets.weigh(systems.b1257("KEPLER"), observed, executor=client.get_executor())
    assert list(found.reports) == ["KEPLER", "KMW", "NBODY"]
    assert found.report.chi2 == pytest.approx(fitted.resids.chi2, abs=0.05)
    assert "frees no orbit" in " ".join(found.report.notes)


@pytest.mark.parametrize(
    ("inner", "outer", "node"),
    [
        (70, 110, 0),
        *(pytest.param(*x, marks=pytest.mark.thorough) for x in [(50, 35, 50), (140, 160, -30)]),
    ],
)
def test_weigh_finds_tilted_orbits(inner, outer, node):
    truth = systems.b1257("NBODY", KIN_2=inner, KIN_3=outer, KOM_3=node)
    toas = oracle.toas(truth, systems.decade(250), 0.3, seed=inner)
    found = planets.weigh(systems.fittable("KEPLER"), toas)
    assert np.abs(systems.pulls(found.report, truth)).max() < 3
    tilts = np.array([x.value for x in found.geometries[0].inclinations.values()])
    assert min(np.abs(x - [inner, outer]).max() for x in (tilts, 180 - tilts)) < 4


@pytest.mark.thorough
@pytest.mark.parametrize(
    "more",
    [
        [zoo.planet(152.5, 0.002, 0.03, 20, 40, -12)],
        [zoo.planet(300, 4e-3, 0.02, 20, 40), zoo.planet(461, 5e-3, 0.03, 200, 45, 5)],
    ],
    ids=["a third planet", "a second pair"],
)
def test_weigh_finds_further_masses(more):
    bodies = [zoo.B, *more, zoo.C]
    truth = systems.system(bodies)
    toas = oracle.toas(truth, systems.decade(250), 0.3, seed=0)
    plain = [{k: x for k, x in body.items() if k not in ("KIN", "KOM")} for body in bodies]
    found = planets.weigh(systems.system(plain), toas)
    assert np.abs(systems.pulls(found.report, truth)).max() < 3
    assert found.reports["KMW"].planet(2).mass is not None


@pytest.mark.thorough
def test_weigh_measures_the_pulsar_mass():
    truth = systems.b1257("NBODY", MPSR=1.7, KIN_2=20, KIN_3=10, KOM_3=10)
    toas = oracle.toas(truth, systems.decade(300), 0.02, seed=0)
    mass = planets.weigh(systems.fittable("KEPLER"), toas, pulsar_mass="free").report.pulsar_mass
    assert abs(mass.value - 1.7 * u.M_sun) < 3 * mass.error < 0.1 * u.M_sun


@pytest.mark.thorough
def test_rival_geometries_are_listed():
    truth = systems.b1257("NBODY", KIN_2=60, KIN_3=60, KOM_3=0)
    found = planets.weigh(systems.fittable("KEPLER"), oracle.toas(truth, systems.decade(250), 4.0))
    assert len(found.geometries) > 1
    assert "geometries fit" in str(found)
    for geometry in found.geometries:
        rise = planets.Likelihood(geometry.model, found.fitter.toas).chi2() - found.report.chi2
        assert geometry.delta_chi2 == pytest.approx(rise, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_no_interaction_gives_no_detection(seed):
    model = systems.fittable("KEPLER")
    found = planets.weigh(model, planets.simulate(model, systems.decade(150), seed=seed))
    assert not found.detected
    assert all(p.mass is None and p.mass_upper_limit > 0 for p in found.report.planets)


@pytest.mark.thorough
def test_errors_that_are_too_small_give_no_detection(quiet):
    model = systems.load(systems.fittable("KEPLER").as_parfile() + "EFAC MJD 40000 60000 0.2\n")
    found = planets.weigh(model, quiet)
    assert not found.detected
    assert "The fit is poor" in str(found)


@pytest.mark.thorough
def test_a_hopeless_fit_gives_no_masses(observed):
    model = systems.load(systems.fittable("KEPLER").as_parfile() + "EFAC MJD 40000 60000 0.05\n")
    with pytest.raises(ConvergenceFailure, match="No geometry fits"):
        planets.weigh(model, observed)


def test_a_lone_planet_cannot_be_weighed(quiet):
    with pytest.raises(TimingModelError, match="PB_2"):
        planets.weigh(systems.system([zoo.A]), quiet)
