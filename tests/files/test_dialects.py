import warnings

import numpy as np
import pytest
from pint.exceptions import TimingModelError
from pint.models.tcb_conversion import IFTE_K

import pint_perturbed_planets as planets
from tests import systems


@pytest.fixture
def read(tmp_path):
    """Reads B1257+12 in another dialect, and returns the model and all that was said."""

    def reader(text=None, **lines):
        (tmp_path / "a.par").write_text(
            text or systems.text(systems.PULSAR | systems.ORBITS | lines)
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return planets.read_par(tmp_path / "a.par"), " ".join(str(w.message) for w in caught)

    return reader


@pytest.mark.parametrize(
    "lines",
    [
        {"BINARY": "BT2P"},
        {"BINARY": "bt", "PLAN": 2},
        {"BINARY": "T2", "PB_2": None, "FB0_2": 1 / np.longdouble("66.5419") / 86400},
        {"BINARY": "BT2P", "PBDOT": 0, "OMDOT_2": 0, "M2": 0, "XPBDOT": 0},
    ],
)
def test_other_programs_orbits_are_keplerian(lines, read, epochs):
    expected = systems.delay(systems.b1257("KEPLER"), epochs)
    assert np.abs(systems.delay(read(**lines)[0], epochs) - expected).max() < 1e-12


def test_what_is_not_carried_is_named(read):
    model, said = read(BINARY="T2", KIN_2=53, KOM_2=40, M2_3=1e-5, XPBDOT=3, DTHETA=1e-6)
    assert all(name in said for name in ("KOM_2", "XPBDOT", "DTH", "Shapiro", "DYNAMICS KMW"))
    assert model.MRATIO_2.value == pytest.approx(9.148e-6, rel=1e-3)


def test_a_first_orbit_may_drift_and_no_other(read):
    model, _ = read(BINARY="BT2P", XDOT=0.002, PBDOT=3, M2="1e-7 1", M2_2=1e-5)
    assert (model.DYNAMICS.value, model.A1DOT.quantity.value) == ("KEPLER", pytest.approx(2e-15))
    with pytest.raises(TimingModelError, match="OMDOT_2"):
        read(BINARY="BT2P", OMDOT_2=0.1)


@pytest.mark.parametrize("lines", [{"UNITS": "tcb"}, {"UNITS": None, "EPHVER": 5}])
def test_tcb_is_converted(lines, read):
    model, said = read(BINARY="T2", **lines)
    assert (model.UNITS.value, "TCB" in said) == ("TDB", True)
    assert 66.5419 / model.PB_2.value - 1 == pytest.approx(IFTE_K - 1, rel=1e-6)


@pytest.mark.parametrize("p1", ["1.143341E-19", "1.143341D-4"])
def test_periods_become_frequencies(p1, read):
    model, _ = read(BINARY="BT2P", F0=None, F1=None, P0="0.00621853194840048 1 3e-17", P1=p1)
    assert abs(model.F0.value - np.longdouble("160.809658661835")) < 1e-12
    assert model.F1.value == pytest.approx(-2.956651e-15, rel=1e-6, abs=0)
    assert (model.F0.frozen, model.F0.uncertainty_value) == (
        False,
        pytest.approx(7.76e-13, rel=1e-3, abs=0),
    )


@pytest.mark.filterwarnings("ignore")
def test_catalogue_records(epochs):
    path = systems.shared("b1257/psrcat.db")
    model = planets.read_par(path, psr="J1300+1240")
    published = planets.read_par(systems.shared("b1257/B1257+12.par"))
    assert np.abs(model.delay(epochs) - published.delay(epochs)).max().value < 1e-12
    errors = [getattr(model, name).uncertainty_value for name in ("PB_2", "OM_2", "A1", "MRATIO_2")]
    np.testing.assert_allclose(np.array(errors, float), [1e-4, 0.6, 1e-7, 0.6e-6 / 1.4])
    assert model.DECJ.uncertainty.to_value("arcsec") == pytest.approx(3e-4)
    triple = planets.read_par(path, psr="0337+1715")
    assert (triple.DYNAMICS.value, triple.MPSR.value) == ("NBODY", 1.4378)
    with pytest.raises(TimingModelError, match=r"J0337\+1715, B1257\+12.*--psr"):
        planets.read_par(path)


@pytest.mark.parametrize(("drop", "name"), [("_9", "BT2P"), ("_2", "BT1P")])
def test_kepler_goes_back_to_tempo(drop, name, read, epochs):
    changes = {key: None for key in systems.ORBITS if key.endswith(drop)}
    changes |= {
        "T0_3": None,
        "ECC_3": None,
        "OM_3": None,
        "TASC_3": 49737,
        "EPS1_3": 0.02,
        "EPS2_3": -0.01,
    }
    model = systems.b1257("KEPLER", ["PB_3"], **changes, PBDOT=2.5, A1=0.001, MRATIO_3=1e-5)
    with pytest.warns(UserWarning, match="MRATIO_3 is not carried"):
        text = planets.tempo_par(model)
    lines = dict(line.split(maxsplit=1) for line in text.splitlines())
    assert (lines["BINARY"], "E_2" in lines, "DYNAMICS" in lines) == (name, True, False)
    back = read(text)[0]
    assert np.abs(systems.delay(back, epochs) - systems.delay(model, epochs)).max() < 1e-11
    assert len(back.free_params) == len(model.free_params)


def test_tempo_is_refused_interacting_planets():
    with pytest.raises(TimingModelError, match="KEPLER"):
        planets.tempo_par(systems.b1257("KMW"))
