import astropy.units as u
import numpy as np
import pytest

import pint_perturbed_planets as planets
from tests import systems, zoo

TASC = {"T0_2": None, "ECC_2": None, "OM_2": None, "TASC_2": 49721.8, "EPS1_2": 0, "EPS2_2": 0}
DRIFTS = {"PBDOT": 1e-9, "A1DOT": 1e-14, "EDOT": 1e-11, "OMDOT": 0.1, "GAMMA": 1e-5}
DRIFTS |= {"A1": 0.002, "ECC": 0.2, "OM": 30}
RATIOS = {"KIN_2": None, "KIN_3": None, "MRATIO_2": 9.2e-6, "MRATIO_3": 8.4e-6}
HEAVY = [zoo.planet(40, 1.2, 0.1, 20, 60), zoo.planet(700, 12, 0.2, 120, 50, 15)]
MODELS = {
    "KEPLER": lambda: systems.b1257("KEPLER", **DRIFTS),
    "KMW": lambda: systems.b1257("KMW", MRATIO=2e-6, A1=2e-4, ECC=0.05),
    "KMW at zero mass and e = 0": lambda: systems.b1257("KMW", MRATIO_2=0, MRATIO_3=0, **TASC),
    "KMW with a negative mass": lambda: systems.b1257("KMW", MRATIO_2=-5e-6),
    "NBODY by KIN": lambda: systems.b1257("NBODY", KIN_3=130, **DRIFTS),
    "NBODY by MRATIO": lambda: systems.b1257("NBODY", **RATIOS, **TASC),
    "NBODY with sin i > 1": lambda: systems.b1257("NBODY", **RATIOS | {"MRATIO_2": 6e-6}),
    "NBODY with EINSTEIN": lambda: systems.system(HEAVY, OSCMASS="INTERIOR", EINSTEIN="Y"),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_derivative_matches_finite_differences(name, epochs):
    model = MODELS[name]()
    component = model.components["BinaryPlanets"]
    names = [n for n in component.deriv_funcs if getattr(model, n).value is not None]
    if model.DYNAMICS.value != "NBODY":
        assert not model.d_delay_d_param(epochs, "MPSR").value.any()
        names.remove("MPSR")
    if "zero mass" in name:  # with no mass, the angles do nothing
        assert np.abs(model.d_delay_d_param(epochs, "TAU_3").value).max() < 1e-12
        names = [n for n in names if not n.startswith("TAU")]
    errors = {n: systems.derivative_error(model, epochs, n) for n in names}
    assert len(errors) >= 15
    assert {n: error for n, error in errors.items() if not error < 1e-4} == {}


def test_columns_are_the_same_together_and_alone(epochs):
    model = systems.fittable("NBODY")
    matrix, names, _ = model.designmatrix(epochs)
    for name in ("KIN_3", "PB_2"):
        alone = systems.b1257("NBODY").d_delay_d_param(epochs, name).value.astype(float)
        np.testing.assert_allclose(matrix[:, names.index(name)], alone, rtol=1e-9, atol=1e-18)


def test_the_chain_rule_through_an_earlier_delay():
    model = systems.system(HEAVY, DM=10)
    toas = planets.simulate(model, systems.decade(20), frequency=400 * u.MHz, noise=False)
    column = model.d_delay_d_param(toas, "DM").value
    before = systems.delay(model, toas)
    model.DM.value += 1
    np.testing.assert_allclose(column.astype(float), systems.delay(model, toas) - before, rtol=1e-8)


@pytest.mark.parametrize("planet", [2, 3])
def test_the_papers_shortcut_is_a_few_percent_off(planet, epochs):
    model = systems.b1257("KMW", TAU_3=0)
    exact = model.d_delay_d_param(epochs, f"MRATIO_{planet}").value.astype(float)
    shortcut = planets.shortcut_derivative(model, epochs, planet).to_value(u.s)
    assert 0.02 < np.linalg.norm(shortcut - exact) / np.linalg.norm(exact) < 0.1
