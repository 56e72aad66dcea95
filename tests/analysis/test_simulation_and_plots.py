from io import BytesIO

import astropy.units as u
import numpy as np
import pytest
from matplotlib.figure import Figure
from pint.residuals import Residuals

import pint_perturbed_planets as planets
from pint_perturbed_planets import plots
from tests import systems


def test_noise_is_seeded_and_of_the_stated_size():
    model = systems.b1257("NBODY")
    one, same, other, none = (
        Residuals(
            planets.simulate(model, systems.decade(200), error=2 * u.us, **x), model
        ).time_resids
        for x in ({"seed": 1}, {"seed": 1}, {"seed": 2}, {"noise": False})
    )
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)
    assert one.std().to_value(u.us) == pytest.approx(2, rel=0.15)
    assert np.abs(none).max() < 1 * u.ns


def test_existing_toas_keep_their_errors_and_get_the_models_red_noise(observed):
    model = systems.b1257("KMW", TNREDAMP=-12, TNREDGAM=4, TNREDC=10)
    toas = planets.simulate(model, observed, seed=0)
    found = Residuals(toas, model)
    assert np.array_equal(toas.get_errors(), observed.get_errors())
    assert np.abs(toas.get_mjds() - observed.get_mjds()).max() < 4 * u.ms
    assert found.rms_weighted() > 2 * u.us
    assert found.chi2 / len(toas) == pytest.approx(1, abs=0.25)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_signal_is_what_a_keplerian_fit_leaves(fitted, ax):
    plain = planets.fit(systems.fittable("KEPLER"), fitted.toas)
    assert plots.signal(fitted.model, fitted.toas, ax) is ax
    shown = ax.containers[0][0].get_ydata()
    assert np.abs(shown - plain.resids.time_resids.to_value(u.us)).std() < 0.15 < 2 < shown.std()


def test_a_folded_planet_lies_on_its_curve(fitted, ax):
    plots.folded(fitted.model, fitted.toas, 3, ax)
    phases, delays = ax.containers[0][0].get_data()
    assert (delays - np.interp(phases, *ax.lines[-1].get_data())).std() < 0.6
    assert delays.max() == pytest.approx(1413, rel=0.05)


def test_elements_and_geometry(fitted):
    left, right = Figure().subplots(2)
    plots.elements(fitted.model, fitted.toas, "eccentricity", left)
    assert [line.get_ydata().mean() for line in left.lines] == pytest.approx(
        [0.019, 0.0254], abs=5e-4
    )
    across, along = plots.geometry(fitted.model, right, "side").lines[0].get_data()
    assert np.nanmedian(np.degrees(np.arctan(along / across))) == pytest.approx(
        fitted.model.KIN_2.value
    )


def test_a_name_stays_text_in_a_title(quiet, ax):
    name = r"$\notacommand{x}$_%"
    plots.residuals(systems.b1257("KEPLER", PSR=name), quiet, ax).figure.savefig(BytesIO())
    assert ax.get_title().startswith(name)
