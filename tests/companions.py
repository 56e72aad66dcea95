"""Simulated pulsars with a companion whose orbit is longer than their TOAs."""

from math import factorial

import astropy.units as u
import numpy as np
from pint.residuals import Residuals
from scipy.optimize import brentq

from reference import noise, oracle

from . import systems

EARTHS = u.M_sun.to(u.M_earth)
SPIN = 160.809658662


def epochs(rng, count, years):
    return systems.EPOCH + np.sort(rng.uniform(-0.5, 0.5, count)) * years * systems.YEAR


def red_noise(mjds, error, rng, steepest=7.0):
    """From a tenth of the errors to far above them, and higher where it is steeper."""
    found = noise.red(mjds, -12, index := rng.uniform(1, steepest), rng)
    return found / found.std() * error * 1e-6 * 10 ** rng.uniform(-1, index / 2)


def observed(mjds, delay, slowing, error, extra, seed, **lines):
    """A par file with ``F2`` to ``F3`` and numbered pulses, for pulses that left at these MJDs."""
    left = (np.asarray(mjds, dtype=np.longdouble) - systems.EPOCH) * oracle.DAY
    turns = np.rint(SPIN * (left - slowing * left**2 / 2))
    left += (turns / SPIN - left + slowing * left**2 / 2) / (1 - slowing * left)
    arrived = left + delay(left / oracle.DAY) + extra
    arrived += error * 1e-6 * np.random.default_rng([seed, 5]).standard_normal(len(mjds))
    days = np.floor(arrived / oracle.DAY)
    parts = systems.EPOCH + days, (arrived - days * oracle.DAY) / oracle.DAY
    toas = oracle.barycentric(tuple(x.astype(float) for x in parts), error)
    toas.table["pulse_number"] = turns.astype(float) * u.one
    lag = (turns / SPIN - arrived).astype(float)
    series = np.polynomial.Polynomial.fit(arrived.astype(float), lag, 4).convert().coef
    spin = {f"F{n}": SPIN * (series[n + 1] * factorial(n + 1) + (n == 0)) for n in range(4)}
    spin = {name: f"{x:.17g} 1" for name, x in spin.items()}
    return systems.alone(**spin, TRACK=-2, **lines), toas


def orbit(period, e, omega, mean, mass, sin_i=1.0, host=1.4):
    """In days, radians and solar masses, as the oracle holds one. With its minimum mass in M⊕."""
    n = 2 * np.pi / period

    def size(m):
        return m / (host + m) * (oracle.G * (host + m) / n**2) ** (1 / 3)

    x = size(mass) * sin_i
    least = brentq(lambda m: size(m) - x, 0, 2 * mass, xtol=1e-30, rtol=1e-14)
    return {
        "PB": period,
        "n": n,
        "e": e,
        "omega": omega,
        "M": mean,
        "A1": x,
        "least": least * EARTHS,
    }


def with_orbit(found, seed, count=120, years=20, error=5.0, red=True, slowing=1e-18):
    """A par file and TOAs, with such an `orbit` or with none."""
    rng = np.random.default_rng([seed, 53])
    mjds = epochs(rng, count, years)

    def delay(days):
        return oracle.keplerian(found, days.astype(float)) if found else 0.0

    extra = red_noise(mjds, error, rng, 7.0 if found else 8.0) if red else 0.0
    return observed(mjds, delay, slowing, error, extra, seed)


def from_the_prior(seed, years=20):
    """An orbit from the prior that the manual states, and a spin-down to go with it."""
    rng = np.random.default_rng([seed, 59])
    period = systems.YEAR * np.exp(rng.uniform(np.log(years / 3), np.log(1e5)))
    mass = np.exp(rng.uniform(np.log(1e-3 / EARTHS), np.log(10)))
    shape = rng.uniform(0, 0.99), *rng.uniform(-np.pi, np.pi, 2)
    return orbit(period, *shape, mass, np.sqrt(1 - rng.random() ** 2)), 10 ** rng.uniform(-19, -14)


def triple(seed, count=300, years=33, error=20.0):
    """One like B1620-26, from REBOUND: its true model, a par file of the binary alone, and TOAs."""
    rng = np.random.default_rng([seed, 61])
    inner = {"PB": 191.4428, "A1": 64.8095, "T0": systems.EPOCH + 20, "ECC": 0.0253, "OM": 117.1}
    tilts = np.degrees(np.arccos(rng.uniform(-0.85, 0.85, 2)))
    outer = orbit(
        systems.YEAR * np.exp(rng.uniform(np.log(45), np.log(150))), rng.uniform(0.05, 0.5), 0, 0,
        rng.uniform(1, 3) / 1047, np.sin(np.radians(tilts[1])), 1.75,
    )  # fmt: skip
    outer = {"PB": outer["PB"], "A1": outer["A1"], "ECC": outer["e"], "OM": rng.uniform(0, 360)}
    outer |= {"T0": systems.EPOCH + rng.uniform(-0.5, 0.5) * outer["PB"], "KIN": tilts[1]}
    bodies = [inner | {"KIN": tilts[0], "KOM": 0}, outer | {"KOM": rng.uniform(0, 360)}]
    truth = systems.system(bodies, OSCMASS="INTERIOR", OSCEPOCH=systems.EPOCH)
    mjds = epochs(rng, count, years)

    def delay(days):
        found = np.zeros(len(days))
        for i, sim in oracle.stops(oracle.simulation(truth), days.astype(float)):
            found[i] = sim.particles[0].z
        return found

    extra = noise.red(mjds, -13, rng.uniform(2, 5), rng)
    lines = {"BINARY": "DD"} | {name: f"{x} 1" for name, x in inner.items()}
    model, toas = observed(mjds, delay, 1e-18, error, extra, seed, **lines)
    assert np.ptp(Residuals(toas, model).time_resids) < 100 * u.s
    return truth, model, toas
