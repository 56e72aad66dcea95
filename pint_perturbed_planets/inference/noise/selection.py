"""Which optional terms earn their place, and which rows are set aside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import log

import numpy as np

from ..arrays import Array, Mask
from ..likelihood import Design
from ..null_model import NullModel
from .fitting import optimise
from .outliers import screen
from .terms import Noise, Term

_ROUNDS = 5
#: A term that lowers the deviance by less than this is no guide to its own values.
_USEFUL = 3.0
#: One that lowers it by less than this can go with no new fit of the others.
_IDLE = 0.5


def refitted(fit: NullModel, extend: bool = False) -> NullModel:
    """The best fit with every optional term free, whatever the spectra start from.

    With `extend`, each spectrum gets a basis that holds it before the next is tried, or the next
    would take up what the first had no room for.
    """
    terms = tuple(term.released() if term.optional else term for term in fit.noise.terms)
    fit = optimise(fit.under(replace(fit.noise, terms=terms)))
    for i, term in enumerate(terms):
        fit = _started(fit, i) if all(term.free) else fit
        for _ in range(_ROUNDS if extend else 0):
            longer = fit.noise.terms[i].extended(fit.marginal.white.solve)
            if longer is fit.noise.terms[i] or not _shows(fit, i):
                break
            fit = optimise(fit.under(fit.noise.having(i, longer)))
    return fit


def as_chosen(fit: NullModel) -> NullModel:
    """The fit in which no spectrum but red noise may come back, once it has lost its place."""
    terms = tuple(
        replace(term, optional=False)
        if not term.present and term.achromatic_basis is None and term.vanished() is not term
        else term
        for term in fit.noise.terms
    )
    return fit.under(replace(fit.noise, terms=terms))


def richest(fit: NullModel) -> NullModel:
    """The `refitted` fit, with each spectrum on a basis that holds it."""
    return refitted(fit, extend=True)


def _without(fit: NullModel, index: int) -> NullModel:
    term = fit.noise.terms[index]
    return fit.under(fit.noise.having(index, term.vanished())) if term.present else fit


def _shows(fit: NullModel, index: int) -> bool:
    """Whether the data have any use for a term."""
    return _without(fit, index).deviance > fit.deviance + _USEFUL


def _started(fit: NullModel, index: int) -> NullModel:
    """The fit from the best of a term's `starts`, if it is too faint to have a slope to follow."""
    starts = fit.noise.terms[index].starts(fit.marginal.white.solve)
    if not starts or (rest := _without(fit, index)).deviance > fit.deviance + _USEFUL:
        return fit
    bases = [Noise(fit.noise.sigma, (x,), fit.noise.kept).covariance().bases[0] for x in starts]
    seen = rest.marginal.project(bases[0][0])
    gram, sums = seen.T @ seen, seen.T @ rest.whitened

    def change(variances: Array) -> float:
        """Of the deviance, by Woodbury's identity."""
        root = np.sqrt(variances)
        inner = root[:, None] * gram * root + np.eye(len(root))
        return float(
            np.linalg.slogdet(inner)[1] - root * sums @ np.linalg.solve(inner, root * sums)
        )

    changes = [change(variances) for _, variances in bases]
    if min(changes) > -_USEFUL / 6:
        return fit
    found = optimise(fit.under(fit.noise.having(index, starts[int(np.argmin(changes))])))
    return found if found.deviance < fit.deviance else fit


def _reset(term: Term) -> Term:
    return term.at(term.stated).released(False)


def earned(fit: NullModel) -> NullModel:
    """The `richest` fit, without the optional terms that do not pay their price.

    The terms that are left must also pay for all that were tried, so clean data get none.
    """
    untested = [i for i, term in enumerate(fit.noise.terms) if term.optional]
    tried = len(untested)
    while untested:
        worth = {i: _worth(fit, i) for i in untested}
        untested.remove(index := min(worth, key=worth.__getitem__))
        term = fit.noise.terms[index]
        if worth[index] < 4 * term.price:
            trial = fit.under(fit.noise.having(index, _reset(term)))
            trial = trial if trial.deviance < fit.deviance + _IDLE else optimise(trial)
            fit = trial if trial.deviance < fit.deviance + term.price else fit
    left = [term for term in fit.noise.terms if term.optional and any(term.free)]
    if left:
        terms = tuple(_reset(term) if term.optional else term for term in fit.noise.terms)
        plain = optimise(fit.under(replace(fit.noise, terms=terms)))
        if plain.deviance < fit.deviance + sum(term.price for term in left) + 2 * log(tried):
            return plain
    return fit


def _worth(fit: NullModel, index: int) -> float:
    """Roughly, the deviance that a term saves. A new spectrum is judged by its power alone."""
    term, free = fit.noise.terms[index], list(fit.noise.free())
    if term.values == term.stated:
        return -1.0
    places, covariance = [n for n, (i, _) in enumerate(free) if i == index], fit.covariance()
    change = np.subtract(term.values, term.stated)
    if not np.isfinite(change).all():
        change = np.eye(len(change))[0] / log(100)
    return float(change @ np.linalg.solve(covariance[np.ix_(places, places)], change))


def without_outliers(
    start: NullModel,
    improve: Callable[[NullModel], NullModel],
    whole: Callable[[Mask], Mask],
    cold: bool,
) -> NullModel:
    """The improved fit of the rows that are no outliers, among those that `start` keeps.

    `whole` widens a mask to all the rows that must go with it. A `cold` start is no guide to the
    noise, so a quick fit of all the rows is made, to find the first outliers with.
    """
    everything, noise, residuals = start.design, start.noise, start.residuals
    groups = [term.rescales for term in noise.terms if term.optional and len(term.rescales)]
    fit = refitted(start) if cold else start
    for count in range(_ROUNDS):
        marginal = fit.marginal if fit.design is everything else everything.marginal(fit.noise)
        kept = noise.kept & ~whole(
            screen(marginal, residuals, groups if cold and not count else ())
        )
        if not np.array_equal(kept, fit.noise.kept):
            cleaned = replace(
                fit.noise if count else noise, kept=kept
            )  # they distort the first fit
            fit = NullModel(Design(everything.columns, cleaned), cleaned, residuals)
        elif count:
            break
        fit = improve(fit)
    return fit
