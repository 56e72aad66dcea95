"""What explains a periodic signal better than a planet does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...inference.noise.selection import as_chosen, refitted
from ...inference.noise.terms import Noise
from ...timing.host import Host
from ...timing.sinusoids import DISPERSIVE, EVERY_TOA
from ..noise.spin import with_quasi_period
from .peaks import FAINT, NEARLY, Scan, Scanner

#: So many sinusoids, of planets or of one orbit's harmonics, are set against a quasi-period.
_MOST_LINES = 4
#: Turns of the Earth in a day, against the stars and against the Sun.
_DAILY = (1.00273791, 1.0)


@dataclass(frozen=True)
class Rival:
    """A `verdict`, and what it means. The null model gains a sinusoid, or else this `noise`."""

    verdict: str
    meaning: str
    seen: str = EVERY_TOA
    noise: Noise | None = None


def confined(seen: str) -> Rival:
    """A signal that not every TOA sees alike."""
    if seen == DISPERSIVE:
        meaning = "a periodic change of DM: it depends on radio frequency, which an orbit does not"
        return Rival("DM", meaning, seen)
    return Rival("backend", f"a signal of the backend '{seen.replace(':', ' ', 1)}' alone", seen)


def gains(scanner: Scanner, scan: Scan) -> dict[str, float]:
    """The fall in χ² that each kind of sinusoid gives, at the best peak's frequency."""
    null, f = scan.beside_signal, scan.best.frequency
    left = {seen: null.fit(scanner.wave(f, seen))[1] for seen in scanner.responses}
    scatter = null.scatter(min(left.values()))
    return {seen: (null.chi2 - chi2) / scatter for seen, chi2 in left.items()}


def not_in_every_toa(scanner: Scanner, scan: Scan, threshold: float) -> Rival | None:
    """A change of DM or one backend, if that fits better and leaves no need for an orbit."""
    found, null, f = gains(scanner, scan), scan.beside_signal, scan.best.frequency
    seen = max(found, key=lambda seen: found[seen] + NEARLY * (seen == DISPERSIVE))
    better = found[seen] > found[EVERY_TOA] + NEARLY
    needless = better and null.beside(scanner.wave(f, seen)).gain(scanner.wave(f)) < threshold
    if needless or scan.best.seen != EVERY_TOA:  # which is fitted first, and any orbit after it
        return confined(seen if needless else scan.best.seen)
    return None


def of_the_telescope(frequency: float, span: float) -> Rival | None:
    """Whatever depends on the hour angle or the time of day, as a receiver's polarisation does."""
    if np.abs(frequency - np.outer(_DAILY, (1, 2, 3))).min() * span > 1:
        return None
    return Rival("backend", "a signal of the telescope: it keeps time with the Earth's rotation")


def of_the_binary(host: Host, period: float, span: float) -> Rival | None:
    """The binary itself, at one of its harmonics or where no planet could live."""
    if host.forbids(period):
        return Rival("binary", "a signal of the binary: no orbit survives so near its period")
    if number := host.harmonic(period, span):
        return Rival("binary", f"harmonic {number} of the binary's period")
    return None


def quasi_periodic(scanner: Scanner, scan: Scan, false_alarm: float) -> Rival | None:
    """Spin noise that keeps its phase for a few cycles, if it is significant and beats orbits.

    Several planets, or one eccentric orbit, also beat a single sinusoid. So further sinusoids are
    added while they are significant, each paying its threshold.
    """
    peak, null = scan.best, scan.beside_signal
    if peak.chance > FAINT or peak.seen != EVERY_TOA:
        return None
    if (noise := with_quasi_period(refitted(as_chosen(scan.null)), peak.period)) is None:
        return None
    columns, paid = scanner.wave(peak.frequency), 0.0
    threshold = float(scan.alarms.threshold(false_alarm, np.array(peak.frequency)))
    for lines in range(1, _MOST_LINES + 1):
        advantage = null.fit(columns)[1] + null.marginal.log_det + paid - noise.deviance
        if advantage < NEARLY or (lines == 1 and peak.z + advantage < threshold + NEARLY):
            return None
        if lines == _MOST_LINES:
            break
        further = scanner.scan(refitted(null.beside(columns)), extend=False)
        if further.peaks[0].chance > false_alarm:
            break
        frequency = further.peaks[0].frequency
        columns = np.hstack([columns, scanner.wave(frequency)])
        paid += float(further.alarms.threshold(false_alarm, np.array(frequency)))
        null = null.under(further.beside_signal.noise)
    meaning = (
        "quasi-periodic spin noise: a signal that loses its phase within a few cycles fits better "
        f"than an orbit, by {advantage:.0f} in -2 ln L"
    )
    return Rival("quasi-periodic", meaning, noise=noise.noise)
