"""tempo2's red noise, which may have a corner, and a quasi-periodic term."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import log

import numpy as np

from ..arrays import Array
from ..model import Model
from ..optimiser import fit_noise
from ..solvers.covariance import Covariance, Slope
from ..spectra import WIDEST, bandwidths, comb, spin_power
from .power_law import PowerLaw, Spectrum, red_noises_of
from .selection import fit_on_bases

#: The period's value is its logarithm times this, so that a step of one stays within its peak.
_SHARPNESS = 10.0
#: The log10 ratio of a term that adds nothing.
_NONE = -4.0
#: log10 of the basis's period over the span. On a basis that repeats with the span, a peak between
#: two harmonics leaks into all the others.
FINER = 0.15
#: The relative width of a peak that keeps its phase for three cycles. A narrower one is a line.
_NARROWEST = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class SpinSpectrum(PowerLaw):
    """A power law that is flat below a `corner` frequency, with tempo2's weights."""

    corner: float = 0.0

    def as_process(self: Spectrum, markov: bool = True) -> Spectrum:
        """One with a corner stays on its basis."""
        return replace(self, is_process=markov and not getattr(self, "corner", 0.0))

    def power(self, f: Array) -> Array:
        """As the component has it."""
        return spin_power(f, self.corner, *self.sizes())

    def variances(self) -> Array:
        """With tempo2's bands."""
        f = self.fourier.frequencies
        return (self.power(f) * bandwidths(f)).repeat(2)


@dataclass(frozen=True, eq=False, kw_only=True)
class QuasiPeriodic(SpinSpectrum):
    """Its sizes are those of ``TNRedAmp`` and ``TNRedGam``, and then the four of the `comb`.

    The comb is not Markov, so it stays on the basis beside the process.
    """

    low = (*PowerLaw.low, _NONE, 0.0, log(_NARROWEST), log(0.1))
    high = (*PowerLaw.high, 8.0, _SHARPNESS * log(1e5), log(WIDEST) - 1e-3, log(10.0))
    price = 15.0

    def as_process(self: Spectrum, markov: bool = True) -> Spectrum:
        """Once it is all on its basis, it stays there: the comb's columns cost as much."""
        return replace(self, is_process=markov and self.markov)

    def sizes(self, values: Sequence[float] | Array | None = None) -> Array:
        """The last three values are logarithms."""
        x = super().sizes(values)
        return np.append(x[:3], np.exp(x[3:] / [_SHARPNESS, 1, 1]))

    def of_sizes(self, sizes: Array) -> Array:
        """The reverse of `sizes`."""
        return values_of(sizes)

    def variances(self) -> Array:
        """Beside the process, those of the comb alone. None may be zero."""
        if not self.markov:
            return super().variances()
        f = self.fourier.frequencies
        found = comb(f, *self.sizes()) * bandwidths(f)
        return (found + 1e-14 * found.max() + 1e-60).repeat(2)

    def add_to(self, covariance: Covariance) -> None:
        """With the comb."""
        super().add_to(covariance)
        covariance.bases += [(self.fourier.columns, self.variances())] if self.markov else []

    def slopes(self, covariance: Covariance) -> Iterable[tuple[int, Slope]]:
        """With the comb's."""
        return [*super().slopes(covariance), *(self._slopes_of_basis() if self.markov else ())]


def values_of(sizes: Array) -> Array:
    """Those of a `QuasiPeriodic` term of these sizes."""
    return np.append(sizes[:3], np.log(sizes[3:]) * [_SHARPNESS, 1, 1])


def _plain_red_noises(model: Model) -> dict[int, PowerLaw]:
    """Those that may gain a quasi-periodic term, by their places."""
    return {i: x for i, x in red_noises_of(model.noise).items() if not x.values[2:]}


def fit_quasi_period(model: Model, period: float) -> Model | None:
    """The best fit whose red noise has a peak near this many days, or twice as many."""
    found = None
    for index, red in _plain_red_noises(model).items():
        found = _with_comb(found or model, index, red, period) or found
    return found


def _with_comb(model: Model, index: int, red: PowerLaw, period: float) -> Model | None:
    harmonic = red.fourier.span / 86400 / period
    red = red if red.present else red.starts(model.noise.white())[1]
    red = red.reaching(int(2.5 * harmonic))
    if harmonic > (basis := red.fourier).harmonics:
        return None
    finer = 10**FINER * basis.epochs.span / basis.span
    harmonics = (
        min(basis.harmonics, max(int(2.5 * harmonic), 12)) if red.markov else basis.harmonics
    )
    basis = replace(basis, span=basis.span * finer, harmonics=round(harmonics * finer))
    starts = [
        values_of(np.array([*red.values, ratio, multiple * period, width, 1.0]))
        for ratio, multiple, width in product((0.7, 1.5, 2.5), (1, 2), (0.06, 0.18))
    ]
    term = QuasiPeriodic(
        label=red.label, values=tuple(starts[0]), stated=(*red.stated, _NONE, *starts[0][3:]),
        free=(True,) * 6, optional=red.optional, fourier=basis, is_process=red.markov,
        corner=getattr(red, "corner", 0.0),
    )  # fmt: skip
    # The comb alone comes first, since that leaves the rows as they are.
    alone, rest = replace(term, free=(False, False, *term.free[2:])), model.noise
    trials = (rest.holding_all_but([index]).having(index, alone.at(x)) for x in starts)
    best = fit_noise(min(map(model.under, trials), key=lambda trial: trial.deviance))
    return fit_noise(model.under(rest.having(index, best.noise.terms[index].released())))


def comb_as_written(fitted: Model, plain: Model) -> Model | None:
    """A quasi-periodic fit on the basis that a par file has, if it still beats the `plain` one."""
    written = fit_on_bases(fitted, QuasiPeriodic)
    return written if written.objective < plain.objective else None


def likeliest_period(model: Model) -> float | None:
    """The period, in days, at which red noise has most power beyond its own spectrum."""
    if not (reds := [x for x in _plain_red_noises(model).values() if x.present]):
        return None
    fourier = reds[0].on_basis(model.noise.white()).fourier
    shown = model.marginal.project(fourier.columns)
    scores = (model.whitened @ shown) ** 2 / (np.sum(shown**2, axis=0) + 1e-300)
    near = np.convolve(scores.reshape(-1, 2).sum(axis=1), [0.5, 1, 0.5], "same")
    return float(1 / fourier.frequencies[near.argmax()] / 86400)
