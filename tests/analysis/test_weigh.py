from copy import deepcopy

import astropy.units as u
import numpy as np
import pytest
from dask.distributed import Client
from pint.exceptions import ConvergenceFailure, TimingModelError
from pint.residuals import Residuals

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.analysis.pulls.masses import Masses
from pint_perturbed_planets.analysis.weigh.weighing import searched
from pint_perturbed_planets.files.par_writing import par_text
from pint_perturbed_planets.inference.parallel import Runner
from pint_perturbed_planets.timing.component import HAS_BINARY2
from pint_perturbed_planets.timing.derived import mass_of
from reference import oracle
from tests import archives, noisy, systems, zoo


@pytest.mark.thorough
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
    assert str(found).startswith(
        "The planets' pulls are detected (false-alarm probability < 1e-12)"
    )
    assert found.coplanar_delta_chi2 < found.delta_chi2["KEPLER"] - 9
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


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(2))
def test_no_interaction_gives_no_detection(seed):
    model = systems.fittable("KEPLER")
    found = planets.weigh(model, planets.simulate(model, systems.decade(150), seed=seed))
    assert not found.detected
    assert all(p.mass is None and p.mass_upper_limit > 0 for p in found.report.planets)
    assert list(found.as_dict()["fits"]) == ["KEPLER", "KMW", "NBODY"]
    assert found.false_alarm_probability > 0.01
    assert found.coplanar_delta_chi2 < -50  # these TOAs would have shown any real pulls
    assert all(p.mass.error >= p.mass.value for p in found.reports["NBODY"].planets[1:])


@pytest.mark.thorough
def test_errors_that_are_too_small_give_no_detection(quiet):
    model = systems.load(systems.fittable("KEPLER").as_parfile() + "EFAC MJD 40000 60000 0.2\n")
    found = planets.weigh(model, quiet, noise="par")
    assert not found.detected
    assert "The fit is poor" in str(found)


@pytest.mark.thorough
def test_a_hopeless_fit_gives_no_masses(observed):
    model = systems.load(systems.fittable("KEPLER").as_parfile() + "EFAC MJD 40000 60000 0.05\n")
    with pytest.raises(ConvergenceFailure, match="No geometry fits"):
        planets.weigh(model, observed, noise="par")


def test_a_lone_planet_cannot_be_weighed(quiet):
    with pytest.raises(TimingModelError, match="PB_2"):
        planets.weigh(systems.system([zoo.A]), quiet)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(2))
def test_red_noise_is_no_pull(seed):
    truth = systems.system(noisy.LIGHT, "KEPLER")
    toas = noisy.toas(truth, seed, **noisy.KINDS["strong red noise"])
    assert not planets.weigh(noisy.keplerian(noisy.LIGHT), toas).detected


@pytest.mark.thorough
def test_noise_that_wanders_over_much_of_a_turn_ends_in_limits():
    truth = systems.system(noisy.LIGHT, "KEPLER")
    toas = noisy.toas(truth, 91, **noisy.KINDS["steep red noise"])
    found = planets.weigh(noisy.keplerian(noisy.LIGHT), toas)
    assert np.std(found.fitters["KEPLER"].resids.phase_resids) > 0.18
    assert [p.mass_upper_limit > p.minimum_mass.value for p in found.report.planets] == [True] * 2


@pytest.mark.thorough
def test_pulls_that_throw_a_keplerian_fit_off_are_followed():
    bodies = [body | {"A1": 10 * body["A1"]} for body in (zoo.B, zoo.C)]
    truth = systems.system(bodies)
    toas = noisy.toas(truth, 0, **noisy.KINDS["weak red noise"])
    found = planets.weigh(noisy.keplerian(bodies), toas).report
    assert np.abs(systems.pulls(found, truth)).max() < 3
    assert all(p.mass.error < 0.001 * p.mass.value for p in found.planets)


def random_system(seed):
    """The truth, its Keplerian orbits, and its TOAs."""
    truth = systems.system(bodies := noisy.random_bodies(seed))
    return truth, noisy.keplerian(bodies), noisy.toas(truth, seed, **noisy.KINDS["weak red noise"])


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [7, 14], ids=["many geometries tie", "no pair explains it"])
def test_hard_random_systems_are_weighed(seed):
    truth, start, toas = random_system(seed)
    found = planets.weigh(start, toas)
    assert found.detected
    assert noisy.is_right(found.report, truth)


@pytest.mark.thorough
def test_a_limit_covers_a_pull_that_hides_between_the_points_of_the_grid():
    """The periods are near 1:2:3:6, and the second planet's pull does not show."""
    truth, start, toas = random_system(16070)
    hidden = planets.weigh(start, toas).report.planet(2)
    assert hidden.mass is None
    assert hidden.mass_upper_limit > systems.masses(truth)[1]


def best_masses(seed):
    """Those of a random system, where the search for geometries ends, and the true ones."""
    truth, start, toas = random_system(seed)
    found = searched(Timing.of(start, toas), None, "auto", False, Runner())[1]
    best = found.fits[0].snapshot
    return [mass_of(best.system(), i) for i in best.massive], systems.masses(truth).value


@pytest.mark.thorough
def test_pulls_that_make_keplerian_orbits_cross_are_weighed(monkeypatch):
    monkeypatch.setattr(Masses, "look_again", lambda *_, **__: False)  # which is most of the cost
    found, true = best_masses(21098)
    assert found[:3] == pytest.approx(true[:3], rel=0.01)


@pytest.mark.thorough
def test_masses_from_a_short_span_are_searched_again_on_the_whole():
    """A short span leaves the lightest planet edge-on, at a third of its true mass."""
    found, true = best_masses(21038)
    assert 0.8 < found[0] / true[0] < 2


def test_lost_turns_are_not_blamed_on_orbits_that_cross():
    bodies = [noisy.LIGHT[0] | {"ECC": 0.6}, noisy.LIGHT[1]]
    truth, rng = systems.system(bodies), np.random.default_rng(0)
    phases = rng.uniform(-0.5, 0.5, 100) / float(truth.F0.value)
    toas = oracle.toas(truth, systems.decade(100), 1.0, extra=phases)
    with pytest.raises(ConvergenceFailure, match=r"lost count|did not converge"):
        planets.weigh(noisy.keplerian(bodies), toas, noise="par")


@pytest.mark.thorough
def test_an_efac_that_the_keplerian_fit_inflated_is_fitted_again(observed, fitted):
    model = systems.fittable("KEPLER", EFAC="MJD 40000 60000 1 1")
    found = planets.weigh(model, observed, noise="par")
    assert found.fitter.model.EFAC1.value == pytest.approx(1, abs=0.12)
    assert found.delta_chi2["KEPLER"] > 500
    error = found.report.planet(2).mass.error / planets.report(fitted).planet(2).mass.error
    assert error.value == pytest.approx(1, abs=0.15)


@pytest.mark.thorough
def test_intervals_end_where_the_likelihood_has_fallen():
    """On a short span, against refits with that planet's inclination frozen."""
    _, start, toas = noisy.short_span(0)
    found = planets.weigh(start, toas, noise="par")
    planet, rises = found.report.planet(1), []
    for mass in planet.mass_95:
        tilt, chi2 = np.degrees(np.arcsin(min(planet.minimum_mass.value / mass, 1 * u.one))), []
        for geometry in found.geometries:
            model = deepcopy(geometry.model)
            model.KIN.frozen = True
            for step in np.linspace(model.KIN.value, tilt.value, 4)[1:]:
                model.KIN.value = step
                model = planets.fit(model, toas).model
            chi2.append(model.CHI2.value)
        rises.append(min(chi2) - found.report.chi2)
    assert rises == pytest.approx([3.84, 3.84], abs=0.4)
    assert planet.mass_95[0] < planet.mass_68[0] < planet.mass.value < planet.mass_68[1]


@pytest.mark.thorough
@pytest.mark.skipif(not HAS_BINARY2, reason="needs PINT 1.1.8")
def test_the_planets_of_a_binary_are_weighed():
    truth = systems.with_host("NBODY")
    toas = planets.simulate(truth, systems.decade(200), error=0.3 * u.us, seed=1)
    found = planets.weigh(systems.with_host("KEPLER"), toas)
    assert list(found.reports) == ["KEPLER", "KMW", "NBODY"]
    assert np.abs(systems.pulls(found.report, truth)).max() < 3


def fault(name):
    model = planets.read_par(systems.shared(f"faults/{name}.par"))
    return model, planets.read_tim(systems.shared(f"faults/{name}.tim"), model)


@pytest.mark.thorough
def test_a_keplerian_comparison_that_cannot_converge_stops_nothing():
    found = planets.weigh(*fault("heavy"), noise="par").report
    assert [p.inclination.value.value for p in found.planets] == pytest.approx([53, 47], abs=0.02)


@pytest.mark.thorough
def test_the_profile_follows_a_valley_that_forks():
    planet = planets.weigh(*fault("short-span"), pulsar_mass=1.4).report.planet(1)
    assert planet.mass_68[1] < 4.90 * u.M_earth < planet.mass_95[1]


@pytest.mark.thorough
def test_a_bare_pulsar_mass_is_in_solar_masses(observed):
    found = planets.weigh(systems.fittable("KEPLER"), observed, pulsar_mass=1.6, noise="par")
    assert found.report.pulsar_mass.value == 1.6 * u.M_sun


@pytest.mark.thorough
def test_the_real_toas_of_b1257_hint_at_its_pulls():
    """Against an independent fit of them, and Konacki & Wolszczan's (2003) masses."""
    found = planets.weigh(*archives.load("jodrell/B1257+12"))
    assert (found.detected, 1e-4 < found.false_alarm_probability < 0.02) == (False, True)
    assert str(found).startswith("There is a hint")
    assert found.coplanar_delta_chi2 == pytest.approx(9.6, abs=3)
    formula = [x.value for p in found.reports["KMW"].planets for x in p.mass]
    assert formula == pytest.approx([4.5, 1.7, 2.8, 1.5], abs=0.5)
    for planet, published in zip(found.coplanar.planets, (4.3, 3.9), strict=True):
        assert planet.mass_95[0].value < published < planet.mass_95[1].value < 7
    written = systems.load(par_text(found.quoted_fitter.model))
    masses = [x.value for x in systems.masses(written)]
    assert masses == pytest.approx(list(found.as_table()["mass_mearth"]), rel=0.01)
    again = Residuals(found.quoted_fitter.toas, written)
    assert again.chi2 == pytest.approx(found.quoted_report.chi2, abs=0.1)
    assert 20 < found.coplanar.planets[0].inclination_lower_limit.value < 45
    assert found.coplanar.planets[0].period.error.value > 2 * written.PB.uncertainty_value
