"""The Keplerian fit that a search starts from, and which planets' pulls show beyond it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from pint.exceptions import TimingModelError
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs
from scipy.optimize import nnls
from scipy.stats import truncnorm

from ..dynamics.jet import Array
from ..timing.checks import ImpossibleSystem
from ..timing.keywords import DRIFTS, keyword, split
from ..timing.snapshot import Snapshot, component_of, take
from .fitting import converge, set_planets
from .optimiser import Linearised, Optimum, is_orbital, regular
from .problem import Problem

#: The fall in χ² that counts as a detection: five standard deviations, for one parameter.
DETECTION = 25.0
#: The linear fall in χ² from which a pair is worth a full search.
PROMISING = 12.0
_TRIAL_TAUS = np.arange(0.0, 360.0, 15.0)

Pair = tuple[int, int]


def stands_out(simpler: Optimum, richer: Optimum, dof: int) -> bool:
    """Whether a fall in χ² is a detection, allowing for errors that are too small."""
    return simpler.chi2 - richer.chi2 > DETECTION * max(richer.chi2 / dof, 1.0)


def upper_limit(value: float, error: float) -> float:
    """The 95% limit of a Gaussian measurement, under a flat prior on positive values."""
    return float(truncnorm.ppf(0.95, -value / error, np.inf, loc=value, scale=error))


def searchable(model: TimingModel, notes: list[str]) -> TimingModel:
    """A copy of the model, with its orbits and spin freed if the file frees no orbit."""
    model.validate()
    model = deepcopy(model)
    component = component_of(model)
    snapshot = take(component)
    if len(snapshot.indices) < 2:
        raise TimingModelError("Weighing needs two planets or more, and there is no PB_2. Add one.")
    if not any(map(is_orbital, component.free_params_component)):
        freed = [name for name in ("F0", "F1") if name in model.params]
        for i in snapshot.indices:
            elements = snapshot.elements(i)
            circular = not (snapshot.values[elements[3]] or split(elements[3])[0] != "ECC")
            freed += elements[:3] if circular else elements
        freed = [name for name in freed if getattr(model, name).value is not None]
        for name in freed:
            getattr(model, name).frozen = False
        notes.append(f"The par file frees no orbit, so these were freed: {', '.join(freed)}.")
    return model


def without_masses(snapshot: Snapshot) -> Snapshot:
    """The same orbits in ``KEPLER``."""
    gone = [name for name in snapshot.values if not is_orbital(name) and name != "MPSR"]
    return replace(snapshot.having({}, without=gone), dynamics="KEPLER")


def keplerian_fit(model: TimingModel, toas: TOAs, notes: list[str]) -> Fitter:
    """Fit the model without its masses, with OSCEPOCH among the TOAs."""
    plain = deepcopy(model)
    component = component_of(plain)
    free = list(filter(is_orbital, component.free_params_component))
    snapshot = without_masses(take(component))
    idle = [name for name in DRIFTS if snapshot.values.get(name) == 0 and name not in free]
    set_planets(plain, snapshot.having({}, without=idle), free)
    first, last = toas.first_MJD.mjd, toas.last_MJD.mjd
    if not first <= snapshot.epoch <= last:
        component.OSCEPOCH.value = middle = round((first + last) / 2)
        notes.append(f"OSCEPOCH was outside the TOAs, and is now {middle}.")
    return converge(plain, toas, prefit=model)


def with_orbits_free(
    snapshot: Snapshot, names: Sequence[str], planets: Collection[int]
) -> tuple[Snapshot, tuple[str, ...]]:
    """The fit with all elements of these planets free, since their pulls shift every one."""
    elements = [name for i in planets for name in snapshot.elements(i)]
    return regular(snapshot, list(dict.fromkeys([*names, *elements])))


def by_period(snapshot: Snapshot, planets: Collection[int]) -> list[int]:
    """Planets from the inside out."""
    return sorted(planets, key=lambda i: snapshot.values[keyword("PB", i)])


def may_interact(snapshot: Snapshot) -> list[int]:
    """The planets that have no mass and can be given one, from the inside out."""
    drifting = {split(name)[1] for name in snapshot.values if split(name)[0] in DRIFTS}
    massless = {i for i in snapshot.indices if not snapshot.mass_keyword(i)}
    return by_period(snapshot, massless - drifting)


def weightless_pair(snapshot: Snapshot, pair: Pair, tau: float) -> Snapshot:
    """The snapshot in ``KMW``, with γ = 0 for a pair of planets that lie τ apart."""
    values = {keyword("MRATIO", i): 0.0 for i in pair}
    offset = snapshot.values.get(keyword("TAU", pair[0]), 0.0)
    values |= {keyword("TAU", pair[0]): offset, keyword("TAU", pair[1]): offset + float(tau)}
    return replace(snapshot, dynamics="KMW").having(values)


@dataclass(frozen=True)
class Evidence:
    """What a linear fit of one pair's masses finds, at the best τ.

    `limits` holds the 95% upper limit on each γ, at the τ that allows the most.
    """

    pair: Pair
    gain: float
    limits: Array


def evidence(problem: Problem, snapshot: Snapshot, names: Sequence[str]) -> list[Evidence]:
    """The evidence for the pulls of each pair that a fit leaves massless, the strongest first."""
    found = []
    for pair in combinations(may_interact(snapshot), 2):
        start, free = with_orbits_free(snapshot, names, pair)
        point = problem.at(start)
        local = Linearised(problem, point, free)
        data = local.unexplained(point.residuals)
        masses, gains, limits = [keyword("MRATIO", i) for i in pair], [], []
        try:
            trials = [problem.at(weightless_pair(start, pair, tau)) for tau in _TRIAL_TAUS]
        except ImpossibleSystem:  # orbits cross, or a mass is too great for KMW
            continue
        for trial in trials:
            signals = np.array([local.unexplained(x) for x in problem.jacobian(trial, masses).T])
            lengths = np.linalg.norm(signals, axis=1) + 1e-300
            signals /= lengths[:, None]
            gains.append(float(data @ data - nnls(signals.T, data)[1] ** 2))
            covariance = np.linalg.inv(signals @ signals.T + 1e-12 * np.eye(2))
            best, errors = covariance @ signals @ data, np.sqrt(np.diag(covariance))
            limits.append(np.array(list(map(upper_limit, best, errors))) / lengths)
        found.append(Evidence(pair, max(gains), np.max(limits, axis=0)))
    if not found and not snapshot.system().massive:
        raise TimingModelError(
            "No two planets can be given masses: their orbits cross, or one has PBDOT or its "
            "like. Check PB and ECC, or remove the drift."
        )
    return sorted(found, key=lambda item: -item.gain)
