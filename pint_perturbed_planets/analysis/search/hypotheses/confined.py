"""A sinusoid that not every TOA sees alike: one in the DM, or in one backend alone."""

from __future__ import annotations

from collections.abc import Sequence

from ....inference.model import Model
from ....inference.priors import inflation
from ....timing.sinusoids import DISPERSIVE, EVERY_TOA
from ...core.pulsar import OF_SET
from ..findings import Findings, Request
from ..peaks import NEARLY, Scan, Scanner, Trials
from .base import Hypothesis, Verdict, add_sinusoid

#: Frequencies that are tried to a factor of e, and the highest, per day.
_DISPERSIVE_DENSITY, _BACKEND_DENSITY, _FASTEST = 6, 0.5, 0.5


def name_of(seen: str) -> str:
    """In plain words."""
    if seen == DISPERSIVE:
        return "a periodic change of DM"
    return f"a signal of {part_called(seen)} alone"


def part_called(seen: str) -> str:
    """The TOAs of one backend or one set, in plain words."""
    number, _, own = seen.rpartition(OF_SET)
    backend = f"the backend '{own.replace(':', ' ', 1)}'" * (own != EVERY_TOA)
    return " of ".join(filter(None, (backend, number and f"data set {number}")))


def gains(scanner: Scanner, scan: Scan) -> dict[str, float]:
    """The fall in χ² that each kind of sinusoid gives, at the best peak's frequency."""
    null, f = scan.beside_signal, scan.best.frequency
    left = {seen: null.fit(scanner.wave(f, seen))[1] for seen in scanner.responses}
    factor = inflation(min(left.values()), null.marginal.dof)
    return {seen: (null.chi2 - chi2) / factor for seen, chi2 in left.items()}


class Confined(Hypothesis):
    """It is fitted first if it has the best peak, and any orbit after it."""

    def scan(self, scanner: Scanner, null: Model) -> Sequence[Trials]:
        """Each kind is charged for all."""
        kinds = [seen for seen in scanner.responses if seen != EVERY_TOA]
        found = []
        for seen in kinds:
            density = _DISPERSIVE_DENSITY if seen == DISPERSIVE else _BACKEND_DENSITY
            frequencies = scanner.shortlist(null, seen, _FASTEST, density)
            found.append(Trials(seen, frequencies, len(kinds)))
        return found

    def explain(self, scan: Scan, found: Findings, request: Request) -> Verdict | None:
        """It also takes an orbit's peak, if it fits better and leaves no need for an orbit."""
        scanner, peak = request.scanner, scan.best
        if not request.is_significant(peak):
            return None
        gained = gains(scanner, scan)
        seen = max(gained, key=lambda seen: gained[seen] + NEARLY * (seen == DISPERSIVE))
        beside = scan.beside_signal.with_columns(scanner.wave(peak.frequency, seen))
        needless = beside.gain(scanner.wave(peak.frequency)) < scan.threshold(request.false_alarm)
        seen = seen if needless and gained[seen] > gained[EVERY_TOA] + NEARLY else peak.seen
        if seen == EVERY_TOA:
            return None
        why = ": it depends on radio frequency, which an orbit does not"
        why = why if seen == DISPERSIVE else ", or of the years in which that was used"
        found = add_sinusoid(found, scan, request, name_of(seen) + why, seen)
        return Verdict("DM" if seen == DISPERSIVE else "backend", found)
