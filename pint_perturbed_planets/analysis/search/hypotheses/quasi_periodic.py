"""Spin noise that keeps its phase for a few cycles."""

from __future__ import annotations

import numpy as np

from ....inference.noise.quasi_periodic import comb_as_written, fit_quasi_period
from ....inference.noise.selection import fit_all_terms
from ....timing.sinusoids import EVERY_TOA
from ...core.orbit_fit import minimise
from ..findings import Findings, Request
from ..peaks import FAINT, NEARLY, Scan
from .base import Hypothesis, Verdict, no_planet
from .orbit import Orbit

#: So many sinusoids, of planets or of one orbit's harmonics, are set against a quasi-period.
_MOST_LINES = 4


class QuasiPeriodic(Hypothesis):
    """It may be significant where no one sinusoid is."""

    def explain(self, scan: Scan, found: Findings, request: Request) -> Verdict | None:
        """Under ``auto``, a peak in the red noise that beats orbits."""
        peak = scan.best
        if found.data.mode != "auto" or peak.chance > FAINT or peak.seen != EVERY_TOA:
            return None
        if (fitted := fit_quasi_period(scan.null, peak.period)) is None:
            return None
        # The noise beside a sinusoid has every optional term free, so this gets their gain too.
        spare = scan.null.deviance - fit_all_terms(scan.null, chromatic=False).deviance
        if (advantage := _advantage(fitted.deviance - spare, scan, request)) < NEARLY:
            return None
        if (written := comb_as_written(fitted, scan.null)) is None:
            return None
        data = found.data.offering(written.noise)
        found = found.having(data, minimise(data.problem, found.fit.snapshot, found.fit.names))
        meaning = (
            "quasi-periodic spin noise: a signal that loses its phase within a few cycles fits "
            f"better than an orbit, by {advantage:.0f} in -2 ln L"
        )
        return Verdict("quasi-periodic", no_planet(found, scan, meaning))


def _advantage(deviance: float, scan: Scan, request: Request) -> float:
    """Over sinusoids, or none if it is not significant.

    Several planets, or one eccentric orbit, also beat a single sinusoid. So further sinusoids are
    added while they are significant, each paying its threshold.
    """
    scanner, null, paid = request.scanner, scan.beside_signal, 0.0
    columns, bar = scanner.wave(scan.best.frequency), scan.threshold(request.false_alarm)
    for lines in range(1, _MOST_LINES + 1):
        advantage = null.fit(columns)[1] + null.log_det + paid - deviance
        if lines == 1 and scan.best.z + advantage < bar + NEARLY:
            return 0.0
        if advantage < NEARLY or lines == _MOST_LINES:
            break
        beside = fit_all_terms(null.with_columns(columns), chromatic=False)
        further = scanner.scan(beside, Orbit().scan(scanner, beside), request.false_alarm)
        if further.best.chance > request.false_alarm:
            break
        columns = np.hstack([columns, scanner.wave(further.best.frequency)])
        paid += further.threshold(request.false_alarm)
        null = null.under(further.beside_signal.noise)
    return advantage
