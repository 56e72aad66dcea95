"""TOAs under a null model: all that the likelihood needs, with one deviance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import chi2 as chi2_distribution

from .arrays import Array
from .likelihood import Design, Marginal
from .noise.terms import Noise, OfBlocks, OfRows

#: A fit is poor if noise reaches its χ² less often than this.
_POOR = 1e-4


def is_poor(chi2: float, dof: int) -> bool:
    """Whether noise alone cannot explain this χ²."""
    return bool(chi2_distribution.sf(chi2, dof) < _POOR)


@dataclass(frozen=True, eq=False)
class NullModel:
    """Residuals, the linear columns that may absorb them, and the noise that explains the rest.

    Deviances compare between null models that share a `design`.
    """

    design: Design
    noise: Noise
    residuals: Array

    @cached_property
    def marginal(self) -> Marginal:
        """The likelihood."""
        return self.design.marginal(self.noise)

    @cached_property
    def whitened(self) -> Array:
        """The residuals in units of the noise, less what the design absorbs."""
        return self.marginal.project(self.residuals)

    @property
    def chi2(self) -> float:
        """χ², at the best linear parameters."""
        return float(self.whitened @ self.whitened)

    @property
    def deviance(self) -> float:
        """-2 ln L."""
        return self.chi2 + self.marginal.log_det

    @property
    def uncorrelated(self) -> Array:
        """The residuals less the best linear terms, and less the likeliest noise of every basis."""
        return self.residuals - self.marginal.t @ self.marginal.coefficients(self.residuals)

    def under(self, noise: Noise) -> NullModel:
        """The same residuals under other noise."""
        return NullModel(self.design, noise, self.residuals)

    def beside(self, columns: Array) -> NullModel:
        """The null model that holds these columns too."""
        return NullModel(self.design.beside(columns, self.noise), self.noise, self.residuals)

    def fit(self, columns: Array) -> tuple[Array, float]:
        """The best coefficients of more columns, and the χ² that they leave."""
        seen = self.marginal.project(columns)
        lengths = np.linalg.norm(seen, axis=0) + 1e-300
        best = np.linalg.lstsq(seen / lengths, self.whitened, rcond=1e-7)[0] / lengths
        return best, float(np.sum((self.whitened - seen @ best) ** 2))

    def scatter(self, chi2: float) -> float:
        """The reduced χ² where it shows the errors to be too small, and otherwise one."""
        return chi2 / self.marginal.dof if is_poor(chi2, self.marginal.dof) else 1.0

    def gain(self, columns: Array) -> float:
        """The fall in χ² that more columns give, in units of the `scatter` that they leave."""
        left = self.fit(columns)[1]
        return (self.chi2 - left) / self.scatter(left)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The deviance's gradient along the free values, and its approximate Hessian.

        With α = P r, the slope along a value is tr(P C') - αᵀ C' α, and the curvature is near
        the average information, (C'_i α)ᵀ P (C'_j α) (Gilmour, Thompson & Cullis 1995).
        """
        marginal, white = self.marginal, self.marginal.white
        best = marginal.coefficients(self.residuals)
        alpha = white.solve(self.residuals - marginal.t @ best)
        slopes = [self.noise.terms[i].slopes(marginal.parts)[k] for i, k in self.noise.free()]
        if any(isinstance(slope, OfRows | OfBlocks) for slope in slopes):
            z = marginal.leverage()
            diagonal = white.diagonal() - np.einsum("ij,ij->i", z, z)
            row_sums = white.solve(np.ones(len(alpha)))
        traces, pushes = np.zeros(len(slopes)), np.zeros((len(alpha), len(slopes)))
        for n, slope in enumerate(slopes):
            if isinstance(slope, OfRows):
                traces[n] = slope.change @ diagonal[slope.rows]
                pushes[slope.rows, n] = slope.change * alpha[slope.rows]
            elif isinstance(slope, OfBlocks):
                whole = (slope.blocks @ row_sums).sum() - np.sum((slope.blocks @ z) ** 2)
                traces[n] = slope.change * whole
                pushes[:, n] = slope.change * (slope.blocks.T @ (slope.blocks @ alpha))
            else:
                span = marginal.span_of(slope.basis)
                unknown = np.sum(marginal.inverse_factor[:, span] ** 2, axis=0)
                traces[n] = slope.change @ (1 - unknown * marginal.precisions[span])
                pushes[:, n] = marginal.t[:, span] @ (slope.change * best[span])
        seen = marginal.project(pushes)
        return traces - alpha @ pushes, seen.T @ seen

    def covariance(self) -> Array:
        """That of the free values. One that the data do not see has a huge variance."""
        hessian = self.derivatives[1]
        return 2 * np.linalg.inv(hessian + np.diag(1e-9 * np.diag(hessian) + 1e-12))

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
