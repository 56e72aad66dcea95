"""Giving a timing model a companion, in place of the spin's higher derivatives."""

from __future__ import annotations

from dataclasses import replace
from math import degrees, tau

import numpy as np
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel

from ...dynamics.system import DAY
from ...timing.editing import remove_orbits, set_planets, without_planets
from ...timing.host import binary_of
from ...timing.keywords import T0_FORM, keyword
from ..bridge.fitter import WIDENING, finish_fit
from ..bridge.nuisances import is_of_the_binary, is_of_the_spin, keep_only_f1
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import NUISANCE, Pulsar
from ..fit import write_demanded
from ..report.result import Report
from .orbits import Orbits
from .posterior import Outer
from .trend import STAND_IN, WANDERING, Trend

#: The share to which a period must be known, for the fit of an orbit to be nearly linear.
_NARROW = 0.01


def elements(trend: Trend, orbit: Orbits, index: int) -> dict[str, float]:
    """One companion's keywords. Its pericentre is the nearest that has a positive MJD."""
    (period, e, passage, x, omega), ((offset,),) = (
        np.ravel([orbit.period, orbit.e, orbit.passage, orbit.x, orbit.omega]).tolist(),
        orbit.delays(np.zeros(1)),
    )
    passage += trend.middle - offset / DAY
    passage += period * (passage + trend.fit.snapshot.epoch < 0)
    values = (period, x, float(passage), e, degrees(omega % tau))
    return dict(zip((keyword(b, index) for b in ("PB", "A1", *T0_FORM)), values, strict=True))


def _is_replaced(column: str, binary: bool) -> bool:
    """Whether a column is a nuisance that the companion stands for, or its pull on the `binary`."""
    is_slow = is_of_the_spin(column) or column.endswith(STAND_IN)
    return column.startswith(NUISANCE) and (is_slow or (binary and is_of_the_binary(column)))


def with_demanded(timing: Timing, trend: Trend, wandering: bool) -> Pulsar:
    """Give the model what the TOAs demand beside the trend, and perhaps a `wandering` binary."""
    data = replace(trend.data, target=trend.counted.target, pulse=trend.counted.pulse)
    data = data if wandering else data.without_columns([NUISANCE + WANDERING])
    fit = OrbitFit(timing.snapshot.having(trend.fit.snapshot.values), trend.fit.names)
    timing.nuisances = [
        x for x in timing.nuisances if not _is_replaced(NUISANCE + x.what, wandering)
    ]
    timing.adopt(data := write_demanded(timing, data, fit), fit)
    return data


def with_orbits(timing: Timing, data: Pulsar, fit: OrbitFit) -> Pulsar:
    """Give the model these orbits in place of ``F2`` and higher. The turns stay as counted."""
    model = timing.model
    if fit.snapshot.dynamics == "NBODY":
        remove_orbits(model, binary_of(model))
    keep_only_f1(model)
    without_planets(model)
    set_planets(model, fit.snapshot, fit.names)
    data = data.without_columns([x for x in data.names if _is_replaced(x, binary=True)])
    for _ in range(2):  # the spin changes by the whole of the companion's Doppler shift
        timing.known = {}
        timing.adopt(data := timing.again(data), fit)
    return timing.again(data)


def finished(timing: Timing, data: Pulsar, fit: OrbitFit, prefit: TimingModel) -> Fitter:
    """PINT's fitter, once the noise has been fitted beside the orbits."""
    return finish_fit(
        timing, *data.fit_noise_and_orbits(fit), prefit, exact=not fit.snapshot.massive
    )


def notes_of(report: Report) -> list[str]:
    """Those of the fit's noise and timing model. Its errors of the masses are not the answer."""
    return [note for note in report.data_sets[0].notes if not note.startswith(WIDENING)]


def free_elements(orbits: Orbits, index: int, exact: bool = False) -> list[str]:
    """All, if the posterior is narrow enough for a fit to end in it, and otherwise none.

    In that case an `exact` model still frees the two that make up its difference from an ellipse.
    """
    is_narrow = np.std(np.log(orbits.period)) < _NARROW and orbits.e.mean() > 3 * orbits.e.std()
    bases = ("PB", "A1", *T0_FORM) if is_narrow else ("A1", "OM") * exact
    return [keyword(base, index) for base in bases]


def keplerian_fit(timing: Timing, outer: Outer, prefit: TimingModel) -> Fitter:
    """The fit with a typical companion."""
    trend, population = outer.surface.trend, outer.surface.population
    data, known = with_demanded(timing, trend, wandering=False), trend.fit.snapshot
    snapshot = known.having(elements(trend, outer.typical, population.index))
    if not known.indices:
        snapshot = snapshot.having({"MPSR": population.pulsar + population.inside})
    fit = OrbitFit(snapshot, (*trend.fit.names, *free_elements(outer.orbits, population.index)))
    return finished(timing, with_orbits(timing, data, fit), fit, prefit)
