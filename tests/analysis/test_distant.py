"""Companions whose orbits are longer than the TOAs."""

import astropy.units as u
import numpy as np
import pytest
from pint.exceptions import TimingModelError
from pint.models.priors import Prior, UniformBoundedRV
from pint.residuals import Residuals

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.outer.population import amplitude_of, mass_from
from pint_perturbed_planets.files.par_writing import par_text
from tests import archives, companions, systems

GIANT = companions.orbit(35 * systems.YEAR, 0.3, 1.0, 2.0, 0.01)


@pytest.fixture(scope="module")
def giant():
    return companions.with_orbit(GIANT, 1, count=70, red=False)


@pytest.fixture(scope="module")
def found(giant):
    return planets.distant(*giant, effective_samples=100)


def test_a_giant_planet_is_weighed_from_half_an_orbit(found):
    answer = found.as_dict()
    truths = {"period_years": 35, "eccentricity": 0.3, "minimum_mass_mearth": GIANT["least"]}
    for key, truth in truths.items():
        low, high = answer[f"{key}_95"]
        assert abs(answer[key] - truth) < high - low < 0.02 * truth
    assert answer["separation_au"] == pytest.approx((1.41 * 35**2) ** (1 / 3), rel=0.01)
    assert answer["log10_bayes_factor"] > 10
    assert np.interp(35, *np.array([*answer["excluded"].values()], float)) > 0.5 * GIANT["least"]
    assert found.as_table()["period_years"].unit == u.yr


def test_a_nearly_circular_orbit_is_not_passed_over_for_a_longer_eccentric_one():
    orbit, slowing = companions.from_the_prior(13150)
    found = planets.distant(
        *companions.with_orbit(orbit, 13150, slowing=slowing), effective_samples=100
    )
    assert np.median(found.minimum_mass.value) == pytest.approx(orbit["least"], rel=0.5)


def test_its_par_file_holds_the_orbit_in_place_of_the_derivatives(found, giant):
    model = systems.load(par_text(found.fitter.model))
    assert "F2" not in model.params
    assert model.PB.value == pytest.approx(GIANT["PB"], rel=0.01)
    assert Residuals(giant[1], model).chi2 == pytest.approx(found.report.chi2, abs=0.1)
    assert found.report.chi2 < 1.5 * found.report.dof


def test_the_plot_has_the_published_solutions(found):
    from matplotlib.figure import Figure

    published = {"a point": (30 * u.yr, 9 * u.M_jup), "a box": ([9, 20] * u.yr, [1, 2] * u.M_jup)}
    ax = planets.plots.companion(found, Figure().add_subplot(), published)
    assert set(published) < {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_search_points_to_it_and_does_not_rule_it_out(giant):
    model, toas = giant
    searched = planets.search(model, toas, min_period=300 * u.day, max_planets=1)
    assert searched.slow_trend
    assert "psrplanets distant" in " ".join(str(searched).split())
    at = np.searchsorted(searched.limits.period.value, GIANT["PB"])
    assert searched.limits.excluded_minimum_mass[at].value > GIANT["least"]


def test_steep_red_noise_is_no_companion_and_a_prior_is_followed():
    model, toas = companions.with_orbit(None, 4, count=70)
    priors = ["pb loguniform 20000 40000", "ECC uniform 0 0.1"]
    found = planets.distant(model, toas, priors=priors, effective_samples=100)
    assert found.log10_bayes_factor < 2
    assert 20000 < found.period.to_value(u.day).min() < found.period.to_value(u.day).max() < 40000
    assert found.eccentricity.max() < 0.1
    assert "PB loguniform 20000 40000" in found.as_dict()["prior"]


@pytest.mark.parametrize(
    ("prior", "said"),
    [
        ("PB_7 uniform 1 2", "names no parameter.*PB, ECC"),
        ("PB uniform 10 20", "leaves out the whole posterior: PB must lie between"),
        ("ECC uniform 1 2", "leaves out the whole posterior"),
        ("MPSR normal 1,4 0.1", "decimal comma"),
        ("MPSR normal 1.4 0", "SD must be positive"),
        ("MPSR gauss 1.4 0.1", "cannot be read"),
        ("M2 loguniform 0 1", "LOW must be positive"),
        ("CLUSTER_JERK uniform 0 1", "must be normal"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(giant, prior, said):
    with pytest.raises(ValueError, match=said):
        planets.distant(*giant, priors=[prior])


def test_lines_that_would_absorb_the_orbit_are_refused(giant):
    model = systems.alone(WAVE_OM=0.001, WAVEEPOCH=systems.EPOCH, WAVE1="1e-6 1e-6")
    with pytest.raises(TimingModelError, match="WAVE"):
        planets.distant(model, giant[1])


def test_a_mass_and_its_amplitude_are_each_others_reverse():
    masses, periods = np.geomspace(1e-9, 300, 50), np.geomspace(3e7, 100, 50)
    assert mass_from(amplitude_of(masses, 1.4, periods), 1.4, periods) == pytest.approx(masses)


@pytest.mark.thorough
def test_pints_own_prior_that_the_toas_contradict_is_refused(giant):
    model = systems.load(giant[0].as_parfile() + "TNREDAMP -14\nTNREDGAM 3\n")
    model.TNREDAMP.prior = Prior(UniformBoundedRV(-7, -6))
    with pytest.raises(ValueError, match="'TNREDAMP uniform -7 -6' leaves out the whole posterior"):
        planets.distant(model, giant[1])


@pytest.mark.thorough
def test_the_inner_orbit_of_a_triple_from_rebound_weighs_its_planet(tmp_path):
    truth, model, toas = companions.triple(1)
    found = planets.distant(model, toas, effective_samples=100)
    triple = systems.load(par_text(found.fitter.model).replace("RELATIVITY", "#"))
    assert (triple.DYNAMICS.value, found.report.chi2 < 1.2 * found.report.dof) == ("NBODY", True)
    posterior = planets.sample(triple, toas, effective_samples=50, checkpoint=tmp_path / "x.h5")
    for mass, true in zip(posterior.masses.values(), systems.masses(truth), strict=True):
        assert abs(np.median(mass) - true) < 3 * mass.std() < 0.15 * true
    size, *_, period = posterior.as_dict()["triple"]["changes"]
    assert size["proper_motion"] == 0
    for change in (size, period):
        assert abs(change["measured"] - change["companion"]) < 3 * change["measured_err"]
    assert "from proper motion" in str(posterior)


@pytest.mark.thorough
def test_the_star_of_j1024_is_in_range():
    found = planets.distant(*archives.load("nanograv/J1024-0719"), effective_samples=100).as_dict()
    assert found["needs_acceleration"]
    assert 2000 < found["period_years"] < 20000  # Kaplan et al. (2016)
    assert np.searchsorted(found["minimum_mass_mearth_95"], 0.4 * companions.EARTHS) == 1
