"""Noise with a power-law spectrum: as a Markov process, or on the Fourier basis that PINT has."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import isfinite, log, log10
from typing import ClassVar, TypeVar

import numpy as np

from ..arrays import Array
from ..solvers.covariance import Covariance, OfBasis, OfProcess, Process, Slope
from ..solvers.markov import Epochs
from ..solvers.white import White
from ..spectra import YEAR, power_law
from ..waves import waves
from .terms import Noise, Term

_HARMONICS = (30, 45, 65, 100, 150, 200, 300)
#: The most for noise that depends on radio frequency. Beyond, white noise takes it up.
_MOST_CHROMATIC = 100
#: Frequencies below 1/span, and the ratio between them. The spin absorbs what is much slower.
_BELOW, _RATIO = 2, 1.45
#: A basis goes on until the spectrum is this far under the white level.
_FAINT = 0.15
#: A fit starts from each of these indices, crossing the white noise at each of these harmonics.
_STARTS = (2.1, 5.0), (1.5, 6.0, 30.0)

Spectrum = TypeVar("Spectrum", bound="PowerLaw")


@dataclass(frozen=True, eq=False)
class Fourier:
    """Sines and cosines at `harmonics` multiples of 1/span, and at steps of `ratio` `below` it.

    `span` is in seconds, and `response` is how strongly each row shows the process.
    """

    epochs: Epochs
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
        """The sine and the cosine of each frequency."""
        found = waves(self.epochs.t - self.epochs.t.min(), self.frequencies, self.response)
        return np.stack(np.hsplit(found, 2)[::-1], axis=2).reshape(found.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerLaw(Term):
    """P(f) = A²/(12π²) (f yr)^-γ yr³. Its values are log10 A, which is -inf for none, and γ.

    It is cut off at the last harmonic of its basis, unless it `is_process`.
    """

    fourier: Fourier
    achromatic: bool = True
    is_process: bool = False
    low: ClassVar[tuple[float, ...]] = (-20.0, 0.5)
    high: ClassVar[tuple[float, ...]] = (-2.0, 8.0)
    price = 7.0

    @property
    def present(self) -> bool:
        """Whether it has an amplitude."""
        return isfinite(self.values[0])

    @property
    def kind(self) -> object:
        """Each is its own."""
        return id(self.fourier.response)

    @property
    def markov(self) -> bool:
        """Unless it is on its basis."""
        return self.is_process

    def as_process(self: Spectrum, markov: bool = True) -> Spectrum:
        """The term as a Markov process, or else on the basis that it has."""
        return replace(self, is_process=markov)

    def power(self, f: Array) -> Array:
        """P(f), in s²/Hz."""
        return power_law(f, *self.values[:2])

    def variances(self) -> Array:
        """Those of the basis. Each frequency stands for the band down to the last, as in PINT."""
        f = self.fourier.frequencies
        return (self.power(f) * np.diff(f, prepend=0.0)).repeat(2)

    def _levels(self) -> tuple[int, Array, Array]:
        epochs = self.fourier.epochs
        integrators, levels, slopes = epochs.levels(self.values[1])
        height = float(power_law(1 / epochs.span, *self.values[:2])) / epochs.span
        return integrators, height * levels, height * (slopes + log(epochs.span / YEAR) * levels)

    def add_to(self, covariance: Covariance) -> None:
        """As a process, or as a basis."""
        fourier = self.fourier
        if self.markov:
            process = Process(fourier.epochs, fourier.response, *self._levels()[:2])
            covariance.processes[self] = process
        else:
            covariance.bases.append((fourier.columns, self.variances()))

    def slopes(self, covariance: Covariance) -> Iterable[tuple[int, Slope]]:
        """Those of the process, or of the basis."""
        if not self.markov:
            return self._slopes_of_basis()
        _, levels, steeper = self._levels()
        return [(0, OfProcess(self, log(100) * levels)), (1, OfProcess(self, steeper))]

    def _slopes_of_basis(self) -> list[tuple[int, Slope]]:
        """By central differences of the variances' logarithms, which are exact for a power law."""
        steps, here = 1e-4 * np.eye(len(self.values)), np.array(self.values)
        ratios = (self.at(here + x).variances() / self.at(here - x).variances() for x in steps)
        return [(k, OfBasis(self.fourier.columns, np.log(x) / 2e-4)) for k, x in enumerate(ratios)]

    def _having(self: Spectrum, amplitude: float, index: float) -> Spectrum:
        return self.at([amplitude, index, *self.values[2:]])

    def scaled(self: Spectrum, factor: float) -> Spectrum:
        """With the same index."""
        return self._having(self.values[0] + (log10(factor) if factor else -np.inf), self.values[1])

    def _white_power(self, white: White) -> float:
        shown = white.whiten(self.fourier.response)
        return 2 * self.fourier.epochs.span / max(float(shown @ shown), 1e-300)

    def starts(self: Spectrum, white: White) -> list[Spectrum]:
        """Spectra that cross the white noise at various harmonics."""
        level, found = self._white_power(white), []
        for index, harmonic in product(*_STARTS):
            unit = float(power_law(harmonic / self.fourier.epochs.span, 0.0, index))
            amplitude = min(max(log10(level / unit) / 2, self.low[0]), self.high[0])
            found.append(self._having(amplitude, index))
        return found

    def on_basis(self: Spectrum, white: White) -> Spectrum:
        """With harmonics until the spectrum is faint, as far as the sampling can tell them."""
        tried = np.array(_HARMONICS)
        faint = self.power(tried / self.fourier.span) < _FAINT * self._white_power(white)
        return self.reaching(int(next(iter(tried[faint]), tried[-1]))).as_process(False)

    def reaching(self: Spectrum, harmonic: int) -> Spectrum:
        """The term with a basis that goes this far, or as far as the sampling allows."""
        basis = self.fourier
        most = max(len(np.unique(np.floor(basis.epochs.t / 86400))) // 2, _HARMONICS[0])
        harmonics = min(harmonic, most, _HARMONICS[-1] if self.achromatic else _MOST_CHROMATIC)
        basis = basis if basis.below else replace(basis, below=_BELOW, ratio=_RATIO)
        return replace(self, fourier=replace(basis, harmonics=max(harmonics, basis.harmonics)))

    def without_slowest(self: Spectrum) -> Spectrum:
        """Without its lowest frequency below 1/span."""
        return replace(self, fourier=replace(self.fourier, below=self.fourier.below - 1))

    def differs_from(self, stated: Term) -> bool:
        """A new basis counts too."""
        rebased = self.present and self.fourier is not getattr(stated, "fourier", None)
        return rebased or super().differs_from(stated)


def spectra_of(noise: Noise) -> dict[int, PowerLaw]:
    """Those that are present, by their places."""
    return {i: x for i, x in enumerate(noise.terms) if isinstance(x, PowerLaw) and x.present}


def red_noises_of(noise: Noise) -> dict[int, PowerLaw]:
    """Each set's spin noise that is fitted, or would be if the data asked for it, by its place."""
    terms = enumerate(noise.terms)
    return {i: x for i, x in terms if isinstance(x, PowerLaw) and x.achromatic and x.fitted}


def as_processes(noise: Noise, markov: bool = True) -> Noise:
    """The noise with each spectrum as a Markov process, or else on the basis that it has."""
    return noise.with_each(lambda x: x.as_process(markov) if isinstance(x, PowerLaw) else x)


def hold_rows(noise: Noise) -> Noise:
    """Where spectra on bases are fitted, the noise with its other terms held.

    A change of any other term costs N M², and one of those spectra only M³.
    """
    dense = [i for i, x in spectra_of(noise).items() if any(x.free) and not x.markov]
    return noise.holding_all_but(dense) if dense else noise


def on_bases(noise: Noise, kind: type[Term] = Term) -> Noise:
    """The noise with each process of this kind on a basis that holds it."""
    white = noise.white()
    return noise.with_each(
        lambda x: x.on_basis(white) if isinstance(x, kind) and x.markov and x.present else x
    )
