"""Seeded property tests of the small pure functions."""

import numba
import numpy as np
import pytest

from pint_perturbed_planets.dynamics import geometry, kepler, kmw
from pint_perturbed_planets.dynamics.kernels import trigonometry
from pint_perturbed_planets.dynamics.kernels.jet import partials, variable
from pint_perturbed_planets.dynamics.masses import jacobi_orbit, mass_ratio
from pint_perturbed_planets.dynamics.nbody import sky_vector
from pint_perturbed_planets.dynamics.system import Planet, System
from pint_perturbed_planets.dynamics.trajectory import Trajectory
from pint_perturbed_planets.timing.snapshot import component_of, take
from tests import systems


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_elements_survive_a_round_trip(rng):
    e = np.concatenate([[0.0, 0.999], rng.uniform(0, 0.99, 2000)])
    omega, lam = rng.uniform(-50, 50, (2, len(e)))
    h, k = e * np.sin(omega), e * np.cos(omega)
    a, back, *shape = kepler.plane_elements(*kepler.plane_state(3.0, 0.2, lam, h, k), 0.2**2 * 27)
    np.testing.assert_allclose([a, *shape], [np.full(len(e), 3.0), h, k], atol=1e-9)
    assert np.abs(geometry.wrapped(back - lam)).max() < 1e-9


def test_keplers_equation_is_solved_to_rounding(rng):
    for e in (0.0, 0.01, 0.028, 0.1, 0.5, 0.9, 0.99):
        f, omega = rng.uniform(-np.pi, np.pi, 500), rng.uniform(-np.pi, np.pi)
        h, k = e * np.sin(omega), e * np.cos(omega)
        lam = f - k * np.sin(f) + h * np.cos(f)
        one_by_one = np.transpose([kepler.eccentric_longitude(x, h, k) for x in lam.tolist()])
        for found in (kepler.eccentric_longitude(lam, h, k), one_by_one):
            np.testing.assert_allclose(found, [np.sin(f), np.cos(f)], rtol=0, atol=2e-15 / (1 - e))


def test_the_kernels_trigonometry_is_numpys(rng):
    compiled = numba.njit(lambda y, x: (*trigonometry.sincos(y), trigonometry.arctan2(y, x)))
    for y, x in rng.uniform(-7, 7, (2000, 2)):
        assert compiled(y, x) == pytest.approx((np.sin(y), np.cos(y), np.arctan2(y, x)), abs=2e-15)


def test_tau1_and_tau2_lead_to_the_point_where_the_orbits_cross(rng):
    for i1, i2, node in rng.uniform((0.1, 0.1, -3), (3, 3, 3), (300, 3)):
        tilt, tau1, tau2 = geometry.mutual_angles(i1, i2, node)
        one = sky_vector(np.cos(tau1), np.sin(tau1), i1, 0.0)
        assert one == pytest.approx(sky_vector(np.cos(tau2), np.sin(tau2), i2, node), abs=1e-9)
        poles = [
            np.cross(sky_vector(1, 0, i, o), sky_vector(0, 1, i, o))
            for i, o in ((i1, 0), (i2, node))
        ]
        assert np.cos(tilt) == pytest.approx(poles[0] @ poles[1])
        tau = geometry.tau_from_node(i1, i2, node)
        assert geometry.node_from_tau(i1, i2, tau) == pytest.approx(node, abs=1e-6)


def test_case_d_has_the_papers_tau():
    assert np.degrees(geometry.tau_from_node(*np.radians([20, 10, 10]))) == pytest.approx(
        9.7, abs=0.05
    )


def test_a_mass_gives_back_its_inclination(rng):
    for _ in range(300):
        planet = Planet(1, 10 ** rng.uniform(0, 4), 10 ** rng.uniform(-6, 2), 0.0, 0.0, 0.0)
        system, sin_i = System("NBODY", (planet,), 5e4, rng.random() < 0.5), rng.uniform(0.01, 1)
        orbit = jacobi_orbit(system, planet, mass_ratio(system, planet, sin_i), 1.0)
        assert orbit.sin_i == pytest.approx(sin_i, rel=1e-10)


def test_jets_agree_with_differences(rng):
    def formula(x, y):
        return (
            np.arctan2(np.sin(x) ** 2, 2 - y) / np.hypot(x, y) - np.arcsin(np.sqrt(x * y)) + 3 / x
        )

    for x, y in rng.uniform(0.1, 0.9, (50, 2)):
        slope = partials(formula(variable("x", x), y))["x"]
        assert slope == pytest.approx(
            (formula(x + 1e-6, y) - formula(x - 1e-6, y)) / 2e-6, rel=1e-6
        )


def test_outputs_do_not_depend_on_the_order_or_the_crowding_of_the_times(rng):
    """Times that share a step are read as a vector, and a lone one by itself."""
    path = Trajectory(kmw.equations(take(component_of(systems.b1257("KMW"))).system()))
    t = np.sort(rng.uniform(-100, 100, 500))
    order = rng.permutation(len(t))
    np.testing.assert_allclose(path(t[order]), path(t)[..., order], rtol=1e-14)
