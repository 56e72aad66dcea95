"""Each mistake is refused by one of PINT's exceptions, in a message that names the keyword."""

import warnings

import numpy as np
import pytest
from pint.exceptions import DegeneracyWarning, InvalidModelParameters, TimingModelError
from pint.fitter import DownhillWLSFitter

from tests import systems

NO_ORBITS = dict.fromkeys([*systems.ORBITS, *systems.MASSES["KMW"]])
MISTAKES = [
    ("KMW", NO_ORBITS, "PB"),
    ("KMW", {"A1_2": None}, "A1_2"),
    ("KMW", {"OM_3": None}, "OM_3"),
    ("KMW", {"A1_5": 1e-3}, "A1_5"),
    ("KMW", {"PB_10": 400}, "PB_10"),
    ("KMW", {"TASC_2": 49700}, "TASC_2"),
    ("KMW", {"M2_2": 1e-5}, "MRATIO_2 and M2_2"),
    ("NBODY", {"MRATIO_2": 1e-5}, "KIN_2 and MRATIO_2"),
    ("KMW", {"PB_1": 25}, "PB_1 is given twice"),
    ("KMW", {"KOM_3": 3}, "KOM_3"),
    ("KMW", {"EINSTEIN": "Y"}, "EINSTEIN"),
    ("KMW", {"OSCMASS": "PULSAR"}, "OSCMASS"),
    ("NBODY", {"TAU_3": 3}, "TAU_3"),
    ("KEPLER", {"KIN_2": 50}, "KIN_2"),
    ("KEPLER", {"MRATIO_2": "1e-5 1"}, "MRATIO_2"),
    ("KMW", {"TAU": 3}, "TAU_3"),
    ("KMW", {"H3": 1e-7}, "H3"),
    ("KMW", {"PBDOT_2": 1e-9}, "PBDOT_2"),
    ("KMW", {"MRATIO": 1e-8, "OMDOT": 0.1}, "OMDOT"),
    ("NEWTON", {}, "DYNAMICS NEWTON"),
    ("NBODY", {"OSCMASS": "SUN"}, "OSCMASS SUN"),
    ("NBODY", {"EINSTEIN": "MAYBE"}, "EINSTEIN MAYBE"),
    ("KMW", {"OSCEPOCH": "49750 1"}, "OSCEPOCH"),
    ("KMW", {"A1_2": "NaN"}, "A1_2"),
    ("KMW", {"PB_2": "66,5"}, "decimal comma"),
    ("KMW", {"PB_2": -66}, "PB_2"),
    ("KMW", {"PB_2": 0}, "PB_2"),
    ("KMW", {"MPSR": 0}, "MPSR"),
    ("KMW", {"ECC_2": 1.0}, "ECC_2"),
    ("KMW", {"PB_3": 66.5419}, "PB_2 and PB_3 are equal"),
    ("NBODY", {"ECC_3": 0.5}, "PB_2 and PB_3 cross"),
    ("KMW", {"MRATIO_2": 4.3}, "MRATIO_2"),
    ("KMW", {"MRATIO_2": 0.002}, "MRATIO_2"),
    ("NBODY", {"KIN_2": None, "MRATIO_2": 4.3}, "MRATIO_2"),
    ("NBODY", {"KIN_2": 0}, "KIN_2"),
    ("KMW", {"OSCEPOCH": 2449750.5}, "OSCEPOCH"),
    ("KMW", {"T0_2": 2449768.6}, "T0_2"),
    ("NBODY", {"PB_2": 0.001, "A1_2": 1e-6}, "million"),
    ("NBODY", {"PB_3": 70.4, "ECC_2": 0, "ECC_3": 0, "KIN_3": 53, "KOM_3": 0}, "close encounter"),
    ("NBODY", {"A1_2": 30, "KIN_2": 60, "PB_3": 150}, "unstable"),
]


@pytest.mark.parametrize(("dynamics", "changes", "named"), MISTAKES)
def test_a_mistake_is_named(dynamics, changes, named, epochs):
    with pytest.raises(TimingModelError, match=named):
        systems.b1257(dynamics, **changes).delay(epochs)


@pytest.mark.parametrize(
    ("name", "value"),
    [("ECC_2", 1.2), ("PB_2", -1), ("KIN_3", 181), ("A1_2", np.nan), ("MPSR", -1)],
)
def test_an_impossible_step_lets_downhill_fitters_back_off(name, value, epochs):
    model = systems.b1257("NBODY")
    good, parameter = systems.delay(model, epochs), getattr(model, name)
    parameter.value, old = value, parameter.value
    with pytest.raises(InvalidModelParameters, match=name):
        model.delay(epochs)
    parameter.value = old
    assert np.array_equal(systems.delay(model, epochs), good)


@pytest.mark.parametrize(
    ("dynamics", "free", "named"),
    [
        ("KMW", {"T0": "49765.1 1", "OM": "0 1"}, "OM from T0"),
        ("NBODY", {"KOM_2": "0 1", "KOM_3": "4 1"}, "KOM_2, KOM_3"),
        ("KMW", {"MPSR": "1.4 1"}, "MPSR"),
    ],
)
def test_degenerate_parameters_are_named(dynamics, free, named):
    with pytest.warns(DegeneracyWarning, match=named):
        systems.b1257(dynamics, **free)


def test_a_fit_may_step_through_zero_eccentricity(observed):
    model = systems.fittable("NBODY", OM_2=70.4, T0_2=49768.1 - 66.5419 / 2, ECC_2=0.002)
    model.OM_2.frozen = model.T0_2.frozen = True
    fitter = DownhillWLSFitter(observed, model)
    fitter.fit_toas()
    assert fitter.model.ECC_2.value == pytest.approx(-0.0186, abs=1e-4)
    assert systems.load(fitter.model.as_parfile()).ECC_2.value == pytest.approx(0.0186, abs=1e-4)


ODD = [0, -1, 1, 0.5, 1e-300, 1e-9, 0.999, 90, 180, 1e5, 1e30, "nan", "inf", "x", "", "1 1", None]
EXTRA = ["MPSR", "OSCEPOCH", "MRATIO", "KIN", "SINI", "M2", "PBDOT", "EDOT", "EPS1", "EINSTEIN"]


@pytest.mark.parametrize("seed", range(4))
def test_no_file_gives_nan_or_a_foreign_exception(seed, epochs):
    rng, loaded = np.random.default_rng(seed), 0
    for _ in range(25):
        dynamics = rng.choice(list(systems.MASSES))
        names = rng.choice([*systems.ORBITS, *systems.MASSES[dynamics], *EXTRA], rng.integers(1, 3))
        changes = {str(name): ODD[rng.integers(len(ODD))] for name in names}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                model = systems.b1257(dynamics, ["PB_2", *systems.MASSES[dynamics]], **changes)
                results = model.delay(epochs).value, model.designmatrix(epochs)[0]
                summary = model.get_derived_params()
        except TimingModelError:
            continue
        loaded += 1
        assert all(np.isfinite(x).all() for x in results), changes
        assert "nan" not in summary[summary.index("Binary model") :], changes
    assert loaded


@pytest.mark.parametrize("dynamics", ["KMW", "NBODY"])
def test_no_value_gives_nan(dynamics, epochs):
    rng, model, refused = np.random.default_rng(5), systems.fittable(dynamics), 0
    for name in rng.choice(model.components["BinaryPlanets"].free_params_component, 150):
        parameter = getattr(model, name)
        old = parameter.value
        parameter.value = old * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 2))
        try:
            assert np.isfinite(systems.delay(model, epochs)).all(), (name, parameter.value)
        except InvalidModelParameters:
            refused += 1
        parameter.value = old
    assert 0 < refused < 100
