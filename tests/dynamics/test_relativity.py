"""``RELATIVITY Y`` and ``KOPEIKIN Y``, against REBOUNDx and PINT's ``DDGR`` and ``DDK``."""

import astropy.units as u
import numpy as np
import pytest
from pint.exceptions import TimingModelError
from pint.fitter import DownhillWLSFitter
from pint.residuals import Residuals

import pint_perturbed_planets as planets
from tests import systems, zoo

SKY = {"PMRA": 45.5, "PMDEC": -84.7, "PX": 1.5, "POSEPOCH": systems.EPOCH}
ECLIPTIC = {"RAJ": None, "DECJ": None, "ELONG": 188, "ELAT": 17.6, "PMELONG": 70, "PMELAT": -55}
ECLIPTIC |= {"PMRA": None, "PMDEC": None}
ON = {"OSCMASS": "INTERIOR", "RELATIVITY": "Y"}


def from_earth(model, count=200):
    return planets.simulate(model, systems.decade(count), observatory="coe", noise=False)


@pytest.mark.parametrize(("name", "limit"), [("J0337+1715", 5e-9), ("B1257+12", 1e-9)])
@pytest.mark.thorough
def test_the_roemer_delay_is_reboundxs(name, limit):
    assert zoo.error_against_reboundx(name) < limit


def test_a_newtonian_file_still_counts_the_turns(epochs):
    newton = systems.system(zoo.TRIPLE, OSCMASS="INTERIOR", EINSTEIN="Y")
    change = systems.delay(systems.system(zoo.TRIPLE, **ON), epochs) - systems.delay(newton, epochs)
    assert 1e-6 < np.ptp(change) < 2.73e-3 / 8


@pytest.mark.thorough
def test_one_companion_is_ddgr():
    orbit = {"PB": 3.1, "A1": 6.0, "T0": 49750.2, "ECC": 0.3, "OM": 70}
    theirs = systems.PULSAR | {"BINARY": "DDGR", "MTOT": 2.3, "M2": 0.9} | orbit
    toas = planets.simulate(systems.load(systems.text(theirs)), systems.decade(300), noise=False)
    start = {name: f"{x} 1" for name, x in orbit.items()} | {"MRATIO": f"{0.9 / 1.4} 1"}
    advance = float(systems.load(systems.text(theirs)).OMDOT.quantity.to_value(u.deg / u.day))
    start["PB"] = f"{1 / (1 / 3.1 + advance / 360)} 1"  # of the longitude, not of the anomaly
    fitter = planets.fit(systems.system([start], MPSR="1.4 1", **ON), toas)
    assert fitter.resids.rms_weighted() < 20 * u.ns
    masses = fitter.model.MPSR.value * np.array([1, fitter.model.MRATIO.value])
    assert masses == pytest.approx([1.4, 0.9], rel=1e-3)


@pytest.mark.parametrize("frame", [{}, ECLIPTIC], ids=["equatorial", "ecliptic"])
def test_one_companion_is_ddk(frame):
    orbit = {"PB": 67.8, "A1": 32.3, "T0": systems.EPOCH, "ECC": 0.05, "OM": 176}
    tilts = {"KIN": 108, "KOM": 91}
    theirs = systems.PULSAR | SKY | frame | {"BINARY": "DDK", "M2": 0} | orbit | tilts
    toas = from_earth(systems.load(systems.text(theirs)))
    start = {name: f"{x} 1" for name, x in (orbit | {"KIN": 105, "KOM": 85}).items()}
    fitter = DownhillWLSFitter(toas, systems.system([start], KOPEIKIN="Y", **SKY | frame))
    fitter.fit_toas()
    assert Residuals(toas, fitter.model).rms_weighted() < 20 * u.ns
    assert [fitter.model.KIN.value, fitter.model.KOM.value] == pytest.approx([108, 91], abs=0.1)


@pytest.mark.parametrize("switches", [ON, {"KOPEIKIN": "Y"}, ON | {"KOPEIKIN": "Y"}])
def test_every_derivative_matches_differences(switches):
    bodies = [zoo.planet(20, 8, 0.1, 20, 70, 30), zoo.planet(700, 90, 0.2, 120, 50, 15), zoo.A]
    model = systems.system(bodies, **SKY, **switches)
    toas, component = from_earth(model, 60), model.components["BinaryPlanets"]
    names = [n for n in component.deriv_funcs if getattr(model, n).value is not None]
    assert ("PX" in names) == ("KOPEIKIN" in switches)
    errors = {n: systems.derivative_error(model, toas, n) for n in names}
    assert {n: error for n, error in errors.items() if not error < 1e-4} == {}


def test_the_pulsar_mass_of_a_lone_orbit_shows_through_relativity_alone(epochs):
    model = systems.system([zoo.planet(1.3, 2, 0.4, 20, 70)], **ON)
    assert systems.derivative_error(model, epochs, "MPSR") < 1e-4


@pytest.mark.parametrize("dynamics", ["KMW", "KEPLER"])
@pytest.mark.parametrize("switch", ["RELATIVITY", "KOPEIKIN"])
def test_other_dynamics_refuse_them_by_name(dynamics, switch):
    with pytest.raises(TimingModelError, match=f"{switch} belongs to DYNAMICS NBODY"):
        systems.b1257(dynamics, **{switch: "Y"})


def test_they_are_written_only_when_on():
    assert "RELATIVITY" not in systems.b1257("NBODY").as_parfile()
    back = systems.load(systems.b1257("NBODY", RELATIVITY="Y", KOPEIKIN="Y").as_parfile())
    assert (back.RELATIVITY.value, back.KOPEIKIN.value) == (True, True)
