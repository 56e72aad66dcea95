"""Following strong pulls outward: from a span on which they are mild, to all the TOAs.

Over a long span they throw a Keplerian orbit so far off that no start leads to the answer,
and the count of the pulsar's turns may be lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...dynamics.masses import mass_ratio
from ...inference.connection import SURE
from ...inference.parallel import Runner
from ...timing.checks import ImpossibleSystem
from ...timing.keywords import is_orbital
from ...timing.snapshot import Snapshot
from ..bridge.convergence import turns_rms
from ..core.orbit_fit import OrbitFit, minimise, rescored
from ..core.pulsar import Pulsar
from ..fit.geometries import APART, LISTED, distinct
from .detection import leftovers
from .masses import Masses

#: Pulls are mild until the mass ratio, times the radians of orbit since OSCEPOCH, reaches this.
_MILD = 0.004
_GROWTH = 1.7
#: On a short span, a first pair waits until its pulls fix its geometry fairly well.
_STRONG = 600.0
#: Or until the reduced χ² under the par file's noise is this.
_FAR_BEYOND = 100.0
_BEAM = 20
#: A reduced χ² beyond this, under the noise of the shorter span, is no longer noise.
_MISFIT = 30.0


def weighed(data: Pulsar, start: OrbitFit, more: tuple[str, ...], runner: Runner) -> Masses:
    """The masses that all the TOAs show, from a fit with none, or with only some."""
    if turns_rms(data, start) < SURE:
        data = replace(data, pulse=None)
    if is_mild(data, start):
        quick, best = replace(data, rough=True).fit_noise_and_orbits(start)
        if not _wanders(quick, best):
            whole = replace(quick, rough=False)
            whole, best = whole.fit_noise_and_orbits(best) if whole.has_spectra else (whole, best)
            found = Masses(whole, [best], runner, more)
            found.complete(start.snapshot.indices)
            return found
    reaches = _reaches(data, start, 0.0)
    search = None
    for reach in reaches:
        runner.say(f"Following the orbits to {reach:.0f} days from OSCEPOCH")
        whole_span = reach == reaches[-1]
        seen = [i for i in start.snapshot.indices if whole_span or start.snapshot.period(i) < reach]
        part = data if whole_span else replace(data.within(-reach, reach), rough=True)
        if search is None:
            part, best = part.recount(start.snapshot).fit_noise_and_orbits(
                _freeing(start, start, seen)
            )
            search = Masses(part, [best], runner, more)
        else:
            search = _carried(search, part, [_freeing(fit, start, seen) for fit in search.fits])
            search.thin_crowds()
        if _far_exceeds_errors(search):
            search.all_at_once(seen)
        search.wait = 0.0 if whole_span else _STRONG
        search.eager = not search.fits[0].snapshot.massive and _far_exceeds_errors(search)
        search.complete(seen, last=whole_span)
    assert search is not None
    return search


def _far_exceeds_errors(search: Masses) -> bool:
    """Whether the fit leaves far more than the par file's noise allows."""
    stated = search.data.as_stated().problem
    return stated.at(search.fits[0].snapshot).chi2 > _FAR_BEYOND * stated.dof


def _wanders(data: Pulsar, plain: OrbitFit) -> bool:
    """Whether a Keplerian fit has lost the turns, or a fair angle of its orbits."""
    if turns_rms(data, plain) > SURE:
        return True
    largest = max(abs(planet.x) for planet in plain.snapshot.system().planets)
    left = data.postfit(plain.snapshot)[: data.times.count]
    found = leftovers(data.problem, plain)
    return left.std() > 0.01 * largest and any(x.chi2 > _STRONG for x in found)


def is_mild(data: Pulsar, plain: OrbitFit) -> bool:
    """Whether the pulls are small changes to these Keplerian orbits, over the whole span."""
    return len(_reaches(data, plain, _MILD)) == 1


def _reaches(data: Pulsar, start: OrbitFit, mild: float) -> list[float]:
    """How far from OSCEPOCH each span goes. The last holds every TOA."""
    system, far = start.snapshot.system(), np.sort(np.abs(data.times.t[: data.times.count]))
    reach = np.inf
    for inner, outer in pairwise(sorted(system.planets, key=lambda planet: planet.period)):
        ratio = max(abs(mass_ratio(system, p, np.sign(p.x) or 1.0)) for p in (inner, outer))
        nearness = min((inner.period / outer.period / 0.6) ** (4 / 3), 1.0)
        reach = min(reach, max(mild / (ratio * nearness * inner.n + 1e-30), 1.5 * outer.period))
    reach = max(reach, far[min(3 * len(start.names) + 8, len(far) - 1)])
    steps = int(np.log(max(far[-1] / reach, 1.0)) / np.log(_GROWTH) + 0.5)
    return [float(x) for x in np.geomspace(far[-1], min(reach, far[-1]), steps + 1)[::-1]]


def _freeing(fit: OrbitFit, start: OrbitFit, seen: Sequence[int]) -> OrbitFit:
    """The fit with the free elements of the planets that a span holds whole orbits of, only."""
    snapshot: Snapshot = start.snapshot
    waiting = {name for i in snapshot.indices if i not in seen for name in snapshot.elements(i)}
    names = (name for name in (*fit.names, *start.names) if name in fit.snapshot.values)
    return replace(fit, names=tuple(name for name in dict.fromkeys(names) if name not in waiting))


def _extended(before: Pulsar, data: Pulsar, fit: OrbitFit) -> tuple[OrbitFit, np.ndarray] | None:
    """A fit on a longer span, with the targets that its own count of the turns gives."""
    try:
        data = data.recount(fit.snapshot, before.linear_step(fit.snapshot))
        fit = minimise(data.problem, fit.snapshot, fit.names, 12, 0.1, share=0.02)
        counted = data
        data = data.recount_if_better(fit.snapshot, data.linear_step(fit.snapshot))
        if data is not counted:
            fit = minimise(data.problem, fit.snapshot, fit.names, 12, 0.1, share=0.02)
        return fit, data.target
    except ImpossibleSystem:
        return None


def _carried(found: Masses, data: Pulsar, fits: Sequence[OrbitFit]) -> Masses:
    """The search on a longer span, with the geometries that still fit there."""
    data = replace(data, target=found.data.target)
    fresh = data.noise.kept & ~found.data.offered.kept
    data = data.under(replace(found.data.noise, kept=found.data.noise.kept | fresh))
    task = partial(_extended, found.data, data)
    beam = distinct(fits, APART)[:_BEAM]
    ends = [end for end in found.runner.map("Lengthening the span", task, beam) if end]
    if not ends:  # every geometry breaks up, so start again with none
        plain = replace(fits[0].snapshot, values=fits[0].snapshot.keplerian().values)
        ends = [(OrbitFit(plain, tuple(filter(is_orbital, fits[0].names))), data.target)]
    best, target = min(ends, key=lambda end: end[0].chi2)
    data = replace(data, target=target)
    lost = data.problem.scatter(best.chi2) > _MISFIT  # then a long basis would hide the pulls
    data, best = replace(data, rough=data.rough or lost).fit_noise_and_orbits(best)
    problem = data.problem
    others = [rescored(problem, fit) for fit, _ in ends]
    reach = best.chi2 + 10 * LISTED * problem.scatter(best.chi2)
    fits = distinct([best, *(x for x in others if x.chi2 < reach)])
    trials = found.trials if best.snapshot.massive else {}
    return replace(found, data=data, fits=fits, trials=trials, looked=False)
