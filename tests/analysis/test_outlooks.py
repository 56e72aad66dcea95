"""Forecasts, and what REBOUND makes of a system."""

import sys
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest

import pint_perturbed_planets as planets
from reference import oracle
from tests import noisy, systems, zoo

TILTED = [zoo.B, zoo.C | {"KIN": 35, "KOM": 15}]


def free(bodies):
    first, *rest = ({name: f"{x} 1" for name, x in body.items()} for body in bodies)
    return systems.system([first | {"KOM": 0}, *rest])


def test_a_forecast_is_what_the_campaign_then_gives():
    found = planets.forecast(systems.system(TILTED), years=8, cadence=15, error=0.5, noise="par")
    toas = oracle.toas(free(TILTED), systems.EPOCH + np.arange(7, 2922, 15.0), 0.5)
    report, plain = (
        planets.report(planets.fit(x, toas)) for x in (free(TILTED), noisy.keplerian(TILTED))
    )
    for planet in report.planets:
        assert found.mass_errors[planet.index][-1].value == pytest.approx(
            planet.mass.error.value, rel=0.1
        )
    assert found.delta_chi2[-1] == pytest.approx(plain.chi2, rel=0.1)
    assert (found.linear[0], found.linear[-1], "linear error" in str(found)) == (False, True, True)


def test_a_forecast_joins_the_toas_in_hand_under_their_noise():
    toas = noisy.toas(systems.alone(), 0, 200, efac=2)
    found = planets.forecast(systems.alone(), toas, years=5 * u.yr, cadence=36.525, error=1)
    short = (found.limits.period.value > 1) & (found.limits.period.value < 30)
    error = np.median(found.limits.amplitude_error[short].value)
    assert error == pytest.approx(np.sqrt(2 / (200 / 4 + 50)), rel=0.15)
    assert (found.years[0], found.as_dict()["planets"]) == (0 * u.yr, [])


def test_the_epoch_of_keplerian_orbits_changes_no_forecast():
    errors = []
    for epoch in (systems.EPOCH, systems.EPOCH + 9000):
        model = noisy.keplerian([zoo.B, zoo.C], OSCEPOCH=epoch)
        found = planets.forecast(model, years=6, cadence=30, error=1, noise="par")
        errors.append([x[-1].value for x in found.mass_errors.values()])
    assert errors[0] == pytest.approx(errors[1], rel=0.01)


def test_flat_noise_goes_on_past_its_last_harmonic():
    """Its 30 harmonics end at 122 d. The error at 10 d is that of the spectrum there."""
    model, years = systems.alone(TNREDAMP=-11.8, TNREDGAM=1.2, TNREDC=30), 10
    limits = planets.forecast(model, years=years, cadence=2, error=1, noise="par").limits
    power = 100**-11.8 / (12 * np.pi**2) * (365.25 * 86400) ** 3 * (365.25 / 10) ** -1.2
    red, white = power / (years * 365.25 * 86400) * 1e12, 2 / (years * 365.25 / 2)
    error = np.interp(10, limits.period.value, limits.amplitude_error.value)
    f = np.geomspace(0.25, 1e3, 2000)  # faster noise is aliased, and steepens above one a day
    red *= 1 + np.sum((10 * f) ** -1.2 * (1 + f**2) ** -0.4 * np.gradient(f)) / 0.25
    assert red > 10 * white
    assert error == pytest.approx(np.sqrt(red + white), rel=0.1)


def test_a_campaign_has_its_start_and_two_bands_take_out_dm_noise():
    model = systems.alone(DM="10 1", TNDMAMP=-12, TNDMGAM=2.5, TNDMC=30)
    options = {"years": 3, "cadence": 10, "error": 1, "noise": "par", "start": 60000}
    one, two = (planets.forecast(model, **options, frequencies=x) for x in (1400, [1400, 430]))
    errors = [
        np.interp(100, x.limits.period.value, x.limits.amplitude_error.value) for x in (one, two)
    ]
    year, white = 365.25 * 86400, 2 / 109
    red = 1e-24 / (12 * np.pi**2) * year**3 * 3.6525**-2.5 / (3 * year) * 1e12
    assert errors == pytest.approx([np.sqrt(red + white), 1.1 * np.sqrt(white)], rel=0.1)
    assert "starts at MJD 60000, and observes at 430 and 1400 MHz" in str(two)


@pytest.mark.parametrize(
    "options",
    [{"years": 0}, {"cadence": 4000}, {"error": 1 * u.m}, {"start": 1e6}, {"frequencies": [1.4]}],
)
def test_an_absurd_campaign_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        planets.forecast(systems.alone(), **{"years": 5, "cadence": 10, "error": 1} | options)


@pytest.mark.parametrize(
    "name", ["retrograde", "five planets, out of order", "brown dwarfs, OSCMASS INTERIOR"]
)
def test_the_rebound_simulation_gives_nbodys_delay(name):
    bodies, settings = zoo.SYSTEMS[name]
    model = systems.system(
        [body for body in bodies if "KIN" in body or "MRATIO" in body], **settings
    )
    t = np.linspace(-900, 900, 15)
    ours = systems.delay(model, oracle.barycentric(float(model.OSCEPOCH.value) + t))
    for i, sim in oracle.stops(planets.to_rebound(model), t - ours / 86400):
        assert sim.particles[0].z * u.au.to(u.lsec) == pytest.approx(ours[i], abs=1e-9)


def test_a_planet_with_no_mass_is_a_test_particle_and_says_so():
    with pytest.warns(UserWarning, match="Planet 1 has no mass.*test particle"):
        sim = planets.to_rebound(systems.b1257("NBODY"))
    assert [orbit.P for orbit in sim.orbits()] == pytest.approx([25.262, 66.542, 98.211], rel=1e-4)


def test_b1257_librates_and_a_heavy_twin_breaks_up():
    found = planets.evolve(systems.system([zoo.B, zoo.C]), 8000)
    (pair,) = found.pairs
    assert (found.stable, pair.librates, round(found.megno, 1)) == (True, True, 2.0)
    assert pair.centre.value == pytest.approx(180, abs=3)
    assert planets.evolve(systems.system([zoo.B, zoo.C]), 100).pairs[0].librates is None
    heavy = systems.system([body | {"A1": 500 * body["A1"]} for body in (zoo.B, zoo.C)])
    found = planets.evolve(heavy, 1e4)
    assert (found.stable, found.years < 1e4) == (False, True)


def test_a_report_notes_a_pair_that_is_too_close():
    model = noisy.keplerian([body | {"A1": 500 * body["A1"]} for body in (zoo.B, zoo.C)])
    fitter = planets.fit(model, planets.simulate(model, systems.decade(40), seed=0))
    assert "fail a quick test of stability" in str(planets.report(fitter))


def test_without_rebound_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rebound", None)
    with pytest.raises(ImportError, match=r"pint-perturbed-planets\[evolve\]"):
        planets.evolve(systems.system([zoo.B, zoo.C]), 10)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "years", "verdict"), [("kozai", 6000, "regular"), ("close", 3000, "chaotic")]
)
def test_orbits_that_outrun_a_fixed_step_get_the_verdict_of_ias15(name, years, verdict):
    model = planets.read_par(systems.shared(f"faults/open/evolve-{name}.par"))
    assert planets.evolve(model, years).verdict == verdict


def test_a_megno_that_has_left_two_is_not_called_regular():
    found = planets.evolve(systems.system([zoo.B, zoo.C]), 100)
    verdicts = [replace(found, megno=x).verdict for x in (2.02, 2.98, 3.9)]
    assert verdicts == ["regular", "unresolved", "chaotic"]
