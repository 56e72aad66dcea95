"""What a search asks of PINT before it starts. From here on it is a function of arrays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...dynamics.system import DAY
from ...files.arrays import is_stand_in
from ...inference.arrays import Array
from ...inference.parallel import Runner
from ...timing.editing import Places
from ...timing.host import UNSTABLE, Host
from ..bridge.convergence import converge
from ..bridge.nuisances import marginalise, stated_trend
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar
from ..fit import fit_model
from ..fit.orientation import is_unexplored
from .findings import Findings, Request
from .options import Options
from .peaks import Scanner
from .turns import connect_phase

#: The least span of the TOAs, in days.
_BRIEFEST = 1e-3
#: The number of times at which a polynomial is kept.
_TREND = 40
#: With fewer degrees of freedom, even an orbit far beyond the errors may not be significant.
_FEW, _FAR_BEYOND = 20, 3.0
_NO_MODEL = (
    "A file of residuals gives no spin-down and no companion's mass. So masses are for 1.4 solar "
    "masses in all, any binary's period is read from the design columns, and no candidate can get "
    "the doubt 'spin-down'."
)


@dataclass(frozen=True)
class Start:
    """The fit of what is `known`, and what the search is asked.

    Turns are counted about the par file's own model. That has the `stated` orbits, and a target
    that is larger by what the fit has `absorbed`.
    """

    known: Findings
    request: Request
    stated: OrbitFit
    absorbed: Array

    def detached(self) -> Start:
        """The same with nothing of PINT's, which is quick to send to another process."""
        return replace(self, request=replace(self.request, relinearise=None, runner=Runner()))

    def again(self, data: Pulsar) -> tuple[Findings, Request]:
        """Where a search of other residuals starts: from the par file's own noise and count."""
        data = replace(data, noise=data.offered, target=data.target + self.absorbed)
        data = data.recount(self.stated.snapshot)
        data, recount = connect_phase(data, self.stated, self.request.scanner)
        data = replace(data, target=data.target - self.absorbed)
        start = Findings(
            *data.fit_noise_and_orbits(self.known.fit), seeks_events=self.known.seeks_events
        )
        return start, replace(self.request, recount=recount)


def start_search(timing: Timing, options: Options, runner: Runner) -> Start:
    """Count the turns, and fit the timing model and the noise beside the nuisances."""
    timing.check_size(more=6)
    if (span := float(np.ptp(timing.mjds))) < _BRIEFEST:
        raise ValueError(f"The TOAs span only {span * DAY:.2g} s, so they can show no orbit.")
    periods, places = options.periods(span), Places.of(timing.model)
    places.next(timing.snapshot)
    host, every_node = Host.of(timing.model), is_unexplored(timing)
    data = marginalise(timing, timing.pulsar(options.noise))
    scanner = Scanner.of(data, periods, integrations(timing))
    counted, recount = connect_phase(data, stated := timing.start, scanner)
    data, fits = fit_model(timing, counted, stated, runner)
    request = Request(
        scanner, host, options.false_alarm, options.max_planets, places, _slowing(timing),
        None if timing.is_linear else partial(converge, timing, roughly=True), recount, runner,
        stated_trend(timing.model, np.linspace(timing.mjds.min(), timing.mjds.max(), _TREND)),
    )  # fmt: skip
    notes = (*_assumptions(host, data, fits[0]), *[_NO_MODEL] * is_stand_in(timing.toas))
    geometries = list(fits) if every_node else None
    known = Findings(data, fits[0], geometries, notes=notes, seeks_events=options.events)
    return Start(known, request, stated, counted.target - data.target)


def integrations(timing: Timing) -> Array:
    """The length of each TOA's observation in days, from ``-tobs`` or ``-length``, or zero."""
    every = [flags for own in timing.sets for flags in own.toas.table["flags"]]
    seconds = np.zeros(len(every))
    for row, flags in enumerate(every):
        with suppress(ValueError):
            seconds[row] = float(flags.get("tobs", flags.get("length", 0)))
    return np.where(np.isfinite(seconds), np.abs(seconds), 0.0) / DAY


def _slowing(timing: Timing) -> float:
    models = [own.model for own in timing.sets if "F1" in own.model.params]
    return max((abs(float((x.F1.value or 0) / x.F0.value)) for x in models), default=0.0)


def _assumptions(host: Host, data: Pulsar, fit: OrbitFit) -> Iterator[str]:
    """What the masses assume, and what few TOAs cannot say."""
    if host.period:
        low, high = (host.period * x for x in UNSTABLE)
        yield (
            f"Masses are for a binary of {host.total:g} solar masses in all, or inside it for a "
            f"pulsar of {host.pulsar:.4g}. No planet survives between {low:.3g} and {high:.3g} d."
        )
    stated = data.as_stated().model_of(fit)
    excess, dof = (stated.chi2 / stated.marginal.dof) ** 0.5, stated.marginal.dof
    if dof < _FEW and excess > _FAR_BEYOND:
        yield (
            f"About the par file's model, the TOAs scatter by {excess:.3g} times their errors, and "
            f"are too few to say why with confidence: they leave {dof} degrees of freedom."
        )
