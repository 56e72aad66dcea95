"""A spread of noise levels around one fit, at each of which the likelihood is cheap.

One kind of correlated noise is taken out of the null model, and its basis is diagonalised against
the rest. If its modes have singular values s, a level λ of it leaves 1/(1 + λs²) of each mode's χ²,
and adds Σ ln(1 + λs²) to the log-determinant. No level needs a new factorisation.
"""

from __future__ import annotations

from collections import defaultdict
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, svd

from .arrays import Array
from .noise.terms import Family
from .noise.white import Equad
from .null_model import NullModel

#: ln λ about its best value: fine where the likelihood peaks, and out to the strongest signals.
_LEVELS = 0.35 * np.sinh(0.36 * np.arange(-14.0, 15))
_EVEN_LEVELS = np.arange(-2.4, 44.0, 0.8)
#: In units of the variance of an amplitude. A signal at the threshold has a variance near 20.
_FLOORS = (12.0, 30.0, 80.0)
#: Where the best ln λ is sought, from that at which the strongest mode equals the other noise.
_SOUGHT = np.arange(0.0, 60.0, 0.15)
#: The deviance that it costs to doubt the errors of a par file: odds of one in two thousand.
_DISTRUST = 15.0
#: More sessions than this, of all backends together, can take up little of a signal.
_MOST_MODES = 640


@dataclass(frozen=True)
class Scale:
    """How a χ² becomes a deviance, when one factor on the whole noise is fitted or in doubt.

    `dof` is that left beside a sinusoid. `least` bounds the factor on the variance, and `price`
    is what a factor other than one costs.
    """

    dof: int
    least: float
    price: float

    @classmethod
    def of(cls, null: NullModel) -> Scale:
        """Errors that are fitted may shrink or grow. Those of a par file may only be too small."""
        dof = max(null.marginal.dof - 2, 1)
        fitted = any(len(term.rescales) and term.fitted for term in null.noise.terms)
        return cls(dof, 1e-12, 0.0) if fitted else cls(dof, 1.0, _DISTRUST)

    def _best(self, chi2: Array) -> tuple[Array, Array]:
        factor = np.maximum(chi2 / self.dof, self.least)
        return factor, self.dof * np.log(factor) + chi2 / factor + self.price

    def deviance(self, chi2: Array) -> Array:
        """At the best factor."""
        return np.minimum(self._best(chi2)[1], chi2)

    def factor(self, chi2: Array) -> Array:
        """That factor."""
        factor, deviance = self._best(chi2)
        return np.where(deviance < chi2, factor, 1.0)


class Moments(NamedTuple):
    """The products of a cosine, a sine and the residuals, each with shape (level, frequency)."""

    cc: Array
    cs: Array
    ss: Array
    cr: Array
    sr: Array

    def regular(self) -> Moments:
        """With a floor under a phase that the TOAs cannot see, as at the Nyquist frequency."""
        floor = 1e-10 * (self.cc + self.ss) + 1e-100
        return self._replace(cc=self.cc + floor, ss=self.ss + floor)

    @property
    def determinant(self) -> Array:
        """That of the two amplitudes' precision."""
        return self.cc * self.ss - self.cs**2

    @property
    def gain(self) -> Array:
        """The fall in χ² at the best amplitudes."""
        cc, cs, ss, cr, sr = self
        return (ss * cr**2 - 2 * cs * cr * sr + cc * sr**2) / self.determinant


def _products(waves: Array, residuals: Array, weights: Array) -> Array:
    """`Moments`, where each level weights each row."""
    c, s = np.hsplit(waves, 2)
    along = np.hsplit(weights * residuals @ waves, 2)
    return np.array([weights @ (c * c), weights @ (c * s), weights @ (s * s), *along])


class Spread:
    """The levels of one `Family`, added to a null model that lacks it. With none, that model."""

    def __init__(self, rest: NullModel, family: Family | None = None) -> None:
        self._rest, self._outside = rest, rest.whitened
        #: For each shape: its modes, the residuals along them, and their powers at the best level.
        self._shapes: list[tuple[Array, Array, Array]] = []
        if family is not None:
            self._diagonalise(family)
        self._level(_LEVELS)

    def _diagonalise(self, family: Family) -> None:
        rest = self._rest
        self._modes, triangle = qr(rest.marginal.project(family.basis), mode="economic")
        inside, scale = self._modes.T @ rest.whitened, Scale.of(rest)
        self._outside = rest.whitened - self._modes @ inside
        for shape in family.shapes:
            turn, singular, _ = svd(triangle * np.sqrt(shape), full_matrices=False)
            powers, turned = (singular / (singular[0] + 1e-300)) ** 2, turn.T @ inside
            growth = 1 + np.exp(_SOUGHT)[:, None] * powers
            chi2 = self._outside @ self._outside + (1 / growth) @ turned**2
            best = _SOUGHT[np.argmin(np.log(growth).sum(axis=1) + scale.deviance(chi2))]
            self._shapes.append((turn.T, turned, np.exp(best) * powers))

    def _level(self, levels: Array) -> None:
        self._rays = [(a, b, 1 / (1 + np.exp(levels)[:, None] * x)) for a, b, x in self._shapes]
        sums = [[x @ turned**2, -np.log(x).sum(axis=1)] for _, turned, x in self._rays]
        inside, extra = np.concatenate(sums, axis=1) if sums else np.zeros((2, 1))
        self.chi2 = self._outside @ self._outside + inside
        self.log_det = self._rest.marginal.log_det + extra

    def for_any_signal(self) -> Spread:
        """With levels that are fine wherever a signal that is not there yet could move the fit."""
        twin = copy(self)
        twin._level(_EVEN_LEVELS)
        return twin

    def moments(self, waves: Array) -> Array:
        """`Moments`, as one array."""
        seen = self._rest.marginal.project(waves)
        ones = np.ones((1, len(seen)))
        if not self._rays:
            return _products(seen, self._outside, ones)
        inside = self._modes.T @ seen
        parts = [_products(turn @ inside, turned, shares) for turn, turned, shares in self._rays]
        seen -= self._modes @ inside
        return np.concatenate(parts, axis=1) + _products(seen, self._outside, ones)


def with_floors(null: NullModel, count: int) -> list[Spread]:
    """The null model under each of some EQUADs that a marginal signal would bring.

    A sinusoid moves precise TOAs as far as poor ones, so an EQUAD takes up more of it than a factor
    on the errors does. The first `count` rows are TOAs.
    """
    parts, rows = null.marginal.parts, np.arange(count)
    weights = null.marginal.white.root[:count] ** 2
    unit = np.sqrt(2 / weights.sum() / np.average(parts.scale[:count], weights=weights))
    floors = (Equad.given(None, [x], [True], rows=rows, unit=unit) for x in _FLOORS)
    return [Spread(null.under(replace(null.noise, terms=(*null.noise.terms, x)))) for x in floors]


def spreads_of(null: NullModel) -> list[Spread]:
    """One for each kind of fitted noise that could take up a signal."""
    kinds, spreads = defaultdict[object, dict[int, Family]](dict), []
    for i, term in enumerate(null.noise.terms):
        if term.fitted and (family := term.family()):
            kinds[family.kind][i] = family
    for kind, members in kinds.items():
        _, bases, shapes = zip(*members.values(), strict=True)
        if sum(basis.shape[1] for basis in bases) <= _MOST_MODES:
            joined = Family(
                kind, np.hstack(bases), list(map(np.concatenate, zip(*shapes, strict=True)))
            )
            terms = (x.vanished() if i in members else x for i, x in enumerate(null.noise.terms))
            spreads.append(Spread(null.under(replace(null.noise, terms=tuple(terms))), joined))
    return spreads or [Spread(null)]
