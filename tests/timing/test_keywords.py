"""Reading and writing par files with PINT's own ``get_model``."""

import astropy.units as u
import numpy as np
import pytest

from tests import systems, zoo


def same_delays(one, other, toas):
    return np.abs(systems.delay(one, toas) - systems.delay(other, toas)).max() < 1e-11


def test_the_published_file_loads_with_only_its_binary_line_changed(epochs):
    text = systems.shared("b1257/B1257+12.par").read_text().replace("BT2P", "PSRPLANETS")
    with pytest.warns(UserWarning, match="SINI_[23] is redundant"):
        model = systems.load(text)
    assert (model.DYNAMICS.value, model.OSCEPOCH.value, model.MPSR.value) == ("KMW", 49750, 1.4)
    ratios = {"MRATIO": 0.06e-6 / 1.4, "MRATIO_2": 12.9e-6 / 1.4, "MRATIO_3": 11.7e-6 / 1.4}
    assert same_delays(model, systems.b1257(**ratios, TAU_3=None), epochs)


@pytest.mark.parametrize("seed", range(9))
def test_random_files_read_back_to_the_same_delays(seed, epochs):
    rng, dynamics = np.random.default_rng(seed), ("KMW", "NBODY", "KEPLER")[seed % 3]
    planets = []
    for period in rng.permutation(11 * 1.9 ** np.arange(seed + 1.0)):
        planet = {"PB": period, "A1": rng.uniform(1e-4, 1e-3)}
        epoch, (h, k) = 49750 + rng.uniform(-50, 50), rng.uniform(-0.05, 0.05, 2)
        by_tasc = {"TASC": epoch, "EPS1": h, "EPS2": k}
        planet |= by_tasc if rng.random() < 0.5 else {"T0": epoch, "E": h, "OM": 7000 * k}
        if dynamics != "KEPLER" and rng.random() < 0.8:
            planet["MRATIO"] = rng.uniform(1e-6, 1e-5)
            planet["TAU" if dynamics == "KMW" else "KOM"] = rng.uniform(-180, 180)
        planets.append(planet)
    model = systems.system(planets, dynamics, OSCEPOCH=49750 + rng.uniform(-99, 99))
    for form in ("pint", "tempo", "tempo2"):
        assert same_delays(model, systems.load(model.as_parfile(format=form)), epochs)


def test_both_forms_of_an_orbit_are_the_same(epochs):
    e, omega = 0.0186, np.radians(250.4)
    tasc = np.longdouble("49768.1") - 250.4 / 360 * 66.5419
    form = {"TASC_2": tasc, "EPS1_2": e * np.sin(omega), "EPS2_2": e * np.cos(omega)}
    other = systems.b1257(T0_2=None, ECC_2=None, OM_2=None, **form)
    assert same_delays(other, systems.b1257(), epochs)


def test_m2_becomes_mratio_with_its_flag_and_error():
    model = systems.b1257(MRATIO_2=None, M2_2="1.6e-5 1 4e-7", MPSR=2.0)
    assert (model.MRATIO_2.value, model.MRATIO_2.frozen) == (pytest.approx(8e-6), False)
    assert model.MRATIO_2.uncertainty_value == pytest.approx(2e-7)


def test_sini_alone_gives_the_mass(epochs):
    model = systems.b1257("NBODY", KIN_2=None, SINI_2=np.sin(np.radians(53)))
    assert same_delays(model, systems.b1257("NBODY"), epochs)


def test_oscepoch_is_fixed_on_reading():
    model = systems.b1257()
    model.change_pepoch(50000)
    assert systems.load(model.as_parfile()).OSCEPOCH.value == 49750


def test_get_model_takes_keywords():
    model = systems.load(systems.par(free=["PB_2"]), PB_2=66.6 * u.day, MRATIO=1e-8)
    assert (float(model.PB_2.value), model.PB_2.frozen, model.MRATIO.value) == (66.6, False, 1e-8)


def test_the_numbering_of_planets_does_not_matter(epochs):
    one, other = (systems.system(order) for order in ([zoo.A, zoo.B, zoo.C], [zoo.C, zoo.A, zoo.B]))
    assert same_delays(one, other, epochs)
