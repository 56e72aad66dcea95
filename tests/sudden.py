"""Simulated glitches, jumps, changes of DM and lost turns, at real pulsars' epochs."""

from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import astropy.units as u
import numpy as np

from pint_perturbed_planets.analysis.bridge.observations import backends
from reference import noise

from . import realistic

KINDS = ("glitch", "jump", "dm step", "dm dip", "turn")


def shape(kind, days, megahertz, epoch, decay):
    """What an event of unit size does to the TOAs."""
    after = np.maximum(days - epoch, 0)
    dispersion = (1400 / megahertz) ** 2
    shapes = {
        "glitch": -after,
        "dm step": dispersion,
        "dm dip": -dispersion * np.exp(-after / decay),
    }
    return (days > epoch) * shapes.get(kind, 1.0)


@lru_cache(2)
def _host(group, chromatic):
    """One of 100 TOAs or more. For a change of DM, a third of them are moved to 610 MHz."""
    hosts = (realistic.host(10 * n, 120 + group * 37 % 180) for n in count(100 * group))
    model, toas = next(x for x in hosts if len(x[1]) >= 100)
    if chromatic:
        toas.table["freq"][np.random.default_rng(group).random(len(toas)) < 1 / 3] = 610.0
    toas = realistic.following(model, toas, realistic.white(toas, np.random.default_rng(group)))
    return realistic.start_of(model, toas, max_planets=1), toas


class Case(NamedTuple):
    """A search's `start`, its `noise`, and an `event` of so many `sigmas` in a `gap`."""

    start: object
    noise: np.ndarray
    event: np.ndarray
    sigmas: float
    epoch: float
    gap: tuple
    #: Whether a glitch lies two errors of its epoch inside its gap. Any other event does.
    placed: bool

    def data(self, event=True):
        return replace(self.start.known.data, target=self.noise + event * self.event)


def _error_of(column, data, errors, amplitude, index, *beside):
    """That of a column's size, under the true noise, beside the timing model."""
    t = data.days * 86400
    f = np.geomspace(0.1, 3 * len(t), 1200) / np.ptp(t)
    power = 100**amplitude / (12 * np.pi**2) * noise.YEAR**3 * (f * noise.YEAR) ** -index
    waves = np.exp(2j * np.pi * np.outer(t, f)) * np.sqrt(power * np.gradient(f))
    root = np.linalg.qr(np.vstack([waves.real.T, waves.imag.T, np.diag(errors)]), "r").T
    design, shown = (
        np.linalg.solve(root, np.column_stack([data.design.basis, *beside])),
        np.linalg.solve(root, column),
    )
    return 1 / np.linalg.norm(shown - design @ np.linalg.lstsq(design, shown)[0])


def case(kind, seed, sigmas=None):
    """Red noise, wrong errors, and an event of 10 to 1,000 σ. Ten seeds share a pulsar.

    One jump in three is of one backend. A turn has the size that the pulsar's period gives it.
    """
    rng = np.random.default_rng([seed, 53, KINDS.index(kind)])
    start, toas = _host(seed // 10, kind.startswith("dm"))
    data, errors = start.known.data, toas.get_errors().to_value(u.s) * rng.uniform(0.8, 2)
    days, rows, index = data.days, np.arange(len(toas)), rng.uniform(2, 6)
    red = noise.red(days, -12, index, rng)
    factor = np.median(errors) * 10 ** rng.uniform(-0.5, index / 3) / red.std()
    shared = [x for x in backends(toas).values() if len(x) >= 30]
    if kind == "jump" and seed % 3 == 0 and shared[1:]:
        rows = shared[rng.integers(len(shared))]
    sessions = np.sort(days[rows])
    gaps = np.flatnonzero(np.diff(sessions) > 0.5)
    gap = sessions[rng.choice(gaps[len(gaps) // 8 : -len(gaps) // 8]) + np.arange(2)]
    epoch, decay = (
        gap[0] + np.ptp(gap) * rng.uniform(0.1, 0.9),
        np.ptp(days) * rng.uniform(0.02, 0.08),
    )
    column = shape(kind, days, toas.get_freqs().value, epoch, decay) * np.isin(
        range(len(days)), rows
    )
    error = _error_of(column, *(truth := (data, errors, -12 + np.log10(factor), index)))
    size = (sigmas or 10 ** rng.uniform(1, 3)) * error
    size = data.turn * np.ceil(10 * error / data.turn) if kind == "turn" else size
    sign = 1 if kind in ("glitch", "dm dip") else rng.choice([-1, 1])
    extra = factor * red + errors * rng.standard_normal(len(days))
    blur = _error_of(1.0 * (days > epoch), *truth, column) / size if kind == "glitch" else 0.0
    placed = bool(np.abs(gap - epoch).min() > 2 * blur)
    return Case(start, extra, sign * size * column, size / error, epoch, tuple(gap), placed)
