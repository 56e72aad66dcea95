from copy import deepcopy

import astropy.units as u
import numpy as np
import pytest
from pint.exceptions import ConvergenceFailure
from pint.fitter import DownhillWLSFitter, WLSFitter

import pint_perturbed_planets as planets
from reference import oracle
from tests import systems


def notes(fitter):
    return " ".join(planets.report(fitter).notes)


def test_fit_ends_where_pints_own_fitter_does(fitted):
    theirs = DownhillWLSFitter(fitted.toas, systems.fittable("NBODY"))
    theirs.fit_toas()
    for name in theirs.model.free_params:
        one, other = getattr(fitted.model, name), getattr(theirs.model, name)
        assert abs(one.value - other.value) < 0.03 * other.uncertainty_value
        assert one.uncertainty_value == pytest.approx(other.uncertainty_value, rel=0.02, abs=0)
    assert fitted.model_init.KIN_2.value == 53


def test_values_are_those_of_rebounds_particles(fitted):
    report, sim = planets.report(fitted), oracle.simulation(fitted.model)
    poles = [np.array([o.hvec.x, o.hvec.y, o.hvec.z]) / o.h for o in sim.orbits()]
    for planet, body, orbit in zip(
        report.planets[1:], sim.particles[1:], sim.orbits(), strict=True
    ):
        assert planet.mass.value.to_value(u.M_sun) == pytest.approx(body.m, rel=1e-9)
        inside = sum(other.m for other in sim.particles[: body.index])
        cube = oracle.G * 1.4 * (1 + body.m / inside) * (planet.period.value.value / 2 / np.pi) ** 2
        assert planet.semi_major_axis.value.to_value(u.lsec) ** 3 == pytest.approx(cube, rel=1e-9)
        ratio = planet.barycentric_semi_major_axis.value / planet.semi_major_axis.value
        assert 1 - ratio.value == pytest.approx(body.m / 1.4, rel=1e-3)
        assert planet.minimum_mass.value.value == pytest.approx(
            planet.mass.value.value * np.sin(orbit.inc), rel=1e-4
        )
        assert planet.mirror_inclination.value.to_value(u.rad) == pytest.approx(np.pi - orbit.inc)
    (pair,) = report.pairs
    assert np.cos(pair.mutual_inclination.value).value == pytest.approx(poles[0] @ poles[1])
    assert (pair.tau1.value - pair.tau2.value).value == pytest.approx(pair.tau.value.value)
    assert (report.planet(1).mass, report.notes) == (None, ())


def test_errors_are_those_of_draws_from_pints_covariance(fitted):
    names = ["KIN_2", "KIN_3", "KOM_3"]
    covariance = fitted.parameter_covariance_matrix.get_label_matrix(names)
    names = [name for name, _ in covariance.get_axis_labels(0)]
    best = [getattr(fitted.model, name).value for name in names]
    draws = dict(
        zip(
            names,
            np.radians(
                np.random.default_rng(0).multivariate_normal(best, covariance.matrix, 20000).T
            ),
            strict=True,
        )
    )
    one, two, node = draws["KIN_2"], draws["KIN_3"], draws["KOM_3"]
    tilts = np.degrees(
        np.arccos(np.cos(one) * np.cos(two) + np.sin(one) * np.sin(two) * np.cos(node))
    )
    report = planets.report(fitted)
    assert report.pairs[0].mutual_inclination.error.value == pytest.approx(tilts.std(), rel=0.07)
    masses = report.planet(3).minimum_mass.value.value / np.sin(two)
    assert report.planet(3).mass.error.value == pytest.approx(masses.std(), rel=0.03)


@pytest.fixture(scope="module")
def planar(observed):
    return planets.fit(systems.fittable("KMW"), observed)


def test_a_kmw_report_takes_an_error_on_the_pulsar_mass(planar, fitted):
    plain = planets.report(planar).planet(2)
    wider = planets.report(planar, pulsar_mass_error=0.14 * u.M_sun).planet(2)
    assert wider.mass.error.value == pytest.approx(
        np.hypot(plain.mass.error, 0.1 * plain.mass.value).value
    )
    with pytest.raises(ValueError, match="Free MPSR"):
        planets.report(fitted, pulsar_mass_error=0.1 * u.M_sun)


def test_kmw_warns_of_tilt_only_where_there_is_one(planar):
    assert "Use DYNAMICS NBODY" in notes(planar)
    flat = oracle.toas(systems.b1257("NBODY", KIN_3=53, KOM_3=0), systems.decade(300), 0.5)
    assert "NBODY" not in notes(planets.fit(systems.fittable("KMW"), flat))


def test_it_says_when_sin_i_exceeds_one():
    light = systems.fittable("KMW", MRATIO_2=6e-6)
    fitter = planets.fit(
        light, planets.simulate(light, systems.decade(150), error=0.3 * u.us, seed=0)
    )
    assert "Planet 2 has sin i > 1" in notes(fitter)
    assert planets.report(fitter).planet(2).inclination.value == 90 * u.deg


def test_an_undetected_mass_gets_an_upper_limit(quiet):
    model = systems.fittable("KMW")
    model.TAU_3.frozen = True
    report = planets.report(planets.fit(model, quiet))
    planet = report.planet(2)
    assert planet.inclination is None
    assert 0 < planet.mass_upper_limit < abs(planet.mass.value) + 2 * planet.mass.error
    assert "not detected" in " ".join(report.notes)


@pytest.mark.thorough
def test_it_says_when_a_fit_is_unfinished_or_poor(observed):
    assert "has not converged" in notes(WLSFitter(observed, systems.fittable("NBODY", KIN_2=60)))
    assert "The fit is poor" in notes(planets.fit(systems.fittable("KEPLER"), observed))


def test_edge_on_masses_have_sensible_errors():
    truth = systems.b1257("NBODY", KIN_2=90, KIN_3=90, KOM_3=0)
    toas = oracle.toas(truth, systems.decade(300), 0.3, seed=4)
    report = planets.report(planets.fit(systems.fittable("NBODY", KIN_2=80, KIN_3=80), toas))
    assert np.abs(systems.pulls(report, truth)).max() < 2.5
    assert all(0.001 < p.mass.error / p.mass.value < 0.05 for p in report.planets[1:])


def test_an_edge_on_start_is_no_trap(fitted):
    model = systems.fittable("NBODY", KIN_2=90, KIN_3=90, KOM_3=0)
    assert planets.fit(model, fitted.toas).resids.chi2 == pytest.approx(
        fitted.resids.chi2, abs=0.05
    )
    model.KIN_2.frozen = model.KIN_3.frozen = model.KOM_3.frozen = True
    stuck = planets.fit(model, fitted.toas)
    stuck.model.KIN_2.frozen = stuck.model.KIN_3.frozen = stuck.model.KOM_3.frozen = False
    assert "has not converged" in notes(stuck)


def test_a_fit_that_loses_the_phase_fails(observed):
    model = systems.fittable("NBODY", F0="160.8097 1")
    with pytest.raises(ConvergenceFailure, match=r"lost count|did not converge"):
        planets.fit(model, observed)


def test_free_noise_parameters_are_fitted(observed):
    model = systems.load(systems.fittable("NBODY").as_parfile() + "EFAC MJD 40000 60000 2 1\n")
    assert planets.fit(model, observed).model.EFAC1.value == pytest.approx(1, abs=0.12)


@pytest.mark.thorough
def test_the_errors_are_true():
    """A quick form of the calibration benchmark: 40 realisations, so the bounds are 3 sigma."""
    truth, rng = systems.fittable("NBODY"), np.random.default_rng(0)
    exact, found = oracle.toas(truth, systems.decade(120), 0.3), []
    for _ in range(40):
        toas = deepcopy(exact)
        toas.table["tdbld"] += 0.3e-6 / 86400 * rng.standard_normal(len(toas))
        found.append(systems.pulls(planets.report(planets.fit(truth, toas)), truth))
    assert np.abs(np.mean(found, axis=0)).max() < 3 / np.sqrt(40)
    assert np.abs(np.std(found, axis=0, ddof=1) - 1).max() < 3 / np.sqrt(2 * 39)
