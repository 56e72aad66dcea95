"""Real pulsars whose flaws could pass for a planet, and a simulated planet that hides in noise."""

import pytest

import pint_perturbed_planets as planets
from tests import archives, realistic, systems

pytestmark = pytest.mark.thorough


def test_flat_red_noise_is_no_planet_of_j1012():
    """EPTA's TOAs refute the one that noise with a last harmonic leaves at 0.12245 d."""
    systems.shared("offline/seed-cache")
    model = planets.read_par(systems.shared("nanograv/J1012+5307.wb.par"), as_planets=False)
    toas = planets.read_tim(systems.shared("nanograv/J1012+5307.wb.tim"), model)
    assert planets.search(model, toas).candidates == ()


def test_white_noise_takes_up_what_the_written_basis_cannot_hold():
    report = planets.search(*archives.load("jodrell/J2007+3120")).report
    assert report.chi2 / report.dof == pytest.approx(1, abs=0.15)


def test_the_frozen_period_of_j1719s_planet_is_freed():
    found = planets.search(*archives.load("jodrell/J1719-1438"))
    model = found.fitter.model
    assert ([step.verdict for step in found.steps], model.PB.frozen) == (["not significant"], False)
    assert model.A1.value == pytest.approx(1.828e-3, abs=8e-6)


def test_j2017_gets_its_missing_eccentricity():
    found = planets.search(*archives.load("jodrell/J2017+0603"))
    assert (found.candidates, "ECC" in found.fitter.model.free_params) == ((), True)


def test_the_advance_of_j0621s_periastron_leaves_no_signal_of_the_binary():
    """The par file lacks it. Splaver et al. (2002) measured 0.0116 ± 0.0008° a year."""
    found = planets.search(*archives.load("jodrell/J0621+1002"))
    model = found.fitter.model
    assert [step.verdict for step in found.steps] == ["not significant"]
    assert model.OMDOT.value == pytest.approx(0.0116, abs=0.0016)
    assert model.A1.uncertainty_value < 1e-6


def test_red_noise_that_could_be_a_long_orbit_gets_a_note():
    model = planets.read_par(par := systems.shared("faults/open/long-planet.par"))
    found = planets.search(model, planets.read_tim(par.with_suffix(".tim"), model))
    assert found.candidates[0].period.value.value == pytest.approx(254, abs=1)
    assert "could instead be one orbit, of about 4,8" in " ".join(found.as_dict()["notes"])


def test_a_recovery_that_would_grow_without_end_leaves_vela_an_answer():
    found = planets.search(*archives.load("utmost/J0835-4510"))
    assert {x.verdict for x in found.candidates} <= {"doubtful"}
    assert all(x.amplitude.value > 0 for x in found.candidates)


def test_flat_red_noise_that_looks_quasi_periodic_leaves_no_planet():
    found, _ = realistic.search_of_millisecond_noise(3975)
    assert [step.verdict for step in found.steps] == ["not significant"]
