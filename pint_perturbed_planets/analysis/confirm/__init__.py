"""Whether a set of TOAs shows planets that were found in another, or claimed in a paper."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...files.identity import Identity
from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.parallel import Runner, single_threaded
from ...timing.host import Host
from ..bridge.convergence import check_phase
from ..bridge.nuisances import marginalise
from ..bridge.sets import Others, timing_of_sets
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import NUISANCE, Pulsar
from ..fit import fit_model
from ..search.balance import Balance
from ..search.peaks import Scanner
from ..search.start import integrations
from ..search.turns import connect_phase
from .claims import Claim, try_claim
from .orbits import columns_of, count_about, orbits_of, try_orbit
from .result import Confirmation

#: In days. tempo2 puts START and FINISH just outside the TOAs.
_SAME_TIME = 1.1e-3
_TRIED = "orbits"


@single_threaded
def confirm(
    model: TimingModel,
    toas: TOAs,
    orbits: TimingModel | None = None,
    *,
    claims: Sequence[Mapping[str, Any]] = (),
    noise: str = "auto",
    others: Others = (),
) -> Confirmation:
    """Try the orbits that were found in one set of TOAs, or claimed in a paper, on another.

    Each is held to its period and to any phase, within their errors. The test is fair only if the
    two sets share no TOA.

    Parameters
    ----------
    model, toas
        The second set, with its own timing model. Any of its planets that is also tried is taken
        out first.
    orbits
        A model with the planets and their errors, such as `search` gives.
    claims
        In place of `orbits`, where a paper gives no phase: a dict for each planet, with ``period``,
        either ``amplitude`` or ``minimum_mass``, and perhaps ``period_error``. Bare numbers are in
        days, µs and M⊕.
    noise
        ``"auto"`` or ``"par"``, as for `fit`.
    others
        Further sets of TOAs of the same pulsar, each as ``(model, toas)``. They share the planets.

    Returns
    -------
    Confirmation
        For each of its `orbits`: the `amplitude` here, the `excluded_amplitude`, a
        `false_alarm_probability` and a `verdict`.
    """
    if (orbits is None) == (not claims):
        raise ValueError("Give either orbits (--orbits) or claims (--period), and not both.")
    timing = timing_of_sets(model, toas, others)
    return (
        _of_claims(timing, claims, noise) if orbits is None else _of_orbits(timing, orbits, noise)
    )


def _of_orbits(timing: Timing, orbits: TimingModel, noise: str) -> Confirmation:
    data = timing.pulsar(noise)
    tried = list(orbits_of(orbits, data.times, timing.snapshot.epoch))
    timing.check_size(more=4 * len(tried))
    for flaw in (flaws := list(_flaws(orbits, timing.model, timing.mjds))):
        warnings.warn(flaw, stacklevel=5)
    own = [columns_of(data.times, orbit) for orbit in tried]
    data = marginalise(timing, data)
    start = _without_them(timing, data, [orbit.planet.period for orbit in tried])
    data = count_about(data.with_nuisances(np.hstack(own), _TRIED), start, tried)
    data, null = _fitted(timing, data, start)
    trials = [try_orbit(data, _beside(null, own, n), x, own[n]) for n, x in enumerate(tried)]
    notes = [
        f"Orbit {x.planet.index} has no error on its period, so it is held exactly."
        for x in tried
        if not x.errors[0]
    ]
    return Confirmation(tuple(trials), (*notes, *timing.notes), not flaws)


def _of_claims(timing: Timing, given: Sequence[Mapping[str, Any]], noise: str) -> Confirmation:
    claims = [Claim.of(x, Balance(Host.of(timing.model), timing.snapshot)) for x in given]
    timing.check_size(more=4 * len(claims))
    data = marginalise(timing, timing.pulsar(noise))
    periods = [claim.period for claim in claims]
    scanner = Scanner.of(data, (min(periods) / 2, 2 * max(periods)), integrations(timing))
    start = _without_them(timing, data, periods)
    data, chance = connect_phase(data, start, scanner)
    own = [scanner.movable_wave(1 / period) for period in periods]
    null, trials = _fitted(timing, data.with_nuisances(np.hstack(own), _TRIED), start)[1], {}
    for n in [*range(len(claims)), *range(len(claims) - 1)]:  # at last, beside the others' best
        trial, frequency = try_claim(n + 1, claims[n], scanner, _beside(null, own, n))
        chance_of_both = max(trial.false_alarm_probability, chance)
        trials[n] = replace(trial, false_alarm_probability=chance_of_both)
        own[n] = scanner.movable_wave(frequency)
    notes = [
        "Orbit {} has no error on its period, so {:.6g} to {:.6g} d were tried.".format(
            n, *(1 / f for f in x.band(scanner.span)[::-1])
        )
        for n, x in enumerate(claims, start=1)
        if x.error is None
    ]
    return Confirmation(tuple(trials.values()), (*notes, *timing.notes))


def _fitted(timing: Timing, data: Pulsar, start: OrbitFit) -> tuple[Pulsar, Model]:
    """The data under the noise that the orbits leave, and the null model that lacks them all."""
    data, (fit,) = fit_model(timing, data, start, Runner(), every_node=False)
    check_phase(data, fit)
    return data, data.without_columns([NUISANCE + _TRIED]).model_of(fit)


def _beside(null: Model, own: Sequence[Array], n: int) -> Model:
    """The null model with the columns of all orbits but one."""
    return null.with_columns(np.hstack([own[n][:, :0], *own[:n], *own[n + 1 :]]))


def _flaws(orbits: TimingModel, model: TimingModel, mjds: Array) -> Iterator[str]:
    """Why the test may be no fair one."""
    if not Identity.of(orbits).could_be(Identity.of(model)):
        yield (
            f"The orbits are those of {orbits.PSR.value}, and the TOAs are of another pulsar, "
            f"{model.PSR.value}. Check the files."
        )
    ends = np.array([float(x.value) for x in (orbits.START, orbits.FINISH) if x.value])
    if np.any(np.abs(np.subtract.outer(ends, mjds)) < _SAME_TIME):
        yield (
            "The orbits seem to have been fitted to these TOAs, or to some of them: their START or "
            "FINISH is one of these. Only other TOAs can confirm them."
        )


def _without_them(timing: Timing, data: Pulsar, periods: Sequence[float]) -> OrbitFit:
    """The start of a fit, in which the model's own copies of these orbits have no delay."""
    snapshot, span = timing.snapshot, np.ptp(data.times.t[: data.times.count])
    same = [
        i
        for i, period in product(snapshot.indices, periods)
        if abs(1 / snapshot.period(i) - 1 / period) * span < 1
    ]
    if not same:
        return timing.start
    plain, gone = snapshot.keplerian(), {name for i in same for name in snapshot.elements(i)}
    plain = plain.having({snapshot.elements(i)[1]: 0.0 for i in same})
    return OrbitFit(*plain.regular([x for x in timing.free if x in plain.values and x not in gone]))
