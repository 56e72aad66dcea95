from io import BytesIO

import astropy.units as u
import numpy as np
import pytest
from matplotlib.figure import Figure

import pint_perturbed_planets as planets
from pint_perturbed_planets import plots
from tests import noisy, systems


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


def test_a_candidate_that_the_noise_swallowed_is_drawn_over_its_threshold(ax):
    toas = noisy.toas(systems.alone(), 1, 100, 3, jitter=1e-6, more=lambda t, _: 2e-5 * np.sin(t))
    found = planets.search(systems.alone(), toas, min_period=5 * u.day, max_planets=1)
    curve, threshold, dot = (line.get_xydata() for line in plots.periodogram(found, 1, ax).lines)
    assert dot[0, 0] == pytest.approx(2 * np.pi, rel=1e-3)
    assert curve[:, 1].max() == pytest.approx(dot[0, 1], rel=0.1)
    assert threshold[:, 1].max() < dot[0, 1] < ax.get_ylim()[1]


def test_a_name_stays_text_in_a_title(quiet, ax):
    name = r"$\notacommand{x}$_%"
    plots.residuals(systems.b1257("KEPLER", PSR=name), quiet, ax).figure.savefig(BytesIO())
    assert ax.get_title().startswith(name)


def test_residuals_of_seconds_are_drawn_in_seconds(ax):
    slow = systems.alone(F0="0.01 1")
    plots.residuals(slow, noisy.toas(slow, 0, 30, more=lambda t, _: 9 * np.sin(t / 300)), ax)
    assert (ax.get_ylabel(), 5 < ax.get_ylim()[1] < 20) == ("Residual (s)", True)
