"""`weigh` on random systems, from their Keplerian orbits, with red noise."""

from __future__ import annotations

from collections.abc import Iterator

from pint.exceptions import ConvergenceFailure

import pint_perturbed_planets as planets
from tests import noisy, systems

from . import case, trials

_TOAS = 400


def _outcome(seed: int) -> tuple[int, str]:
    bodies = noisy.random_bodies(seed)
    truth = systems.system(bodies)
    toas = noisy.toas(truth, seed, _TOAS, **noisy.KINDS["weak red noise"])
    try:
        found = planets.weigh(noisy.keplerian(bodies), toas)
    except ConvergenceFailure:
        return len(bodies), "refused"
    return len(bodies), "right" if noisy.is_right(found.report, truth) else "wrong"


def rows() -> Iterator[tuple[str, ...]]:
    """How many end with every mass within four errors, or under its limit."""
    yield "planets", "systems", "right", "refused", "wrong", "target"
    found = trials.each(_outcome, 100)
    for count in (2, 3, 4, "all"):
        ends = [end for planets_in_it, end in found if count in (planets_in_it, "all")]
        right, refused, wrong = map(ends.count, ("right", "refused", "wrong"))
        met = case.verdict(right >= 0.98 * len(ends) and not wrong)
        target = f"98% right, none wrong: {met}" if count == "all" else ""
        yield *map(str, (count, len(ends), right, refused, wrong)), target
