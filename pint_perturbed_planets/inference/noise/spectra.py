"""Noise with a memory: a power law on a Fourier basis, or any basis with fixed variances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import log10, pi
from typing import ClassVar, TypeVar

import numpy as np

from ..arrays import Array, by_row
from .terms import Covariance, Family, OfBasis, Precision, Slope, Term

_YEAR = 365.25 * 86400
_HARMONICS = (30, 45, 65, 100, 150, 200, 300)
#: The most for noise that depends on radio frequency. Beyond, white noise takes it up.
_MOST_CHROMATIC = 100
#: Frequencies below 1/span, and the ratio between them. The spin absorbs what is much slower.
_BELOW, _RATIO = 2, 1.45
#: A basis goes on until the spectrum is this far under the white level.
_FAINT = 0.15
#: Spectral indices from nearly white to the steepest.
_INDICES = (1.0, 4.0, 7.0)
#: A spectrum that stands above the white noise for more harmonics has a well-measured slope.
_MEASURE_A_SLOPE = 45

Spectrum = TypeVar("Spectrum", bound="PowerLaw")


@dataclass(frozen=True, eq=False, kw_only=True)
class Modes(Term):
    """Columns whose coefficients are standard normal."""

    basis: Array

    @property
    def present(self) -> bool:
        """Always."""
        return True

    def add_to(self, covariance: Covariance) -> None:
        """As a basis."""
        covariance.bases.append((self.basis, np.ones(self.basis.shape[1])))


@dataclass(frozen=True, eq=False)
class Fourier:
    """Sines and cosines at `harmonics` multiples of 1/span, and at steps of `ratio` `below` it.

    `t` and `span` are in seconds, and `response` is how strongly each row shows the process.
    """

    t: Array
    response: Array
    span: float
    harmonics: int = _HARMONICS[0]
    below: int = _BELOW
    ratio: float = _RATIO

    @cached_property
    def frequencies(self) -> Array:
        """In Hz."""
        below = self.ratio ** np.arange(-self.below, 0.0)
        return np.concatenate([below, np.arange(1.0, self.harmonics + 1)]) / self.span

    @cached_property
    def columns(self) -> Array:
        """The basis."""
        phases = 2 * pi * np.outer(self.t - self.t.min(), self.frequencies)
        waves = np.stack([np.sin(phases), np.cos(phases)], axis=2).reshape(len(self.t), -1)
        return by_row(self.response, waves)


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerLaw(Term):
    """P(f) = A²/(12π²) (f yr)^-γ yr³. Its values are log10 A, which is -inf for none, and γ."""

    fourier: Fourier
    achromatic: bool = True
    low: ClassVar[tuple[float, ...]] = (-20.0, 0.5)
    high: ClassVar[tuple[float, ...]] = (-2.0, 8.0)
    price = 7.0

    @property
    def present(self) -> bool:
        """Whether it has an amplitude."""
        return bool(np.isfinite(self.values[0]))

    @property
    def achromatic_basis(self) -> Array | None:
        """That of red noise."""
        return self.fourier.columns if self.achromatic else None

    def power(self, f: Array) -> Array:
        """P(f), in s²/Hz."""
        amplitude, index = self.values[:2]
        return np.asarray(100**amplitude / (12 * pi**2) * _YEAR**3 * (f * _YEAR) ** -index)

    def bandwidths(self) -> Array:
        """Each frequency stands for the band down to the one before it, as in PINT."""
        return np.diff(self.fourier.frequencies, prepend=0.0)

    def variances(self) -> Array:
        """Those of the basis's coefficients."""
        return (self.power(self.fourier.frequencies) * self.bandwidths()).repeat(2)

    def add_to(self, covariance: Covariance) -> None:
        """As a basis."""
        covariance.bases.append((self.fourier.columns, self.variances()))

    def slopes(self, covariance: Covariance) -> Sequence[Slope]:
        """By central differences of the variances' logarithms, which are exact for a power law."""
        steps, here = 1e-4 * np.eye(len(self.values)), np.array(self.values)
        ratios = (self.at(here + x).variances() / self.at(here - x).variances() for x in steps)
        return [OfBasis(self.fourier.columns, np.log(ratio) / 2e-4) for ratio in ratios]

    def _having(self: Spectrum, amplitude: float, index: float) -> Spectrum:
        return self.at([amplitude, index, *self.values[2:]])

    def vanished(self: Spectrum) -> Spectrum:
        """With no amplitude."""
        return self._having(-np.inf, self.values[1])

    def family(self) -> Family | None:
        """Its own slope, and for red noise, which may always grow, those that the data allow."""
        if not (self.present or self.achromatic):
            return None
        own, measured = self.values[1], self.fourier.harmonics > _MEASURE_A_SLOPE
        indices = [own, own - 0.6, own + 0.6][: 3 if self.achromatic else 1]
        indices += [] if measured else [x for x in _INDICES if abs(x - own) > 1.2]
        shapes = [self._having(-12.0, index).variances() for index in indices]
        return Family(self.label, self.fourier.columns, shapes)

    def _white_power(self, precision: Precision) -> float:
        response = self.fourier.response
        return 2 * self.fourier.span / max(float(response @ precision(response)), 1e-300)

    def starts(self: Spectrum, precision: Precision) -> list[Spectrum]:
        """Spectra that cross the white noise at various harmonics."""
        white, found = self._white_power(precision), []
        for index, harmonic in product((2.0, 4.0, 6.0), (1.5, 4.0, 10.0, 30.0)):
            unit = self._having(0.0, index).power(np.array([harmonic / self.fourier.span]))[0]
            amplitude = np.clip(log10(white / unit) / 2, self.low[0], self.high[0])
            found.append(self._having(amplitude, index))
        return found

    def extended(self: Spectrum, precision: Precision) -> Spectrum:
        """With harmonics until the spectrum is faint, as far as the sampling can tell them."""
        tried = np.array(_HARMONICS)
        faint = self.power(tried / self.fourier.span) < _FAINT * self._white_power(precision)
        return self.reaching(int(next(iter(tried[faint]), tried[-1])))

    def reaching(self: Spectrum, harmonic: int) -> Spectrum:
        """The term on a basis that goes this far, or as far as the sampling allows."""
        basis = self.fourier
        most = max(len(np.unique(np.floor(basis.t / 86400))) // 2, _HARMONICS[0])
        if (
            harmonics := min(harmonic, most, _HARMONICS[-1] if self.achromatic else _MOST_CHROMATIC)
        ) <= basis.harmonics:
            return self
        basis = basis if basis.below else replace(basis, below=_BELOW, ratio=_RATIO)
        return replace(self, fourier=replace(basis, harmonics=harmonics))

    def shortened(self: Spectrum) -> Spectrum:
        """Without its lowest frequency below 1/span."""
        below = self.fourier.below
        return replace(self, fourier=replace(self.fourier, below=below - 1)) if below else self

    def differs_from(self, stated: Term) -> bool:
        """A new basis counts too."""
        rebased = self.present and self.fourier is not getattr(stated, "fourier", None)
        return rebased or super().differs_from(stated)
