"""The slow part of the TOAs, with the spin's derivatives and any slow orbit put back into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from pint.exceptions import TimingModelError
from pint.utils import taylor_horner

from ...dynamics.keplerian import arrival_delay
from ...dynamics.system import DAY
from ...inference.arrays import Array, Mask
from ...inference.model import Model
from ...inference.noise.modes import Modes
from ...inference.noise.power_law import spectra_of
from ...inference.parallel import Runner
from ...inference.red_grid import BANDS
from ...inference.solvers.dense import Design, Marginal
from ...timing.host import binary_of
from ...timing.keywords import split
from ...timing.snapshot import Snapshot
from ..bridge.nuisances import elements_of, is_of_the_spin, marginalise
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar
from ..events import find_events, settle_events
from ..fit import fit_model
from ..pulls.keplerian import is_heavy, without_masses
from ..search.options import Options
from ..search.peaks import Scanner
from ..search.slow import FEWEST_ORBITS
from ..search.turns import connect_phase

#: The names of the columns that stand in for the companion, and for its pull on an inner orbit.
STAND_IN, WANDERING = "a slow trend", "slow changes of the binary"
#: The degrees of those polynomials, if the TOAs have room for them.
_OF_THE_TREND, _OF_THE_ELEMENTS = 8, 5
_TWIN = 1e-4
_RIVALS = {"Wave": "WAVE", "WaveX": "WXSIN and WXCOS", "IFunc": "IFUNC"}


def slow_orbits(snapshot: Snapshot, span: float) -> list[int]:
    """The planets that a companion takes the place of."""
    return [i for i in snapshot.indices if FEWEST_ORBITS * snapshot.period(i) > span]


def without(snapshot: Snapshot, planets: Sequence[int]) -> Snapshot:
    """The snapshot that lacks some planets."""
    return snapshot.having({}, [name for name in snapshot.values if split(name)[1] in planets])


@dataclass(frozen=True)
class Trend:
    """The `data` under their noise, and the `fit` of every orbit that is not slow.

    Attributes
    ----------
    delay
        How late each TOA is on a clock that ticks at `spin` Hz, beside those orbits.
    known
        The delay of a companion that the noise was fitted beside.
    counted
        The data about the timing model as it stands, which know each TOA's turn.
    """

    data: Pulsar
    fit: OrbitFit
    spin: float
    delay: Array
    known: Array
    counted: Pulsar

    @classmethod
    def of(cls, timing: Timing, noise: str, events: bool, runner: Runner) -> Trend:
        """Count the turns by the par file, and fit all else beside a polynomial."""
        for component in _RIVALS.keys() & timing.model.components.keys():
            raise TimingModelError(
                f"The par file's {_RIVALS[component]} lines would absorb a slow orbit. Give the "
                "TOAs pulse numbers, and remove those lines."
            )
        timing.check_size(more=8)
        span = float(np.ptp(timing.mjds))
        slow = slow_orbits(timing.snapshot, span)
        data, fit = without_masses(timing, noise) if slow else (timing.pulsar(noise), timing.start)
        stars = [i for i in fit.snapshot.indices if i not in slow and is_heavy(fit.snapshot, [i])]
        fit = OrbitFit(fit.snapshot, tuple(x for x in fit.names if split(x)[1] not in slow))
        data = _with_polynomials(timing, marginalise(timing, data), fit, stars)
        data = connect_phase(data, fit, Scanner.of(data, Options().periods(span)))[0]
        data, (fit,) = fit_model(timing, data, fit, runner, False)
        data, fit = find_events(data, fit) if events and noise == "auto" else (data, fit)
        t, system = data.times.t[: data.times.count], fit.snapshot.system()
        orbits = sum((arrival_delay(system.planet(i), t) for i in slow), 0 * t)
        spin, *changes = (float(x.value) for x in timing.model.get_spin_terms())
        seconds = (t + float(fit.snapshot.epoch - (timing.model.PEPOCH.value or 0))) * DAY
        delay = data.residuals(fit.snapshot)[: len(t)] + orbits
        delay *= taylor_horner(seconds, [spin, *changes]) / spin
        delay -= taylor_horner(seconds, [0.0, 0.0, *changes]) / spin
        rest = OrbitFit(without(fit.snapshot, slow), fit.names)
        left = replace(data, target=data.target - padded(orbits, data))
        return cls(left, rest, spin, delay, 0 * t, data)

    @cached_property
    def days(self) -> Array:
        """When each pulse left, from the middle of the span."""
        t = self.data.times.t[: len(self.delay)] - (self.known - self.known.mean()) / DAY
        return np.asarray(t - self.middle)

    @property
    def middle(self) -> float:
        """That middle, in days from the epoch of the fit."""
        return float(self.data.times.t.min() + self.data.times.t.max()) / 2

    @property
    def span(self) -> float:
        """In days."""
        return float(np.ptp(self.days))

    @cached_property
    def _parabola(self) -> tuple[Array, Array]:
        columns = np.vander(self.days / self.span, 3)
        return columns, np.linalg.pinv(columns)

    def flattened(self, delays: Array) -> Array:
        """Delays without their parabolas, as rows of the data."""
        columns, inverse = self._parabola
        return padded(delays - delays @ inverse.T @ columns.T, self.data)

    def acceleration(self, delays: Array) -> Array:
        """What their parabolas add to -F1/F0."""
        return np.asarray(2 * delays @ self._parabola[1][0] / (self.span * DAY) ** 2)

    def rate(self, delay: Array) -> Array:
        """The slope of a delay's parabola, at each TOA."""
        a, b, _ = self._parabola[1] @ delay
        return np.asarray((2 * a * self.days / self.span + b) / (self.span * DAY))

    def residuals(self, orbit: Array) -> Array:
        """What the delay of an orbit leaves."""
        left = self.data.residuals(self.fit.snapshot)
        return np.append(self.flattened(self.delay - orbit)[: len(orbit)], left[len(orbit) :])

    def beside(self, orbit: Array) -> Trend:
        """The same, with noise, events and other orbits fitted again beside a companion's delay."""
        found = replace(self, known=orbit)
        change = found.residuals(orbit) - self.data.residuals(self.fit.snapshot)
        data = replace(self.data, target=self.data.target + change, pulse=None)
        before = data.residuals(self.fit.snapshot)
        data, fit = settle_events(*data.fit_noise_and_orbits(self.fit))
        moved = (data.residuals(fit.snapshot) - before)[: len(orbit)]
        return replace(found, data=data, fit=fit, delay=self.delay + moved)

    def gain_over(self, other: Trend) -> float:
        """How far its orbit and its noise lower the deviance, in the other's rows and columns."""
        theirs = other.data.model_of(other.fit)
        ours = replace(theirs, residuals=self.data.residuals(self.fit.snapshot))
        noise = replace(self.data.noise, kept=theirs.noise.kept)
        return theirs.deviance - ours.under(noise).deviance

    def marginal(self, jerk: float) -> Marginal:
        """The likelihood with no spin noise in the `BANDS`, but with a `jerk` of this error."""
        data, fit = self.data, self.fit
        data = data.without_columns([x for x in data.names if is_of_the_spin(x) or STAND_IN in x])
        noise, modes = data.noise, [self.cubic[:, None] * max(jerk, 1e-60)]
        for i, term in spectra_of(noise).items():
            if term.achromatic:
                basis = term.on_basis(noise.white()) if term.markov else term
                fast = basis.fourier.frequencies.repeat(2) > BANDS[-1] / (self.span * DAY)
                modes.append((basis.fourier.columns * np.sqrt(basis.variances()))[:, fast])
                noise = noise.having(i, term.scaled(0))
        held = Modes(label=None, values=(), stated=(), free=(), basis=np.hstack(modes))
        noise = replace(noise, terms=(*noise.terms, held))
        orbits = data.times.columns(data.times.evaluate(fit.snapshot), fit.names)
        columns = np.hstack([data.columns, orbits, padded(self._parabola[0].T, data).T])
        return Design(columns, noise).marginal(noise)

    @property
    def cubic(self) -> Array:
        """The delay of a unit of -F2/F0."""
        return self.flattened((self.days * DAY) ** 3 / 6)


def padded(delays: Array, data: Pulsar) -> Array:
    """With a zero for each DM of wideband TOAs."""
    zeros = np.zeros((*delays.shape[:-1], data.times.rows - delays.shape[-1]))
    return np.concatenate([delays, zeros], axis=-1) if zeros.size else delays


def _with_polynomials(timing: Timing, data: Pulsar, fit: OrbitFit, stars: Sequence[int]) -> Pulsar:
    t, room = data.days, data.marginal.dof
    slow = legvander(2 * (t - t.min()) / np.ptp(t) - 1, _OF_THE_TREND)
    names = [name for i in stars for name in fit.snapshot.elements(i)[1:]]
    elements = data.times.columns(data.times.evaluate(fit.snapshot), names)
    if binary_of(timing.model):
        elements = np.hstack([elements, timing.columns(elements_of(timing.model)[1:])])
    degree = min(_OF_THE_ELEMENTS, room // (4 * elements.shape[1] + 1))
    changes = (slow[:, : degree + 1, None] * elements[:, None]).reshape(len(t), -1)
    trend = padded(slow[: data.times.count, : min(_OF_THE_TREND, room // 6) + 1].T, data).T
    for columns, name in ((changes, WANDERING), (trend, STAND_IN)):
        if columns.size:
            data = data.with_nuisances(columns[:, _new(data.model_of(fit), columns)], name)
    return data


def _new(model: Model, columns: Array) -> Mask:
    """Those that the others do not nearly span. A twin would let its parameter run away."""
    lengths = np.linalg.norm(model.marginal.solver.whiten(columns), axis=0) + 1e-300
    return np.abs(np.diag(np.linalg.qr(model.marginal.project(columns) / lengths, "r"))) > _TWIN
