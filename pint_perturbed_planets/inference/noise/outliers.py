"""Rows that lie far from what all the others predict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, Mask, Rows
from ..model import Model
from ..optimiser import fit_noise, warn_of_cap
from ..solvers.dense import Design, Marginal
from .selection import fit_all_terms

#: How often Gaussian noise gives a set even one outlier.
_FALSE_ALARM = 0.003
#: A row that noise would put so far out more often than this is not worth a fit of its own.
_FAINT = 0.3
_MOST = 0.3
_FEWEST_FOR_A_SCALE = 20
#: For so many rounds an outlier may come back. After that the set only grows, so it cannot cycle.
_OPEN_ROUNDS, _MOST_ROUNDS = 3, 30


def _limit(count: int, chance: float = _FALSE_ALARM) -> float:
    return float(-ndtri(chance / 2 / count))


def _distances(marginal: Marginal, alpha: Array, diagonal: Array) -> Array:
    """Of each row from the others' prediction, where they have one, in its errors."""
    predicted = diagonal > 1e-9 * marginal.weights
    return np.abs(alpha) * predicted / np.sqrt(np.where(predicted, diagonal, 1.0))


def capped_chi2(model: Model) -> float:
    """χ², with each outlier counted as if it lay at the limit."""
    found = screen(model.marginal, model.residuals)
    noise = replace(model.noise, kept=model.noise.kept & ~found)
    rest = Model(Design(model.design.columns, noise), noise, model.residuals)
    return rest.chi2 + int(found.sum()) * _limit(int(model.noise.kept.sum())) ** 2


def screen(marginal: Marginal, residuals: Array, groups: Sequence[Rows] = ()) -> Mask:
    """The outliers. The worst is taken out first, so that it cannot smear its neighbours.

    Outliers inflate the noise that hides them. So within each of `groups`, the residuals
    are measured against their own median size, where that is smaller.
    """
    alpha, diagonal = marginal.solve(residuals), marginal.precision_diagonal()
    count = int(marginal.design.kept.sum())
    limit, first = np.full(len(alpha), _limit(count)), _distances(marginal, alpha, diagonal)
    for rows in groups:
        if len(own := first[rows][first[rows] > 0]) >= _FEWEST_FOR_A_SCALE:
            limit[rows] *= min(np.median(own) / ndtri(0.75), 1.0)
    found, taken = np.zeros(len(alpha), dtype=bool), list[Array]()
    while len(taken) < _MOST * count:
        excess = _distances(marginal, alpha, diagonal) / limit * ~found
        if excess[worst := int(excess.argmax())] <= 1:
            break
        column = marginal.solve(1.0 * (np.arange(len(alpha)) == worst))
        for earlier in taken:
            column -= earlier[worst] * earlier
        column /= np.sqrt(diagonal[worst])
        alpha = alpha - column * alpha[worst] / np.sqrt(diagonal[worst])
        diagonal, found[worst] = diagonal - column**2, True
        taken.append(column)
    return found


def _hidden(fit: Model) -> Mask:
    """The furthest row, if it is an outlier that has raised the noise enough to pass for some.

    No row can take more than all of χ², so among a few dozen none lies far out. It gets the
    statistic of a signal, for which the noise is fitted both with it and without it.
    """
    marginal, count = fit.marginal, int(fit.noise.kept.sum())
    distances = _distances(marginal, fit.weighted, marginal.precision_diagonal())
    row = np.arange(len(distances)) == distances.argmax()
    if distances.max() < _limit(count, _FAINT):
        return row & False
    own = replace(fit, signal=1.0 * row[:, None])
    bar, without = fit_noise(own).deviance + _limit(count) ** 2, replace(own, absent=True)
    return row & (without.deviance > bar and fit_noise(without).deviance > bar)


def fit_without_outliers(start: Model, whole: Callable[[Mask], Mask], cold: bool) -> Model:
    """The fit of every term to the rows that are no outliers, among those that `start` keeps.

    `whole` widens a mask to all the rows that must go with it. A `cold` start is no guide to the
    noise, so all the rows are fitted first, to find the first outliers with. One outlier can hide
    another, so that is repeated on the rows that are left, as a fit of the written files would.
    """
    fit, fewest = _screened(start, whole, cold), (1 - _MOST) * start.noise.kept.sum()
    while cold and fewest < fit.noise.kept.sum() < start.noise.kept.sum():
        start, fit = fit, _screened(fit, whole, cold)
    return fit


def _screened(start: Model, whole: Callable[[Mask], Mask], cold: bool) -> Model:
    everything, noise, residuals = start.design, start.noise, start.residuals
    groups = [term.rescales for term in noise.terms if term.optional and len(term.rescales)]
    fit = fit_all_terms(start) if cold else start
    for count in range(_MOST_ROUNDS):
        marginal = fit.marginal if fit.design is everything else everything.marginal(fit.noise)
        found = whole(screen(marginal, residuals, groups if cold and not count else ()))
        kept = (noise if count < _OPEN_ROUNDS else fit.noise).kept & ~found
        if cold and np.array_equal(kept, fit.noise.kept):
            kept = kept & ~whole(_hidden(fit))
        if not np.array_equal(kept, fit.noise.kept):
            cleaned = replace(fit.noise if count else noise, kept=kept)  # they distort a first fit
            fit = Model(Design(everything.columns, cleaned), cleaned, residuals)
        elif count or cold:
            return fit
        fit = fit_all_terms(fit)
    warn_of_cap("The choice of outliers")
    return fit
