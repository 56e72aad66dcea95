"""Other choices of the noise's terms, which fit nearly as well as the best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..model import Model
from ..optimiser import fit_noise
from .power_law import PowerLaw, hold_rows
from .selection import fit_all_terms, prune_terms, worth_of

#: Rivals are listed down to so much worse in the objective: odds of 150 to 1.
REACH = 10.0
#: A term that lowers the deviance by less than this is too small to change any answer.
_NOTICED = 2.0
#: So many of the terms that promise most are tried as additions.
_ADDITIONS = 3


def rivals_of(chosen: Model) -> list[Model]:
    """The best choice and its rivals, in order. The best is the one `chosen`, unless one beats it.

    A rival does without one kind of term, and may take others in its place. Or it has a term more.
    """
    found = {_choice(chosen): chosen}
    if hold_rows(chosen.noise).held:  # each fit would cost N M²
        return [chosen]
    for rival in (*_without_each(chosen), *_with_each(chosen)):
        known = found.get(_choice(rival), rival)
        found[_choice(rival)] = min(known, rival, key=lambda x: x.objective)
    ranked = sorted(found.values(), key=lambda x: x.objective)
    return [x for x in ranked if x.objective <= ranked[0].objective + REACH]


def _choice(model: Model) -> frozenset[int]:
    return frozenset(i for i, term in enumerate(model.noise.terms) if term.in_use)


def _without_each(best: Model) -> Iterator[Model]:
    terms = best.noise.terms
    kinds = [i if isinstance(x, PowerLaw) else type(x) for i, x in enumerate(terms)]
    for kind in dict.fromkeys(kinds[i] for i in sorted(_choice(best))):
        barred = frozenset(i for i, x in enumerate(terms) if kinds[i] == kind and x.optional)
        rest = tuple(x.withdrawn() if i in barred else x for i, x in enumerate(terms))
        free = fit_all_terms(best.under(replace(best.noise, terms=rest, held=barred)))
        if free.deviance < best.objective + REACH:
            yield best.under(prune_terms(free).noise.let_go())


def _with_each(best: Model) -> Iterator[Model]:
    free = fit_all_terms(best)
    worth = worth_of(free, sorted(_choice(free) - _choice(best)))
    for i in sorted(worth, key=lambda i: -worth[i])[:_ADDITIONS]:
        if worth[i] > _NOTICED / 2:
            rival = fit_noise(best.under(best.noise.having(i, free.noise.terms[i])))
            if rival.deviance < best.deviance - _NOTICED:
                yield rival
