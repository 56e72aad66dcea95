"""The account of each candidate, from the fit that is written."""

from __future__ import annotations

from dataclasses import replace

import astropy.units as u
import numpy as np

from ...dynamics.keplerian import arrival_delay
from ...inference.noise.selection import richest
from ...inference.null_model import NullModel
from ...inference.periodogram import Periodogram
from ...timing.sinusoids import EVERY_TOA
from ..fit.dataset import Dataset
from ..fit.optimum import Optimum, propagation
from ..noise import read_noise
from ..noise.observations import backends
from ..report.result import Report
from .doubts import of_the_orbit, of_the_toas, remarks, spin_down_modulation
from .evidence import evidence_of
from .limits import integrations, unsmeared
from .peaks import Scan
from .result import Candidate
from .steps import Searcher


def candidate(
    searcher: Searcher, scan: Scan, written: tuple[Dataset, Optimum], report: Report, index: int
) -> Candidate:
    """Its numbers are those of the `written` fit. Its doubts are judged under the null model."""
    (data, fit), found, scanner = written, searcher.found[index], searcher.scanner
    snapshot, period = fit.snapshot, fit.snapshot.period(index)
    modulation = spin_down_modulation(searcher.timing.model, snapshot.system().planet(index))
    orbit, signal = _orbit(searcher, index)
    doubts = [
        *of_the_orbit(period, scanner.span, modulation),
        *of_the_toas(scanner, scan.null, orbit, signal),
        *(("alias", f"An alias at {x:.6g} d fits nearly as well.") for x in found.aliases[:3]),
    ]
    others = [snapshot.period(i) for i in snapshot.indices if i != index]
    notes = [*(text for _, text in doubts), *found.notes, *remarks(period, scanner.span, others)]
    if snapshot.names(index).period not in fit.names:
        notes.append(
            "The TOAs do not fix its period, so that is held. Its amplitude and mass are true "
            "only of that period."
        )
    weights = data.marginal.white.root[: data.times.count] ** 2
    lengths = integrations(searcher.timing.toas)
    if (left := unsmeared(lengths, weights, np.array([period]))[0]) < 0.98:
        notes.append(f"The TOAs smear it, so the true amplitude is {1 / left:.2f} times this.")
    if data.mode == "par" and not snapshot.mass_keyword(index):
        notes += _under_inferred_noise(searcher, scan, index, signal)
    toas, null = searcher.timing.toas, _without_it(searcher, searcher.data, index, signal)
    evidence = evidence_of(
        null, searcher.fit.snapshot.system().planet(index),
        signal, scanner.t, toas.get_mjds().value, toas.get_freqs().to_value(u.MHz), backends(toas),
    )  # fmt: skip
    spread, known = propagation(data.problem, fit), report.planet(index)
    planet = spread.system.planet(index)
    return Candidate(
        index, known.period, spread.measure(planet.x * 1e6, u.us),
        spread.measure(np.hypot(planet.h, planet.k), u.one), known.minimum_mass, found.chance,
        tuple(notes), tuple(dict.fromkeys(name for name, _ in doubts)), modulation,
        searcher.host.circles(period), evidence,
    )  # fmt: skip


def _orbit(searcher: Searcher, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns of an orbit's period, amplitude and phase, and its delay."""
    times, snapshot = searcher.data.times, searcher.fit.snapshot
    names = snapshot.elements(index)[:3]
    columns = times.columns(times.evaluate(snapshot), names)
    return columns, times.spread(arrival_delay(snapshot.system().planet(index), times.t))


def _without_it(searcher: Searcher, data: Dataset, index: int, signal: np.ndarray) -> NullModel:
    """The null model that holds all but this orbit."""
    fit = searcher.fit
    own = (*fit.snapshot.elements(index), *fit.snapshot.names(index))
    others = Optimum(fit.snapshot, tuple(name for name in fit.names if name not in own))
    null = searcher.scanner.null_model(data, others)
    return replace(null, residuals=null.residuals + signal)


def _under_inferred_noise(
    searcher: Searcher, scan: Scan, index: int, signal: np.ndarray
) -> list[str]:
    """A warning, if noise that the par file lacks would do as well as a planet."""
    searcher.runner.say(f"Testing candidate {index} against red noise")
    fit, timing, scanner = searcher.fit, searcher.timing, searcher.scanner
    noise = read_noise(timing.model, timing.toas, "auto")[0]
    null = _without_it(searcher, searcher.data.under(noise), index, signal)
    frequency = np.array([1 / fit.snapshot.period(index)])
    beside = null.under(richest(null.beside(scanner.wave(frequency[0]))).noise)
    periodogram = Periodogram(scanner.t, beside, Periodogram(scanner.t, richest(null)))
    (z,) = periodogram(frequency, scanner.responses[EVERY_TOA])
    if z > scan.alarms.threshold(searcher.false_alarm, frequency)[0]:
        return []
    return [
        "Red noise explains this signal about as well as a planet does: with the noise inferred, "
        f"the orbit gains only {z:.1f} in -2 ln L, which --noise auto would not count."
    ]
