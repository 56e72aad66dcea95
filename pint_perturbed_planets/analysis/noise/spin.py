"""tempo2's red noise, with its corner and its quasi-periodic term, as terms that can be fitted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import log
from typing import Any

import astropy.units as u
import numpy as np
from pint.models.timing_model import TimingModel

from ...inference.arrays import Array
from ...inference.noise.fitting import optimise
from ...inference.noise.spectra import PowerLaw
from ...inference.noise.terms import Noise, Term
from ...inference.null_model import NullModel
from ...timing.spin_noise import QUASI_PERIODIC, WIDEST, SpinNoise, bandwidths, spin_power
from .observations import Observations
from .power_law import SpectrumLabel, basis_of

#: The period's value is its logarithm times this, so that a step of one stays within its peak.
_SHARPNESS = 10.0
#: The log10 ratio of a term that adds nothing.
_NONE = -4.0
#: log10 of the basis's period over the span. On a basis that repeats with the span, a peak between
#: two harmonics leaks into all the others.
_FINER = 0.15
#: The relative width of a peak that keeps its phase for three cycles. A narrower one is a line.
_NARROWEST = 0.05


@dataclass(frozen=True)
class SpinLabel(SpectrumLabel):
    """The lines of a `SpinNoise`, with a quasi-periodic term if it is `periodic`."""

    periodic: bool = False

    def names(self) -> list[str]:
        """The power law's, and then the quasi-periodic term's."""
        return [*super().names(), *(QUASI_PERIODIC if self.periodic else ())]

    def units(self) -> list[u.Unit]:
        """Only the period has one."""
        return [u.day if name == "TN_QPPERIOD" else u.one for name in self.names()]

    def blank(self) -> Any:
        """The plugin's own component."""
        return SpinNoise()

    def write(self, model: TimingModel, term: PowerLaw) -> list[str]:
        """A new quasi-periodic term brings a finer basis."""
        had = "SpinNoise" in model.components and model.TN_QPPERIOD.value
        names = super().write(model, term)
        if self.periodic and not had:
            model.TNREDFLOW.value = -_FINER
            if getattr(getattr(model, "TNREDTSPAN", None), "value", None):
                model.TNREDTSPAN.quantity = np.ptp(term.fourier.t) * u.s
        return list(dict.fromkeys([*names, *["TNREDFLOW"] * self.periodic]))

    def describe(self, term: PowerLaw) -> str:
        """With the period and the width of any peak."""
        if not self.periodic:
            return super().describe(term)
        _, _, _, period, width, _ = term.sizes()
        return f"{super().describe(term)}, with a quasi-period of {period:.4g} d ± {width:.0%}"


@dataclass(frozen=True, eq=False, kw_only=True)
class SpinSpectrum(PowerLaw):
    """A power law that is flat below a `corner` frequency, with tempo2's weights."""

    corner: float = 0.0

    def power(self, f: Array) -> Array:
        """As the component has it."""
        return spin_power(f, self.corner, *self.sizes())

    def bandwidths(self) -> Array:
        """tempo2's."""
        return bandwidths(self.fourier.frequencies)


@dataclass(frozen=True, eq=False, kw_only=True)
class QuasiPeriodic(SpinSpectrum):
    """Its sizes are those of ``TNRedAmp``, ``TNRedGam`` and then `QUASI_PERIODIC`."""

    low = (*PowerLaw.low, _NONE, 0.0, log(_NARROWEST), log(0.1))
    high = (*PowerLaw.high, 8.0, _SHARPNESS * log(1e5), log(WIDEST) - 1e-3, log(10.0))
    price = 15.0

    def sizes(self, values: Sequence[float] | Array | None = None) -> Array:
        """The last three values are logarithms."""
        x = super().sizes(values)
        return np.append(x[:3], np.exp(x[3:] / [_SHARPNESS, 1, 1]))

    def of_sizes(self, sizes: Array) -> Array:
        """The reverse of `sizes`."""
        return _values(sizes)


def _values(sizes: Array) -> Array:
    return np.append(sizes[:3], np.log(sizes[3:]) * [_SHARPNESS, 1, 1])


def stated(seen: Observations) -> Iterator[Term]:
    """The model's own."""
    if (part := seen.model.components.get("SpinNoise")) is None:
        return
    label = SpinLabel("PLRedNoise", periodic=bool(part.TN_QPPERIOD.value))
    lines = [getattr(part, name) for name in label.names()]
    sizes, basis = np.array([line.value for line in lines]), basis_of(seen, "PLRedNoise", part)
    yield (QuasiPeriodic if label.periodic else SpinSpectrum).given(
        replace(label, parameters=tuple(label.names())),
        _values(sizes) if label.periodic else sizes,
        [line.frozen for line in lines],
        fourier=replace(basis, span=basis.span / 10 ** (part.TNREDFLOW.value or 0.0)),
        corner=(part.TNREDCORNER.value or 0.0) / basis.span,
    )


def optional(seen: Observations, terms: Sequence[Term]) -> Sequence[Term]:
    """None at first: a quasi-periodic term needs a period to start from."""
    return ()


def plain_red_noise(noise: Noise) -> int | None:
    """The place of the red noise that may gain a quasi-periodic term, if there is one."""
    for i, term in enumerate(noise.terms):
        if term.fitted and term.achromatic_basis is not None and len(term.values) == 2:
            return i
    return None


def with_quasi_period(null: NullModel, period: float) -> NullModel | None:
    """The best fit whose red noise has a peak near this many days, or twice as many."""
    if (index := plain_red_noise(null.noise)) is None:
        return None
    red: Any = null.noise.terms[index]
    harmonic = red.fourier.span / 86400 / period
    red = red if red.present else red.starts(null.marginal.white.solve)[5]
    red = red.reaching(int(2.5 * harmonic))
    if harmonic > (basis := red.fourier).harmonics:
        return None
    finer = 10**_FINER * np.ptp(basis.t) / basis.span
    basis = replace(basis, span=basis.span * finer, harmonics=round(basis.harmonics * finer))
    starts = [
        _values(np.array([*red.values, ratio, multiple * period, width, 1.0]))
        for ratio, multiple, width in product((0.7, 1.5, 2.5), (1, 2), (0.06, 0.18))
    ]
    term = QuasiPeriodic(
        label=SpinLabel("PLRedNoise", red.label.parameters, periodic=True),
        values=tuple(starts[0]), stated=(*red.stated, _NONE, *starts[0][3:]), free=(True,) * 6,
        optional=red.optional, fourier=basis, corner=getattr(red, "corner", 0.0),
    )  # fmt: skip
    trials = (null.under(null.noise.having(index, term.at(x))) for x in starts)
    return optimise(min(trials, key=lambda trial: trial.deviance))


def likeliest_period(null: NullModel) -> float | None:
    """The period, in days, at which red noise has most power beyond its own spectrum."""
    if (index := plain_red_noise(null.noise)) is None or not null.noise.terms[index].present:
        return None
    fourier = getattr(null.noise.terms[index], "fourier")  # noqa: B009 - a spectrum has one
    seen = null.marginal.project(fourier.columns)
    scores = (null.whitened @ seen) ** 2 / (np.sum(seen**2, axis=0) + 1e-300)
    near = np.convolve(scores.reshape(-1, 2).sum(axis=1), [0.5, 1, 0.5], "same")
    return float(1 / fourier.frequencies[near.argmax()] / 86400)
