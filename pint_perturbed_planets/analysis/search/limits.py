"""The orbits that a search would have found, and those that the TOAs rule out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import astropy.units as u
import numpy as np

from ...dynamics.system import YEAR
from ...inference.arrays import Array
from ...inference.exclusion import excluded
from ...inference.false_alarms import FalseAlarms
from ...inference.model import Model
from ...inference.noise.power_law import hold_rows
from ...inference.noise.selection import fit_all_terms
from ...inference.periodogram import Periodogram
from ...inference.sensitivity import detectable
from ...inference.waves import OVERSAMPLING, strongest, waves
from ...timing.sinusoids import EVERY_TOA
from ..core.pulsar import NUISANCE
from .balance import Balance
from .findings import SINUSOIDS, Findings, Request
from .hypotheses import HYPOTHESES
from .overlap import overcount
from .peaks import ALIKE, Scanner
from .result import Limits
from .turns import countable

_PERIODS = 500
#: Further frequencies on each side of a year and of half a year, in cycles over the span.
_BLIND = np.array([0, 0.03, 0.08, 0.2, 0.35, 0.55, 0.8, 1.2])
#: Those about a year at which the noise is fitted to a signal.
_KNOTS = np.array([-0.55, -0.08, 0.55])
#: An alias that fits worse than a signal by this much is not its true period: odds of 400 to 1.
_RULED_OUT = 12.0
#: A loss of amplitude that is worth a note.
_NOTICED = 0.05
_TWO_SIGMA = 2.0


def period_grid(scanner: Scanner) -> Array:
    """Even in the logarithm, and closer where the astrometry absorbs a signal."""
    blind = (np.array([[1.0], [2.0]]) / YEAR + np.union1d(_BLIND, -_BLIND) / scanner.span).ravel()
    blind = blind[(scanner.band[0] < blind) & (blind < scanner.band[1])]
    return np.union1d(np.geomspace(1 / scanner.band[1], 1 / scanner.band[0], _PERIODS), 1 / blind)


def limits_of(
    found: Findings, request: Request, null: Model, alarms: FalseAlarms, exclude: bool = True
) -> Limits:
    """Those beside all that was `found`, which `null` holds."""
    scanner, balance = request.scanner, Balance(request.host, found.fit.snapshot)
    grid, response = period_grid(scanner), scanner.responses[EVERY_TOA]
    free = fit_all_terms(null.under(hold_rows(null.noise)), chromatic=False)
    thresholds = alarms.threshold(request.false_alarm, 1 / grid)
    knots = 1 / YEAR + _KNOTS / scanner.span
    amplitude, error = detectable(free, scanner.t, 1 / grid, response, thresholds, knots)
    amplitude[amplitude > countable(found.data, grid)] = np.inf
    for n, (period, x) in enumerate(zip(grid.tolist(), amplitude.tolist(), strict=True)):
        taken = any(hypothesis.takes(period, request) for hypothesis in HYPOTHESES)
        amplitude[n] = x if x < np.inf and not taken and balance.lasts(period, x) else np.inf
    left = scanner.unsmeared(null, grid)
    is_held = _held(request.trend, grid / scanner.span) > _TWO_SIGMA * error

    def quantities(seconds: Array) -> tuple[u.Quantity, u.Quantity]:
        seconds = np.where(is_held, np.inf, seconds)
        return seconds / left * 1e6 * u.us, balance.masses(grid, seconds / left) * u.M_earth

    survives = np.array(list(map(balance.lasts, grid.tolist())))
    limits = Limits(grid * u.day, *quantities(amplitude), error / left * 1e6 * u.us, survives)
    if not exclude:
        return limits
    seconds, masses = quantities(
        _envelope(found, scanner, free, grid) * overcount(found.data, free, 1 / grid) ** 0.5
    )
    return replace(limits, excluded_amplitude=seconds, excluded_minimum_mass=masses)


def _held(trend: Array | None, periods: Array) -> Array:
    """The amplitude of an orbit that the par file's derivatives could be, at periods in spans.

    Beyond the span, a slight eccentricity can cancel all that such an orbit adds to a polynomial.
    """
    found = np.zeros(len(periods))
    if trend is not None and trend.any():
        t = np.linspace(-0.5, 0.5, len(trend))
        for n in np.flatnonzero(periods > 1):
            columns = np.hstack([waves(t, 1 / periods[n], np.ones(len(t))), np.vander(t, 3)])
            found[n] = np.hypot(*np.linalg.lstsq(columns, trend)[0][:2])
    return found


def _envelope(found: Findings, scanner: Scanner, free: Model, grid: Array) -> Array:
    """At each period, the highest exclusion limit as far as its neighbours.

    Thousands of frequencies may lie between two of them. The limit is highest at the one with the
    most power, or at a signal that was found and its aliases, which are not ruled out.
    """
    response, rising = scanner.responses[EVERY_TOA], 1 / grid[::-1]
    apart = np.flatnonzero(np.diff(rising) * scanner.span * OVERSAMPLING > 1)
    bounds = rising[apart[0] :] if apart.size else rising[[0, -1]]
    between = strongest(scanner.t, response * free.weighted, bounds)
    limits = excluded(free, scanner.t, np.append(1 / grid, between), response)
    highest, others = limits[: len(grid)], [(between, limits[len(grid) :])]
    for null, period in _without_each_signal(found, scanner):
        null = null.under(free.noise)
        own = _with_aliases(scanner, null, 1 / period, bounds)
        others.append((own, excluded(null, scanner.t, own, response)))
    for frequencies, heights in others:
        above = np.searchsorted(grid, 1 / frequencies)
        for side in (above - 1, above):
            np.maximum.at(highest, np.clip(side, 0, len(grid) - 1), heights)
    return highest


def _with_aliases(scanner: Scanner, null: Model, frequency: float, bounds: Array) -> Array:
    """A signal's frequency, and any other in these bins that it may really have."""
    response, periodogram = scanner.responses[EVERY_TOA], Periodogram(scanner.t, (null,))
    tried = np.append(frequency, strongest(scanner.t, response * null.weighted, bounds))
    gains = periodogram.moments(tried, response).gain[0]
    tried = periodogram.refine_peaks(tried[gains >= ALIKE * gains[0]], response, scanner.band)
    z = periodogram(np.append(frequency, tried), response)
    return np.append(frequency, tried[z[1:] > z[0] - _RULED_OUT])


def _without_each_signal(found: Findings, scanner: Scanner) -> Iterator[tuple[Model, float]]:
    """The null model that lacks an orbit or a sinusoid, and its period."""
    for index in found.fit.snapshot.indices:
        yield found.null_without(index, scanner), found.fit.snapshot.period(index)
    for n, (period, _) in enumerate(found.sinusoids):
        data = found.data.without_columns([NUISANCE + SINUSOIDS])
        for other, seen in (*found.sinusoids[:n], *found.sinusoids[n + 1 :]):
            data = data.with_nuisances(scanner.wave(1 / other, seen), SINUSOIDS)
        yield scanner.null_model(data, found.fit), period


def notes_on(limits: Limits, scanner: Scanner, null: Model) -> Iterator[str]:
    """Where a TOA averages over much of an orbit, and where no amplitude would be found."""
    periods = limits.period.value
    if (smeared := periods[scanner.unsmeared(null, periods) < 1 - _NOTICED]).size:
        yield (
            f"A TOA typically averages {np.median(scanner.lengths) * 1440:.0f} minutes, so an "
            f"orbit of under {smeared.max():.2g} d is smeared. Both limits are raised there."
        )
    assert limits.excluded_amplitude is not None
    if (held := np.isinf(limits.excluded_amplitude.value)).any():
        yield (
            f"There are no limits from {periods[held][0]:,.0f} to {periods[held][-1]:,.0f} d: the "
            "par file's F2 and higher could already hold a larger orbit there."
        )
    blind = np.isinf(limits.amplitude.value) & limits.survives & ~held
    edges = np.flatnonzero(np.diff(blind, prepend=False, append=False)).reshape(-1, 2)
    if wide := [f"{periods[a]:.4g} to {periods[b - 1]:.4g} d" for a, b in edges if b > a + 1]:
        yield (
            f"There is no detection limit from {', or from '.join(wide[:4])}: an orbit that stood "
            "out there would lose count of the turns, or could not survive."
        )
