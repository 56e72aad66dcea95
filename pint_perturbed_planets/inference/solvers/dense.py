"""Columns on top of a solver: linear parameters, and noise that is held on a basis.

With C the solver's covariance, T the linear columns beside the bases, and φ the bases' variances
(infinite for a linear column), the precision of the data is

    P = C⁻¹ - C⁻¹ T Σ Tᵀ C⁻¹,    Σ⁻¹ = Tᵀ C⁻¹ T + 1/φ,

and the deviance of residuals r is rᵀ P r + ln|C| + ln|φ| + ln|Σ⁻¹|. With every spectrum on a
Fourier basis, this is PINT's own likelihood, and it costs N M² for M columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from ..arrays import Array, by_row
from .covariance import Covariance, OfBasis, Slope
from .state_space import solver_of
from .white import White

if TYPE_CHECKING:
    from ..noise.terms import Noise

#: Columns of unit length count as dependent below this singular value.
_DEPENDENT = 1e-12
#: Cholesky's factor has too few digits if a pivot is under this share of its diagonal.
_FAINTEST = 1e-12


class Design:
    """Columns with flat priors, made orthonormal over the kept rows of a noise model.

    It remembers the last whitened T, so that a change of φ alone does not touch the rows.
    Deviances can be compared only under one design.
    """

    def __init__(self, columns: Array, noise: Noise) -> None:
        self.columns, self.kept, parts = columns, noise.kept, noise.covariance()
        self._root = noise.kept / np.sqrt(parts.white)
        white = by_row(self._root, columns)
        lengths = np.linalg.norm(white, axis=0)
        lengths[lengths == 0] = 1.0
        _, singular, right = np.linalg.svd(np.linalg.qr(white / lengths, "r"), full_matrices=False)
        used = singular > _DEPENDENT
        #: From coefficients of the orthonormal columns to those of the given ones.
        self.transform = right[used].T / singular[used] / lengths[:, None]
        self.rank, self.log_det = int(used.sum()), 0.0
        self.basis = columns @ self.transform
        if parts.processes and self.rank:  # steep noise hides some columns far more than others
            upper = np.linalg.qr(solver_of(parts, self.kept).whiten(self.basis), "r")
            inverse = solve_triangular(upper, np.eye(self.rank))
            self.transform, self.basis = self.transform @ inverse, self.basis @ inverse
            self.log_det = 2 * float(np.log(np.abs(np.diag(upper))).sum())
        self._stack: tuple[Any, ...] | None = None
        self._whitened: tuple[Any, ...] | None = None

    def with_columns(self, columns: Array, noise: Noise) -> Design:
        """A design with more columns."""
        return Design(np.hstack([self.columns, columns]), noise) if columns.size else self

    def _stacked(self, bases: Sequence[Array]) -> tuple[Array, Array]:
        """T. What the linear columns absorb is taken out of the bases, to lessen rounding."""
        if not bases:
            return self.basis, np.zeros((self.rank, 0))
        stack = self._stack
        if not stack or list(map(id, stack[0])) != list(map(id, bases)):
            t, weighted = np.hstack([self.basis, *bases]), by_row(self._root**2, self.basis)
            absorbed = np.linalg.lstsq(weighted.T @ self.basis, weighted.T @ t[:, self.rank :])[0]
            t[:, self.rank :] -= self.basis @ absorbed
            self._stack = stack = bases, t, absorbed
        return stack[1], stack[2]

    def marginal(self, noise: Noise) -> Marginal:
        """The likelihood under a noise model that keeps the same rows."""
        parts = noise.covariance()
        solver = solver_of(parts, self.kept)
        t, absorbed = self._stacked([basis for basis, _ in parts.bases])
        last = self._whitened
        if not last or last[0] is not t or last[1] != solver.key:
            whitened = np.ascontiguousarray(solver.whiten(t))
            self._whitened = last = t, solver.key, whitened, whitened.T @ whitened, parts
        return Marginal(self, parts, solver, t, absorbed, last[2], last[3])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stack": None, "_whitened": None}


class Marginal:
    """The likelihood under one noise model. Each method takes a vector or columns of them."""

    def __init__(
        self, design: Design, parts: Covariance, solver: White, t: Array, absorbed: Array,
        whitened: Array, gram: Array,
    ) -> None:  # fmt: skip
        self.design, self.parts, self.solver, self.t = design, parts, solver, t
        self._absorbed, self._whitened = absorbed, whitened
        variances = np.concatenate([np.zeros(0), *(x for _, x in parts.bases)])
        self._roots = variances**-0.5
        self._factor = self._factored(gram)
        pivots = np.log(self._factor.diagonal()).sum()
        self.log_det = solver.log_det + design.log_det + float(np.log(variances).sum() + 2 * pivots)
        #: The number of data, less the linear parameters.
        self.dof = int(np.count_nonzero(design.kept)) - design.rank - parts.absorbed

    @property
    def weights(self) -> Array:
        """One over the variance that each row has to itself, or zero if it is not kept."""
        return self.solver.root**2

    def _factored(self, gram: Array) -> Array:
        """L, where Σ⁻¹ = L Lᵀ."""
        if not gram.size:
            return gram
        inner, precisions = gram.copy(), np.append(np.zeros(self.design.rank), self._roots**2)
        inner.flat[:: len(inner) + 1] = diagonal = gram.diagonal() + precisions
        factor, failed = lapack.dpotrf(inner.T, lower=1, overwrite_a=1)
        if not failed and (factor.diagonal() ** 2 > _FAINTEST * diagonal).all():
            return np.asarray(factor)
        # Huge noise in more modes than there are sessions: only the rows have enough digits.
        rows = np.vstack([self._whitened, np.diag(np.sqrt(precisions + 1e-26 * diagonal))])
        upper = np.asarray(np.linalg.qr(rows, "r"))
        return by_row(np.sign(np.diag(upper)), upper).T

    def _best(self, whitened: Array) -> Array:
        sums = (whitened.T @ self._whitened).T
        return lapack.dpotrs(self._factor, sums, lower=1)[0] if sums.size else sums

    def coefficients(self, x: Array) -> Array:
        """The most probable coefficient of each column of T."""
        return self._best(self.solver.whiten(x))

    def project(self, x: Array) -> Array:
        """A vector whose square is xᵀ P x: the whitened rows, and then the bases' coefficients."""
        whitened = self.solver.whiten(x)
        best = self._best(whitened)
        whitened -= self._whitened @ best
        if not self._roots.size:
            return whitened
        return np.concatenate([whitened, by_row(self._roots, best[self.design.rank :])])

    def solve(self, x: Array) -> Array:
        """P x."""
        return self.solver.weigh(self.project(x)[: len(x)])

    def draw_weighted(self, rng: np.random.Generator, count: int) -> Array:
        """Random vectors whose covariance is P: the transpose of `project`, times white noise."""
        rows = rng.standard_normal((len(self.t), count))
        sums = (rows.T @ self._whitened).T
        sums[self.design.rank :] -= by_row(
            self._roots, rng.standard_normal((len(self._roots), count))
        )
        best = lapack.dpotrs(self._factor, sums, lower=1)[0] if sums.size else sums
        return self.solver.weigh(rows - self._whitened @ best)

    def deviance(self, x: Array) -> float:
        """-2 ln L of residuals, up to a constant of the design."""
        projected = self.project(x)
        return float(projected @ projected) + self.log_det

    def linear(self, coefficients: Array) -> Array:
        """From coefficients of T to those of the design's own columns."""
        rank = self.design.rank
        return self.design.transform @ (coefficients[:rank] - self._absorbed @ coefficients[rank:])

    def linear_covariance(self) -> Array:
        """That of the coefficients of the design's own columns."""
        root = self.linear(self._inverse_factor.T)
        return root @ root.T

    def span_of(self, basis: Array) -> slice:
        """Where a basis lies among the columns of T."""
        start = self.design.rank
        for other, variances in self.parts.bases:
            if other is basis:
                return slice(start, start + len(variances))
            start += len(variances)
        raise KeyError("The noise model has no such basis.")

    @cached_property
    def _inverse_factor(self) -> Array:
        return lapack.dtrtri(self._factor, lower=1)[0] if self._factor.size else self._factor

    def _orthonormal(self) -> Array:
        """The whitened T, times the inverse of Lᵀ."""
        if not self._factor.size:
            return self._whitened
        return np.asarray(blas.dtrmm(1.0, self._inverse_factor, self._whitened.T, lower=1).T)

    def precision_diagonal(self) -> Array:
        """That of P."""
        z = self.solver.weigh(self._orthonormal())
        return self.solver.precision_diagonal() - np.einsum("ij,ij->i", z, z)

    def score(self, slopes: Sequence[Slope], projected: Array) -> tuple[Array, Array]:
        """For each slope C': tr(P C') - Σ uᵀ C' u, and C' u for the first u.

        Each u is P x, for a column of ``project(x)``.
        """
        count, rank, inverse = len(self.t), self.design.rank, self._inverse_factor
        if all(isinstance(slope, OfBasis) for slope in slopes):
            gradient, pushes = np.zeros(len(slopes)), np.zeros((count, len(slopes)))
        else:
            columns = np.hstack([projected[:count], self._orthonormal()])
            gradient, pushes = self.solver.score(slopes, columns)
        for n, slope in enumerate(slopes):
            if isinstance(slope, OfBasis):
                span = self.span_of(slope.basis)
                own = slice(span.start - rank, span.stop - rank)
                roots, found = self._roots[own], projected[count:][own]
                unknown = np.sum(inverse[:, span] ** 2, axis=0) * roots**2
                gradient[n] = slope.change @ (1 - unknown - np.sum(found**2, axis=1))
                pushes[:, n] = self.t[:, span] @ (slope.change * found[:, 0] / roots)
        return gradient, pushes
