"""The account of each candidate, from the fit that is written."""

from __future__ import annotations

from collections.abc import Iterator

import astropy.units as u
import numpy as np
from pint.fitter import Fitter

from ...dynamics.system import Planet
from ...inference.arrays import Array, Rows
from ...inference.model import Model
from ...inference.noise.selection import fit_all_terms
from ...inference.periodogram import Periodogram
from ...timing.derived import Measurement, Propagation
from ...timing.sinusoids import EVERY_TOA
from ..bridge.fitter import pulsar_of, timing_of
from ..bridge.observations import backends
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit, propagation
from ..report.result import Report
from .doubts import doubts_of, remarks, spin_down_modulation
from .evidence import evidence_of, views_of
from .findings import Findings, Request
from .hypotheses.confined import name_of
from .peaks import Scan
from .result import Candidate, View


def candidates_of(
    found: Findings, request: Request, scan: Scan, timing: Timing, fitter: Fitter, report: Report
) -> tuple[Candidate, ...]:
    """Their numbers are those of the `fitter`. Their doubts are judged under the null model."""
    if not found.candidates:
        return ()
    fit = timing_of(fitter).start
    spread = propagation(pulsar_of(fitter).problem, fit)
    return tuple(
        _candidate(found, request, scan, timing, (fit, spread, report), index)
        for index in found.candidates
    )


def _candidate(
    found: Findings,
    request: Request,
    scan: Scan,
    timing: Timing,
    written: tuple[OrbitFit, Propagation, Report],
    index: int,
) -> Candidate:
    (fit, spread, report), detection, scanner = written, found.candidates[index], request.scanner
    snapshot, period = fit.snapshot, fit.snapshot.period(index)
    modulation = spin_down_modulation(request.slowing, found.fit.snapshot.system().planet(index))
    doubts = list(doubts_of(found, request, scan.null, index))
    others = [snapshot.period(i) for i in snapshot.indices if i != index]
    alike = [f"These TOAs cannot tell it from {name_of(x)}." for x in detection.alike]
    notes = [*dict.fromkeys([*(x for _, x in doubts), *alike])]
    notes += remarks(period, scanner.span, others)
    if snapshot.names(index).period not in fit.names:
        notes.append(
            "The TOAs do not fix its period, so that is held. Its amplitude and mass are true "
            "only of that period."
        )
    if (left := scanner.unsmeared(scan.null, np.array([period]))[0]) < 0.98:
        notes.append(f"The TOAs smear it, so the true amplitude is {1 / left:.2f} times this.")
    null, signal = found.null_without(index, scanner), found.delay_of(index)
    if found.data.mode == "par" and not snapshot.mass_keyword(index):
        request.runner.say(f"Testing candidate {index} against red noise")
        inferred = null.under(timing.pulsar("auto", trusted=True).noise)
        notes += _against_red_noise(inferred, request, scan, 1 / period)
    fitted = found.fit.snapshot.system().planet(index)
    radio = np.concatenate([x.toas.get_freqs().to_value(u.MHz) for x in timing.sets])
    evidence = evidence_of(null, fitted, signal, scanner.t, timing.mjds, radio, _backends(timing))
    planet, known = spread.system.planet(index), report.planet(index)
    amplitude = np.hypot(planet.x, 0.0)  # a fit may take A1 through zero
    return Candidate(
        index, known.period, spread.measure(amplitude * 1e6, u.us),
        spread.measure(np.hypot(planet.h, planet.k), u.one), known.minimum_mass, detection.chance,
        tuple(notes), tuple(dict.fromkeys(name for name, _ in doubts)), modulation,
        request.host.circles(period), evidence,
        _by_data_set(timing, null, fitted, signal, scanner.t),
    )  # fmt: skip


def _backends(timing: Timing) -> dict[str, Rows]:
    found, first = dict[str, Rows](), 0
    for own in timing.sets:
        suffix = f" ({own.name})" * bool(timing.others)
        found |= {mask + suffix: first + rows for mask, rows in backends(own.toas).items()}
        first += len(own.toas)
    return found


def _by_data_set(
    timing: Timing, null: Model, planet: Planet, signal: Array, t: Array
) -> tuple[View, ...]:
    """The orbit's shape is scaled and moved in each set, at its best period. `null` lacks it."""
    owners = np.repeat(range(len(timing.sets)), [len(x.toas) for x in timing.sets])
    sizes = views_of(null, planet, signal, t, owners)
    phase = np.degrees(planet.longitude) + 180 * (planet.x < 0)
    return tuple(
        View(
            own.name,
            Measurement(*abs(planet.x) * 1e6 * np.array([size, size_error]) * u.us),
            Measurement((phase + np.degrees(lead)) % 360 * u.deg, np.degrees(lead_error) * u.deg),
        )
        for own, (_, size, lead, size_error, lead_error) in zip(timing.sets, sizes, strict=True)
    )


def _against_red_noise(null: Model, request: Request, scan: Scan, f: float) -> Iterator[str]:
    """A warning, if noise that the par file lacks would do as well as a planet."""
    response = request.scanner.responses[EVERY_TOA]
    periodogram = Periodogram(request.scanner.t, (fit_all_terms(null),)).with_ladder()
    (z,) = periodogram.with_fits_at(f, response)(np.array([f]), response)
    if z < scan.alarms.threshold(request.false_alarm, np.array(f)):
        yield (
            "Red noise explains this signal about as well as a planet does: with the noise "
            f"inferred, the orbit gains only {z:.1f} in -2 ln L, which --noise auto would not "
            "count."
        )
