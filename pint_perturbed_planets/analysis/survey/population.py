"""From each pulsar's limits and candidates to how common planets are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy.special import j1, jvp, ndtr, ndtri
from scipy.stats import beta, gamma

from ...inference.arrays import Array
from ...inference.sensitivity import CONFIDENCE
from ...timing.host import UNSTABLE

Answer = Mapping[str, Any]

#: The edges of the cells: whole decades of days and of Earth masses.
PERIOD_EDGES, MASS_EDGES = 10.0 ** np.arange(-2, 6), 10.0 ** np.arange(-4, 5)
#: Points to each decade, in the map and within a cell.
_DENSITY = 8
#: The beta distribution of the eccentricities of known exoplanets (Kipping 2013).
_ECCENTRICITIES = beta(0.867, 3.03).ppf((np.arange(10) + 0.5) / 10)
#: In the search, a sinusoid passes at about this many times its error.
_BAR = 5.5
ASSUMPTIONS = (
    "Each rate is the share of pulsars like these with a planet in that cell. It assumes that "
    "planets are spread evenly in the logarithms of period and minimum mass within a cell, have "
    "the eccentricities of known exoplanets, and are as common around the noisy pulsars as around "
    "the quiet ones. Its lower end counts secure candidates and the par files' own planets, and "
    "its upper end the doubtful ones too. A pulsar whose planet kept it from being timed is in no "
    "archive."
)


def first_harmonic(e: Array, omega: Array) -> Array:
    """The amplitude of an orbit's delay at its own period, over ``A1``."""
    return 2 * np.hypot(np.sin(omega) * jvp(1, e), np.cos(omega) * np.sqrt(1 - e**2) * j1(e) / e)


def chance_of_finding(answer: Answer, periods: Array, masses: Array, eccentric: bool) -> Array:
    """For one pulsar, by period and minimum mass. It is 95% for a circular orbit at the limit."""
    limits, log = answer["limits"], np.log
    searched = np.array(limits["period_days"])
    limit = np.exp(np.interp(log(periods), log(searched), log(limits["minimum_mass_mearth"])))
    inside = (searched[0] * (1 - 1e-9) <= periods) & (periods <= searched[-1] * (1 + 1e-9))
    if binary := answer.get("binary_period_days"):
        inside &= (periods < UNSTABLE[0] * binary) | (periods > UNSTABLE[1] * binary)
    heights = (_BAR + ndtri(CONFIDENCE)) * masses / limit[:, None]
    chances = np.interp(heights, *_eccentric_chances()) if eccentric else ndtr(heights - _BAR)
    return inside[:, None] * chances


@cache
def _eccentric_chances() -> tuple[Array, Array]:
    """Values of ``A1`` over its error, and the share of eccentric orbits that pass at each."""
    heights = np.linspace(0, 20, 401)
    shares = first_harmonic(_ECCENTRICITIES[:, None], np.radians([15, 45, 75])).reshape(-1, 1)
    return heights, ndtr(shares * heights - _BAR).mean(axis=0)


def _fraction(answers: Sequence[Answer], periods: Array, masses: Array, eccentric: bool) -> Array:
    found = (chance_of_finding(answer, periods, masses, eccentric) for answer in answers)
    return sum(found, np.zeros((len(periods), len(masses)))) / max(len(answers), 1)


def _points(low: float, high: float) -> Array:
    return np.geomspace(low, high, max(round(_DENSITY * np.log10(high / low)), 1) + 1)


def _range(answers: Sequence[Answer]) -> tuple[float, float]:
    ends = [answer["limits"]["period_days"][n] for answer in answers for n in (0, -1)]
    return min(ends), max(ends)


def completeness(answers: Sequence[Answer]) -> dict[str, Any]:
    """The share of these pulsars in which each planet would have been found."""
    periods = _points(*_range(answers)) if answers else np.zeros(0)
    masses = _points(MASS_EDGES[0], MASS_EDGES[-1])
    return {
        "period_days": periods.tolist(),
        "minimum_mass_mearth": masses.tolist(),
        "fraction": _fraction(answers, periods, masses, False).round(6).tolist(),
        "fraction_eccentric": _fraction(answers, periods, masses, True).round(6).tolist(),
    }


def _standing(answer: Answer, periods: Sequence[float], masses: Sequence[float]) -> str | None:
    """That of a pulsar's best planet in a cell: known, secure or doubtful."""
    verdicts = {c["index"]: c.get("verdict", "doubtful") for c in answer["candidates"]}
    found = {
        verdicts.get(p["index"], "known")
        for p in answer["planets"]
        if periods[0] <= p["period_days"] < periods[1]
        and masses[0] <= abs(p["minimum_mass_mearth"]) < masses[1]
    }
    return next((x for x in ("secure", "known", "doubtful") if x in found), None)


def rate_interval(sure: int, possible: int, searched: float) -> list[float]:
    """Garwood's (1936) 95% interval, for so many hosts among so many pulsars' worth of search."""
    low, high = gamma.ppf(0.025, sure) if sure else 0.0, gamma.ppf(0.975, possible + 1)
    return [float(min(x / max(searched, sure, 1e-9), 1.0)) for x in (low, high)]


def occurrence(answers: Sequence[Answer]) -> list[dict[str, Any]]:
    """For each cell: its hosts, how many pulsars' worth were searched, and the rate."""
    if not answers:
        return []
    edges, cells = (np.unique(np.clip(PERIOD_EDGES, *_range(answers))), MASS_EDGES), []
    inside = [np.geomspace(x[:-1], x[1:], 4 * _DENSITY + 1)[1::2].T for x in edges]
    worth = len(answers) * _fraction(answers, inside[0].ravel(), inside[1].ravel(), True)
    worth = worth.reshape(*inside[0].shape, *inside[1].shape).mean(axis=(1, 3))
    ranges = product(*(pairwise(x.tolist()) for x in edges))
    for (periods, masses), searched in zip(ranges, worth.ravel().tolist(), strict=True):
        standings = [_standing(answer, periods, masses) for answer in answers]
        counts = {name: standings.count(name) for name in ("secure", "doubtful", "known")}
        sure = counts["secure"] + counts["known"]
        cells.append(
            {"period_days": list(periods), "minimum_mass_mearth": list(masses)}
            | counts
            | {"effective_pulsars": searched}
            | {"rate_95": rate_interval(sure, sure + counts["doubtful"], searched)}
        )
    return cells
