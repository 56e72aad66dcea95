"""Residuals under a model, and the one objective that every fit and every choice lowers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array
from .noise.terms import Noise
from .priors import Scale, inflation
from .solvers.dense import Design, Marginal


@dataclass(frozen=True, eq=False)
class Model:
    """Residuals, the linear columns that may absorb them, and the noise that explains the rest.

    Deviances compare between models that share a `design` and a `signal`.

    Attributes
    ----------
    signal
        The columns of a signal that is on trial. They are marginalised too.
    absent
        Whether the signal's coefficients are held at zero. The volume of their errors still counts,
        so that noise gains nothing by growing large enough to mimic it.
    """

    design: Design
    noise: Noise
    residuals: Array
    signal: Array | None = None
    absent: bool = False

    @cached_property
    def marginal(self) -> Marginal:
        """The likelihood, without the signal."""
        return self.design.marginal(self.noise)

    @cached_property
    def _parts(self) -> tuple[Array, Array, float]:
        """The projected residuals, the signal as orthonormal columns, and ln of its precision."""
        if self.signal is None:
            whitened = self.marginal.project(self.residuals)
            return whitened, np.empty((len(whitened), 0)), 0.0
        both = self.marginal.project(np.column_stack([self.residuals, self.signal]))
        powers, turn = np.linalg.eigh(both[:, 1:].T @ both[:, 1:])
        powers = np.abs(powers) + 1e-10 * powers[-1] + 1e-100  # the TOAs may miss one phase
        return both[:, 0], both[:, 1:] @ (turn / np.sqrt(powers)), float(np.log(powers).sum())

    def _unexplained(self, projected: Array) -> Array:
        if self.signal is None or self.absent:
            return projected
        return projected - self._parts[1] @ (self._parts[1].T @ projected)

    @cached_property
    def whitened(self) -> Array:
        """The residuals in units of the noise, less what the design and the signal absorb."""
        return self._unexplained(self._parts[0])

    @cached_property
    def weighted(self) -> Array:
        """The residuals times their precision, without the signal."""
        return self.marginal.solve(self.residuals)

    @cached_property
    def chi2(self) -> float:
        """χ², at the best linear parameters."""
        return float(self.whitened @ self.whitened)

    @property
    def signal_gain(self) -> float:
        """The χ² that the signal's best coefficients take away."""
        return float(np.sum((self._parts[0] @ self._parts[1]) ** 2))

    @property
    def log_det(self) -> float:
        """The part of the deviance that the residuals have no part in."""
        return self.marginal.log_det + self._parts[2]

    @property
    def deviance(self) -> float:
        """-2 ln of the likelihood, marginalised over all that is linear."""
        return self.chi2 + self.log_det

    @property
    def objective(self) -> float:
        """-2 ln of that likelihood times the priors."""
        return self.deviance + self.noise.price

    @property
    def scale(self) -> Scale:
        """The prior of one factor on all the noise, beside a sinusoid."""
        fitted = any(len(term.rescales) and term.fitted for term in self.noise.terms)
        return Scale(max(self.marginal.dof - 2, 1), fitted)

    @property
    def uncorrelated(self) -> Array:
        """The residuals less the best linear terms, and less the likeliest noise of every basis."""
        return self.residuals - self.marginal.t @ self.marginal.coefficients(self.residuals)

    def under(self, noise: Noise) -> Model:
        """The same residuals under other noise."""
        if noise is self.noise:
            return self
        return Model(self.design, noise, self.residuals, self.signal, self.absent)

    def with_columns(self, columns: Array) -> Model:
        """The model whose design holds these columns too."""
        return replace(self, design=self.design.with_columns(columns, self.noise))

    def fit(self, columns: Array) -> tuple[Array, float]:
        """The best coefficients of more columns, and the χ² that they leave."""
        shown = self._unexplained(self.marginal.project(columns))
        lengths = np.linalg.norm(shown, axis=0) + 1e-300
        best = np.linalg.lstsq(shown / lengths, self.whitened, rcond=1e-7)[0] / lengths
        return best, float(np.sum((self.whitened - shown @ best) ** 2))

    def gain(self, columns: Array) -> float:
        """The fall in χ² that more columns give, in units of the `inflation` that they leave."""
        left = self.fit(columns)[1]
        return (self.chi2 - left) / inflation(left, self.marginal.dof)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The deviance's gradient along the free values, and its approximate Hessian.

        With α = P r, the slope along a value is tr(P C') - αᵀ C' α, and the curvature is near
        the average information, (C'_i α)ᵀ P (C'_j α) (Gilmour, Thompson & Cullis 1995).
        """
        marginal, noise = self.marginal, self.noise
        places, slopes = noise.slopes(marginal.parts)
        gradient, pushes = marginal.score(slopes, np.column_stack([self.whitened, self._parts[1]]))
        if places != list(range(len(noise.free))):  # a value may move several parts, or none
            adding = np.eye(len(noise.free))[places]
            gradient, pushes = gradient @ adding, pushes @ adding
        shown = self._unexplained(marginal.project(pushes))
        return gradient, shown.T @ shown

    def covariance(self) -> Array:
        """That of the free values. One that the data do not see has a huge variance."""
        hessian, least = self.derivatives[1], 1e-12 / self.noise.reach() ** 2
        return 2 * np.linalg.inv(hessian + np.diag(1e-9 * np.diag(hessian) + least))

    def errors_of_sizes(self, most: float = np.inf) -> Array:
        """How far one standard deviation up takes each free size, with values moved by `most`."""
        spread = np.minimum(np.sqrt(np.abs(np.diag(self.covariance()))), most)
        above = np.minimum(self.noise.vector() + spread, self.noise.vector("high") + 1)
        return self.noise.at(above).sizes() - self.noise.sizes()

    def covariance_of_sizes(self) -> Array:
        """A guess at it, which stays modest for a size that the data hardly see."""
        covariance, errors = self.covariance(), self.errors_of_sizes(most=2.0)
        scale = errors / np.sqrt(np.diag(covariance))
        return 0.99 * covariance * np.outer(scale, scale) + np.diag(0.01 * errors**2)
