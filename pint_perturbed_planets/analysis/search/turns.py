"""Counting the pulsar's turns, where noise or an unknown orbit moves it by over half of one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from pint.exceptions import ConvergenceFailure

from ...inference.arrays import Array, by_row
from ...inference.connection import CONNECTED, SURE, log_odds
from ...inference.noise.selection import fit_all_terms
from ...inference.waves import shortlist, waves
from ..core.joining import join, split
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar
from .peaks import Scanner

#: Amplitudes that are tried, in radians of the pulsar's phase: up to five turns.
_AMPLITUDES = np.arange(1.0, 32.0, 0.7)
_PHASES = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_MOST_TOAS, _LINES, _ALIASES, _STEPS = 150, 6, 40, 4
#: The length of the phases' mean, as unit vectors. An orbit that loses turns leaves 0.4 at most.
_GATHERED = 0.7


def connect_phase(data: Pulsar, fit: OrbitFit, scanner: Scanner) -> tuple[Pulsar, float]:
    """The data with the count that connects them, and the false-alarm probability that it costs.

    The counts that are free are the nearest pulse, and the nearest to the TOA before. If neither
    connects the TOAs, or the phases spread around the turn, counts that follow a circular orbit
    compete with them. Random phases would fit one of so many orbits, so the odds are divided by
    their number.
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
    is_gathered = abs(np.exp(1j * angles).mean()) > _GATHERED
    is_plain = is_gathered and not counts[1:]
    if is_plain and log_odds(counts[0].model_of(fit), len(t), data.turn) > CONNECTED:
        return counts[0], 0.0  # which needs no fit of the noise
    odds = [log_odds(fit_all_terms(x.model_of(fit)), len(t), data.turn) for x in counts]
    free, is_connected = counts[int(np.argmax(odds))], max(odds) > CONNECTED
    if is_gathered and is_connected:
        return free, 0.0
    frequency, orbit = _best_alias(scanner, angles, _orbit(scanner, angles))
    data = _moved(data, orbit - angles)
    null = data.model_of(fit).with_columns(scanner.movable_wave(frequency))
    tried = np.ptp(scanner.band) * scanner.span * _AMPLITUDES[-1] * len(_AMPLITUDES) * len(_PHASES)
    paid = log_odds(fit_all_terms(null), len(t), data.turn) - np.log(tried) - max(*odds, 0.0)
    is_free = is_connected and np.ptp((data.target - free.target)[: len(t)]) < data.turn / 2
    if paid > CONNECTED and not is_free:
        return data, float(np.exp(-paid))
    if is_connected:
        return free, 0.0
    raise ConvergenceFailure(
        "These TOAs are not phase-connected by this par file: their residuals fill the whole "
        "turn, and no orbit gathers them. Start from a par file that counts the turns, or "
        "give the TOAs pulse numbers."
    )


def miscounts(data: Pulsar, fit: OrbitFit) -> Iterator[str]:
    """A warning, if a fit's residuals scatter too widely to show that our count was right.

    A wrong count folds a large orbit into harmonics and aliases, each of which is a strong peak.
    """
    if data.pulse is None:
        return
    left = data.postfit(fit.snapshot)
    for rows, turn in data.unnumbered:
        rows = rows[data.noise.kept[rows]]
        if (scatter := _daily_scatter(data.days[rows], left[rows]) / turn) > SURE:
            yield (
                f"The residuals scatter by {scatter:.2f} turns from day to day, so the turns may "
                "be miscounted, and then no signal or limit holds. Give the TOAs pulse numbers."
            )
            return


def _daily_scatter(days: Array, residuals: Array) -> float:
    """That of one TOA from each day, about the line through its neighbours."""
    first = np.unique(np.floor(days), return_index=True)[1]
    t, x = days[first], residuals[first]
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    misses = x[1:-1] - (1 - share) * x[:-2] - share * x[2:]
    return float(np.sum(misses**2 / (1 + share**2 + (1 - share) ** 2)) / max(len(share), 1)) ** 0.5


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


def _best_alias(scanner: Scanner, angles: Array, rough: Array) -> tuple[float, Array]:
    """The orbit that leaves least, of those that are like a `rough` one, with its frequency.

    An alias miscounts the very TOAs that tell it from the orbit, which would then be outliers.
    """
    t, ones = scanner.t, np.ones(len(angles))

    def counted(orbit: Array) -> Array:
        return angles + 2 * np.pi * np.rint((orbit - angles) / (2 * np.pi))

    def fitted(frequency: float) -> tuple[float, float, Array]:
        """Robustly, by Cauchy's weights, and then with the turns counted anew at each step."""
        columns = np.column_stack([ones, scanner.movable_wave(frequency)[: len(t)]])
        target, weights = first, ones
        for step in range(2 * _STEPS):
            solution = np.linalg.lstsq(by_row(weights, columns), weights * target, rcond=None)[0]
            orbit = columns @ solution
            target = first if step < _STEPS else counted(orbit)
            weights = 1 / np.hypot(target - orbit, np.median(np.abs(target - orbit)) + 1e-9)
        return float(np.sum((counted(orbit) - orbit) ** 2)), frequency, orbit

    first = counted(rough)
    lines = shortlist(t, first - first.mean(), scanner.band, 50)
    sums = ((first - first.mean()) @ waves(t, lines, ones)).reshape(2, -1)
    likest = lines[np.argsort(-np.hypot(*sums))[:_ALIASES]]
    return min(map(fitted, likest), key=lambda x: x[0])[1:]


def _orbit(scanner: Scanner, angles: Array) -> Array:
    """The circular orbit about which the angles gather best. Its harmonics show in their sines."""
    t, circle = scanner.t, np.exp(1j * angles)
    circle -= circle.mean()
    lines = np.concatenate([shortlist(t, x, scanner.band, 20) for x in (circle.real, circle.imag)])
    sums = np.abs(circle @ waves(t, lines, np.ones(len(t)))) ** 2
    lines = lines[np.argsort(-sums.reshape(2, -1).sum(axis=0))[:_LINES]]
    some = slice(None, None, len(t) // _MOST_TOAS + 1)
    best, found = 0.0, angles
    for n, line in product(range(1, int(_AMPLITUDES[-1])), lines):
        # The nth harmonic is the strongest when the amplitude is a little over n.
        f, amplitudes = line / n, _AMPLITUDES[(n - 2 < _AMPLITUDES) & (n + 6 > _AMPLITUDES)]
        shapes = np.sin(2 * np.pi * f * t[some] + _PHASES[:, None])
        left = (angles[some] - amplitudes[:, None, None] * shapes).astype(np.float32)
        sums = np.cos(left).sum(axis=2) + 1j * np.sin(left).sum(axis=2)
        a, phase = np.unravel_index(np.abs(sums).argmax(), sums.shape)
        if abs(sums[a, phase]) > best:
            best, shape = abs(sums[a, phase]), np.sin(2 * np.pi * f * t + _PHASES[phase])
            found = amplitudes[a] * shape + np.angle(sums[a, phase])
    return found
