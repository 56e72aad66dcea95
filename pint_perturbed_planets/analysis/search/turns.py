"""Counting the pulsar's turns, where noise or an unknown orbit moves it by over half of one."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
from pint.exceptions import ConvergenceFailure

from ...inference.arrays import Array
from ...inference.connection import CONNECTED, log_odds
from ...inference.noise.selection import fit_all_terms
from ...inference.waves import shortlist, waves
from ..core.joining import join, split
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar
from .peaks import Scanner

#: Amplitudes that are tried, in radians of the pulsar's phase: up to five turns.
_AMPLITUDES = np.arange(1.0, 32.0, 0.7)
_PHASES = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_MOST_TOAS, _LINES = 150, 6


def connect_phase(data: Pulsar, fit: OrbitFit, scanner: Scanner) -> tuple[Pulsar, float]:
    """The data with the count that connects them, and the false-alarm probability that it costs.

    The counts that are free are the nearest pulse, and the nearest to the TOA before. If neither
    connects the TOAs, counts that follow a circular orbit are tried. Random phases would fit one
    of so many orbits, so the odds are divided by their number.
    """
    if data.pulse is None:
        return data, 0.0
    if data.parts:
        periods, held = (1 / scanner.band[1], 1 / scanner.band[0]), OrbitFit(fit.snapshot, ())
        found = [connect_phase(own, held, Scanner.of(own, periods)) for own in split(data)]
        target = join([own for own, _ in found]).target
        return replace(data, target=target), max(chance for _, chance in found)
    t, order = scanner.t, np.argsort(scanner.t)
    angles = 2 * np.pi * data.residuals(fit.snapshot)[: len(t)] / data.turn
    followed = np.empty(len(t))
    followed[order] = np.unwrap(angles[order])
    counts = [data.recount_if_better(fit.snapshot, data.linear_step(fit.snapshot))]
    counts += [_moved(data, followed - angles)] * bool(np.abs(followed - angles).max() > np.pi)
    if not counts[1:] and log_odds(counts[0].model_of(fit), len(t), data.turn) > CONNECTED:
        return counts[0], 0.0  # which needs no fit of the noise
    odds = [log_odds(fit_all_terms(x.model_of(fit)), len(t), data.turn) for x in counts]
    if max(odds) > CONNECTED:
        return counts[int(np.argmax(odds))], 0.0
    frequency, orbit = _orbit(scanner, angles)
    data = _moved(data, orbit - angles)
    null = data.model_of(fit).with_columns(scanner.movable_wave(frequency))
    tried = np.ptp(scanner.band) * scanner.span * _AMPLITUDES[-1] * len(_AMPLITUDES) * len(_PHASES)
    if (paid := log_odds(fit_all_terms(null), len(t), data.turn) - np.log(tried)) < CONNECTED:
        raise ConvergenceFailure(
            "These TOAs are not phase-connected by this par file: their residuals fill the whole "
            "turn, and no orbit gathers them. Start from a par file that counts the turns, or "
            "give the TOAs pulse numbers."
        )
    return data, float(np.exp(-paid))


def countable(data: Pulsar, periods: Array) -> Array:
    """The largest amplitudes whose turns are sure to be counted rightly.

    An orbit must move the TOAs by under half a turn in all, or by less from each to the next.
    """
    if data.pulse is None:
        return np.full(len(periods), np.inf)
    longest = max(np.diff(np.sort(x.days)).max() for x in split(data) if x.pulse)
    return data.turn / 2 / np.minimum(2 * np.pi * longest / periods, 1)


def _moved(data: Pulsar, angles: Array) -> Pulsar:
    """Each TOA moved by the whole turns nearest to an angle."""
    turns = np.pad(np.rint(angles / (2 * np.pi)), (0, data.times.rows - len(angles)))
    return replace(data, target=data.target + turns * data.turn)


def _orbit(scanner: Scanner, angles: Array) -> tuple[float, Array]:
    """The circular orbit about which the angles gather best. Its harmonics show in their sines."""
    t, circle = scanner.t, np.exp(1j * angles)
    circle -= circle.mean()
    lines = np.concatenate([shortlist(t, x, scanner.band, 20) for x in (circle.real, circle.imag)])
    sums = np.abs(circle @ waves(t, lines, np.ones(len(t)))) ** 2
    lines = lines[np.argsort(-sums.reshape(2, -1).sum(axis=0))[:_LINES]]
    some = slice(None, None, len(t) // _MOST_TOAS + 1)
    best, found = 0.0, (1.0, angles)
    for n, line in product(range(1, int(_AMPLITUDES[-1])), lines):
        # The nth harmonic is the strongest when the amplitude is a little over n.
        f, amplitudes = line / n, _AMPLITUDES[(n - 2 < _AMPLITUDES) & (n + 6 > _AMPLITUDES)]
        shapes = np.sin(2 * np.pi * f * t[some] + _PHASES[:, None])
        left = (angles[some] - amplitudes[:, None, None] * shapes).astype(np.float32)
        sums = np.cos(left).sum(axis=2) + 1j * np.sin(left).sum(axis=2)
        a, phase = np.unravel_index(np.abs(sums).argmax(), sums.shape)
        if abs(sums[a, phase]) > best:
            best, shape = abs(sums[a, phase]), np.sin(2 * np.pi * f * t + _PHASES[phase])
            found = f, amplitudes[a] * shape + np.angle(sums[a, phase])
    return found
