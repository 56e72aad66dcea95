import astropy.units as u
import numpy as np
import pytest

import pint_perturbed_planets as planets
from pint_perturbed_planets.timing.component import HAS_BINARY2
from reference import oracle
from tests import noisy, realistic, systems

ORBIT = {"PB": 41.3, "A1": 2e-4, "T0": 49760, "ECC": 0, "OM": 0}


def wave(amplitude, period, response=lambda radio: 1, phase=0):
    return lambda t, radio: amplitude * np.sin(2 * np.pi * t / period + phase) * response(radio)


@pytest.mark.parametrize(("amplitude", "e"), [(1.2e-6, 0), (2e-4, 0.6), (2e-2, 0)])
def test_one_planet_is_one_candidate(amplitude, e):
    toas = noisy.toas(systems.system([ORBIT | {"A1": amplitude, "ECC": e}], "KEPLER"), 0, 200)
    found = planets.search(systems.alone(), toas)
    (candidate,) = found.candidates
    true = (41.3 * u.day, amplitude * u.s, e)
    fitted = (candidate.period, candidate.amplitude, candidate.eccentricity)
    for (value, error), x in zip(fitted, true, strict=True):
        assert abs(value - x) <= 3.5 * (0 if error is None else error)
    written = systems.load(found.fitter.model.as_parfile())
    assert planets.report(planets.fit(written, toas)).chi2 == pytest.approx(
        found.report.chi2, abs=0.1
    )


@pytest.mark.filterwarnings("ignore:At least 10 predictor")
@pytest.mark.parametrize(("period", "e"), [(4200, 0.5), (3700, 0.3)])
def test_an_eccentric_orbit_beyond_the_span_gets_its_own_period(period, e):
    orbit = {"PB": period, "A1": 3e-4, "T0": 50360, "ECC": e, "OM": 100}
    toas = noisy.toas(systems.system([orbit], "KEPLER"), 2, 200)
    (found,) = planets.search(systems.alone(), toas, min_period=50 * u.day, noise="par").candidates
    assert abs(found.period.value - period * u.day) < 3 * found.period.error < period / 3 * u.day
    assert abs(found.eccentricity.value - e) < 3 * found.eccentricity.error


def test_an_orbit_beyond_the_range_is_one_candidate_at_its_own_period():
    toas = noisy.toas(systems.alone(), 0, 150, more=wave(1e-4, 3000))
    (found,) = planets.search(systems.alone(), toas, max_period=2000, noise="par").candidates
    assert abs(found.period.value - 3000 * u.day) < 3 * found.period.error < 100 * u.day


def test_one_toa_across_the_half_turn_hides_nothing():
    toas = noisy.toas(systems.alone(), 2, 150, more=wave(0.01, 20000, phase=2))
    assert planets.search(systems.alone(), toas, noise="par").report.chi2 < 200


def test_a_period_that_the_toas_do_not_fix_is_held_and_says_so():
    toas = noisy.toas(systems.alone(), 3, 150, more=wave(0.05, 20000, phase=3))
    (found,) = planets.search(systems.alone(), toas, noise="par").candidates
    assert (found.period.error, "so that is held" in str(found.notes)) == (None, True)


@pytest.mark.parametrize("kind", [{}, {"red": (-12.3, 4)}, {"outliers": 0.03, "efac": 2}])
def test_noise_is_no_planet(kind):
    found = planets.search(systems.alone(), noisy.toas(systems.alone(), 0, 200, **kind))
    assert found.as_dict()["candidates"] == []
    assert str(found).startswith("No planet is found between 0.04 and 7")


@pytest.mark.thorough
def test_jitter_in_a_few_sessions_is_no_planet():
    sets = (noisy.toas(systems.alone(), seed, 100, 3, jitter=1.5e-6) for seed in range(6))
    steps = [planets.search(systems.alone(), toas, min_period=5 * u.day).steps for toas in sets]
    chances = [step.false_alarm_probability for (step,) in steps]
    assert np.median(chances) > 0.15


def test_jitter_does_not_swallow_a_planet_above_the_limit():
    def found(more):
        toas = noisy.toas(systems.alone(), 1, 100, 3, jitter=1e-6, more=more)
        return planets.search(systems.alone(), toas, min_period=5 * u.day)

    limits = found(wave(0, 1)).limits
    for at in (30, 110, 190):
        period = limits.period[at].value
        (planet,) = found(wave(1.2e-6 * limits.amplitude[at].value, period)).candidates
        assert planet.period.value.value == pytest.approx(period, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_planet_in_a_few_sessions_has_no_alias(seed):
    toas = noisy.toas(systems.alone(), seed, 72, 3, jitter=1e-6, more=wave(3e-5, 77))
    (planet,) = planets.search(systems.alone(), toas, min_period=2 * u.day).candidates
    assert planet.notes == ()


@pytest.mark.parametrize(("seed", "period"), [(579, 52.706), (640, 91.703)])
def test_red_noise_does_not_swallow_a_huge_planet_in_a_few_sessions(seed, period):
    toas = noisy.toas(systems.alone(), seed, 100, 3, jitter=1e-6, more=wave(4e-4, period))
    (planet,) = planets.search(systems.alone(), toas, min_period=2 * u.day).candidates
    assert planet.period.value.value == pytest.approx(period, rel=1e-3)


def test_weekly_toas_give_the_slowest_alias_and_name_the_next():
    mjds = systems.EPOCH + 7.0 * np.arange(-60, 60)
    extra = 1e-6 * np.random.default_rng(0).standard_normal(120) + wave(5e-6, 40)(mjds, 0)
    toas = oracle.toas(systems.alone(), mjds, 1.0, extra=extra)
    (planet,) = planets.search(systems.alone(), toas, min_period=7.5 * u.day).candidates
    assert planet.period.value.value == pytest.approx(40, rel=0.01)
    (note,) = planet.notes
    assert float(note.split()[3]) == pytest.approx(1 / (1 / 7 - 1 / 40), rel=1e-3)


def test_the_limit_in_white_noise_is_the_textbook_one():
    found = planets.search(systems.alone(), noisy.toas(systems.alone(), 0, 400), noise="par")
    short = (found.limits.period > 5 * u.day) & (found.limits.period < 20 * u.day)
    error = np.median(found.limits.amplitude_error[short].value)
    assert error == pytest.approx(np.sqrt(2 / 400), rel=0.02)
    step = found.steps[0]
    reach = np.sqrt(np.interp(0.1, step.frequencies.value, step.thresholds) - 1) + 1.645
    assert np.median(found.limits.amplitude[short].value) == pytest.approx(reach * error, rel=0.02)
    at = np.abs(found.limits.period.value - 66.5419).argmin()
    per_earth = found.limits.amplitude[at] / found.limits.minimum_mass[at]
    assert per_earth.value == pytest.approx(1310.6 / 3.405, rel=0.02)  # planet B of B1257+12


def test_a_periodic_dm_is_named():
    more = wave(5e-6, 77, lambda radio: (1400 / radio) ** 2)
    found = planets.search(systems.alone(), noisy.toas(systems.alone(), 0, jitter=0, more=more))
    assert (found.candidates, "periodic change of DM" in str(found.report.notes)) == ((), True)


def test_a_signal_of_one_backend_is_named():
    toas = noisy.toas(systems.alone(), 0, 200, more=wave(np.resize([6e-6, 0], 200), 77))
    for row, flags in enumerate(toas.table["flags"]):
        flags["f"] = "AB"[row % 2]
    found = planets.search(systems.alone(), toas)
    assert (found.candidates, "backend '-f A' alone" in str(found.report.notes)) == ((), True)


def test_a_wrong_frozen_position_is_named():
    systems.shared("offline/seed-cache")
    mjds = np.sort(np.random.default_rng(0).uniform(53500, 57000, 150))
    lines = {"EPHEM": "DE421", "PEPOCH": 55000, "TZRMJD": 55000}
    toas = planets.simulate(systems.alone(**lines), mjds, observatory="ao", seed=0)
    found = planets.search(systems.alone(**lines, DECJ="12:40:56.49"), toas)
    assert (found.candidates, "frozen position" in str(found.report.notes)) == ((), True)


def test_a_period_near_a_year_gets_a_note():
    found = planets.search(
        systems.alone(), noisy.toas(systems.alone(), 0, 150, more=wave(9e-6, 366))
    )
    assert "Its period is near a year." in found.candidates[0].notes
    assert str(found).startswith("1 doubtful signal, at 36")


@pytest.mark.skipif(not HAS_BINARY2, reason="needs PINT 1.1.8")
@pytest.mark.thorough
def test_a_binarys_planet_is_written_as_binary2():
    outer = {f"{name}_2": x for name, x in ORBIT.items()}
    truth = systems.alone(**systems.HOST, BINARY2="BT", **outer)
    toas = planets.simulate(truth, np.random.default_rng(0).uniform(48000, 51500, 150), seed=0)
    found = planets.search(systems.alone(**systems.HOST), toas)
    model = systems.load(found.fitter.model.as_parfile())
    assert ([c.index for c in found.candidates], model.BINARY2.value) == ([2], "PSRPLANETS")
    assert abs(model.A1_2.value - 2e-4) < 3 * model.A1_2.uncertainty_value < 5e-7


@pytest.mark.thorough
def test_a_real_pulsar_has_no_planet():
    """The peak and the error are those that an independent least-squares fit gives."""
    found = planets.search(*noisy.nanograv("J1453+1902"), min_period=2 * u.day, noise="par")
    error = np.interp(100, found.limits.period.value, found.limits.amplitude_error.value)
    assert found.candidates == ()
    assert (found.steps[0].power.max(), error) == pytest.approx((4.0, 1.0), rel=0.1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"min_period": 1e4 * u.day}, "--min-period.*empty range"),
        ({"min_period": 1e-4 * u.day}, "--min-period.*frequencies"),
        ({"false_alarm": 2}, "--false-alarm"),
        ({"noise": "none"}, "noise is 'none'"),
    ],
)
def test_absurd_options_are_refused_by_name(options, said, quiet):
    with pytest.raises(ValueError, match=said):
        planets.search(systems.alone(), quiet, **options)


@pytest.mark.parametrize("turns", [3.3, 5.2])
def test_an_eccentric_orbit_that_steep_noise_can_hold_is_named(turns):
    model, toas = realistic.numbered(systems.alone(), noisy.toas(systems.alone(), 1, 120))
    period = np.ptp(toas.get_mjds().value) / turns
    orbit = {"amplitude": 500, "eccentricity": 0.6, "omega": 216, "phase": 108}
    found = planets.search(
        model, planets.inject(model, toas, period=period, **orbit), min_period=20
    )
    said = f"one orbit, of about {period:,.0f} d and 500 µs, with an eccentricity of 0.60"
    assert said in " ".join(found.as_dict()["notes"])
