"""A planet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....dynamics.stability import unstable_pairs
from ....inference.model import Model
from ....inference.periodogram import Periodogram
from ....timing.host import reference_period
from ....timing.sinusoids import EVERY_TOA
from ...core.orbit_fit import OrbitFit, propagation
from ...core.pulsar import Pulsar
from ...fit.orientation import oriented
from ...report.masses import SIGNIFICANT
from ..findings import Detection, Findings, Request
from ..orbits import settle_orbits, with_orbit, with_shapes, with_slow_orbit
from ..peaks import NEARLY, Scan, Scanner, Trials
from .base import Hypothesis, Verdict, add_sinusoid
from .confined import gains

ORBITS = CANDIDATE, IMPOSSIBLE = "candidate", "impossible orbit"
#: Frequencies to a factor of e, times the count of TOAs: with few, rough power is a poor guide.
_EFFORT, _DENSITIES = 15_000, (20, 150)
#: Of those, the best in so many bins to a factor of e, and so many more, get the whole statistic.
_KEPT_DENSITY, _KEPT = 12, 24


class Orbit(Hypothesis):
    """It shows as a sinusoid, which every TOA sees alike."""

    def scan(self, scanner: Scanner, null: Model) -> Sequence[Trials]:
        """A Fourier transform picks frequencies, and z under the null model's noise sifts them."""
        density = float(np.clip(_EFFORT / len(scanner.t), *_DENSITIES))
        frequencies = scanner.shortlist(null, EVERY_TOA, np.inf, density)
        z = Periodogram(scanner.t, (null,))(frequencies, scanner.responses[EVERY_TOA])
        order = np.argsort(-z)
        tops = np.unique(np.floor(_KEPT_DENSITY * np.log(frequencies[order])), return_index=True)[1]
        return [Trials(EVERY_TOA, frequencies[np.union1d(order[tops], order[:_KEPT])])]

    def explain(self, scan: Scan, found: Findings, request: Request) -> Verdict | None:
        """Any significant peak is fitted as an orbit, and is a candidate if that is possible."""
        peak, scanner, snapshot = scan.best, request.scanner, found.fit.snapshot
        if not request.is_significant(peak):
            return None
        index = request.places.next(snapshot)
        if not snapshot.massive:
            innermost = min(peak.period, reference_period(snapshot) if snapshot.indices else np.inf)
            snapshot = snapshot.having({"MPSR": request.host.mass(innermost)})
        wave = scan.beside_signal.fit(scanner.wave(peak.frequency))[0]
        # A slower orbit than was asked for is still followed: held, it would leave false planets.
        periods = 1 / scanner.band[1], max(1 / scanner.band[0], 2 * scanner.span)
        data, fit = (
            found.data.under(scan.beside_signal.noise),
            replace(found.fit, snapshot=snapshot),
        )
        data, fit = with_orbit(data, fit, index, peak.period, wave, periods)
        data, fit = with_slow_orbit(data, fit, index, periods)
        if why := _why_impossible(data, fit, index):
            meaning = f"a signal that is no possible orbit: {why}"
            return Verdict(IMPOSSIBLE, add_sinusoid(found, scan, request, meaning))
        gained = gains(scanner, scan)
        alike = [x for x in gained if x != EVERY_TOA and gained[x] > gained[EVERY_TOA] - NEARLY]
        margin = peak.z / scan.threshold(request.false_alarm)
        detection = Detection(request.chance(peak), scan.aliases(), alike, margin)
        found = replace(found.having(data, fit), candidates={**found.candidates, index: detection})
        if found.geometries is not None:
            found = _orient(found, request, index, periods)
        return Verdict(CANDIDATE, settle_orbits(found, request))


def _orient(
    found: Findings, request: Request, index: int, periods: tuple[float, float]
) -> Findings:
    """The best node may change with a planet."""
    data, fit, _ = with_shapes(found.data, found.fit)
    geometries = oriented(data, fit, request.runner)
    data, turned = data.fit_noise_and_orbits(geometries[0])
    data, fit = with_slow_orbit(data, turned, index, periods)
    if fit is not turned:
        geometries = oriented(data, fit, request.runner)
        data, fit = data.fit_noise_and_orbits(geometries[0])
    return replace(found.having(data, fit), geometries=geometries)


def _why_impossible(data: Pulsar, fit: OrbitFit, index: int) -> str | None:
    """Why a new orbit cannot be a planet's, if it cannot."""
    system, period = fit.snapshot.system(), fit.snapshot.names(index).period
    names = tuple(x for x in fit.names if x != period)  # a slow orbit's amplitude goes with it
    spread = propagation(data.problem, replace(fit, names=names))
    error = spread.error(spread.system.planet(index).x) or 0
    if abs(system.planet(index).x) < SIGNIFICANT * error:
        return "its amplitude is not measured"
    if any(index in pair for pair in unstable_pairs(system)):
        return "it could not survive beside the others"
    return None
