"""Whatever could be one slow orbit. The TOAs hold too few turns of it for the search to tell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pint.models.timing_model import TimingModel
from scipy.ndimage import minimum_filter1d

from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.noise.power_law import spectra_of
from ...inference.noise.selection import fit_all_terms
from ...inference.waves import waves
from ...timing.sinusoids import EVERY_TOA
from .findings import Findings, Request
from .orbits import lone_orbits
from .peaks import Scan

#: The periods that are tried, in spans. Steep noise can hold an eccentric orbit of up to 8 turns.
_PERIODS = np.append(1 / np.arange(8, 4, -0.25), np.geomspace(0.25, 2, 24))
#: `distant` takes the orbits of fewer turns than this.
FEWEST_ORBITS = 3
#: Noise that these harmonics of the span cannot follow is too rough for one of those.
_ANY_ORBIT = np.arange(1, 15)
#: A pulsar's own braking index is about 3. This is far beyond it.
_BRAKING = 30.0
#: Red noise of a higher index is mostly its few slowest harmonics, as a long orbit is.
_STEEP = 5.0


def slow_orbit_notes(
    found: Findings, request: Request, scan: Scan, model: TimingModel
) -> list[str]:
    """What points to `distant`, with the fitted `model`. It is empty if nothing does."""
    orbits = list(_in_place_of_red_noise(found, request, scan))
    signs = [*_of_the_spin(model), *["the red noise"] * (bool(orbits) or _is_steep(scan.null))]
    periods = map(found.fit.snapshot.period, found.candidates)
    slow = (p for p in periods if FEWEST_ORBITS * p > request.scanner.span)
    signs += [f"the signal at {p:,.0f} d" for p in slow]
    if not signs:
        return []
    return [
        *orbits,
        f"A companion whose orbit is longer than the data could give: {'; '.join(signs)}. "
        "'psrplanets distant' weighs such a companion against red noise.",
    ]


def _of_the_spin(model: TimingModel) -> Iterator[str]:
    """The derivatives that are measured, or held, at values that a pulsar's braking cannot give."""
    f0, f1, *higher = [*(float(x.value) for x in model.get_spin_terms()), 0.0]

    def is_known(order: int, value: float) -> bool:
        own = model[f"F{order}"]
        return own.frozen or abs(value) > 3 * (own.uncertainty_value or 0.0)

    if f1 > 0 and is_known(1, f1):
        yield "the spin-up"
    for order, value in enumerate(higher, start=2):
        if abs(value) > f0 * (_BRAKING * abs(f1) / f0) ** order / _BRAKING and is_known(
            order, value
        ):
            yield f"F{order} = {value:.2g}"


def _is_steep(null: Model) -> bool:
    return any(x.achromatic and x.values[1] > _STEEP for x in spectra_of(null.noise).values())


def _in_place_of_red_noise(found: Findings, request: Request, scan: Scan) -> Iterator[str]:
    """A note, if an orbit would be significant in place of the red noise, and would leave none."""
    null, scanner, spectra = scan.null, request.scanner, spectra_of(scan.null.noise)
    if not (reds := [i for i, x in spectra.items() if x.achromatic and x.fitted and x.markov]):
        return
    red, limits = spectra[reds[0]], (1 / scanner.band[1], 1 / scanner.band[0])
    quiet = null.under(null.noise.having(reds[0], red.scaled(0)))
    periods = np.unique(np.clip(_PERIODS * scanner.span, *limits))

    def left(period: float, harmonics: Array) -> float:
        return quiet.fit(waves(scanner.t, harmonics / period, scanner.responses[EVERY_TOA]))[1]

    misfits = np.array([left(period, np.array([1, 2])) for period in periods])
    smooth = quiet.log_det + quiet.scale.deviance(left(scanner.span * 1.3, _ANY_ORBIT))
    if smooth > null.deviance and FEWEST_ORBITS * periods[misfits.argmin()] > scanner.span:
        return
    dips = np.flatnonzero(misfits <= minimum_filter1d(misfits, 3))
    data, index = found.data.under(quiet.noise), max(found.fit.snapshot.indices, default=0) + 1
    starts = periods[dips[np.argsort(misfits[dips])[:3]]]
    orbits = lone_orbits(data, found.fit, index, starts, limits)
    if (best := min(orbits, key=lambda orbit: orbit.chi2, default=None)) is None:
        return
    times = replace(data.times, observer=None, direct={})
    rest = Model(
        null.design, quiet.noise, null.residuals - times.delay(times.evaluate(best.snapshot))
    )
    bar = float(scan.alarms.threshold(request.false_alarm, 1 / starts[0]))
    if quiet.chi2 - best.chi2 < bar or _needs_red_noise(rest, reds[0]):
        return
    planet = best.snapshot.system().planet(index)
    yield (
        f"The red noise could instead be one orbit, of about {planet.period:,.0f} d and "
        f"{float(f'{abs(planet.x) * 1e6:.3g}'):,.12g} µs, with an eccentricity of "
        f"{planet.e:.2f}. The TOAs hold {scanner.span / planet.period:.1f} turns of it, which "
        "cannot tell the two apart: spin noise often looks so."
    )


def _needs_red_noise(rest: Model, index: int) -> bool:
    without = fit_all_terms(rest.under(replace(rest.noise, held=frozenset([index]))), False)
    beside = fit_all_terms(without.under(without.noise.let_go()), chromatic=False)
    return without.deviance - beside.deviance > rest.noise.terms[index].price
