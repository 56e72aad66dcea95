"""Giving a mass to every planet whose pull shows: one pair, or one planet, at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from ...inference.parallel import Runner
from ...inference.priors import inflation
from ..core.orbit_fit import OrbitFit, rescored
from ..core.problem import Problem
from ..core.pulsar import Pulsar
from ..fit.geometries import APART, LISTED, distinct, refined, separate, with_twins
from ..fit.orientation import nodes_of, ranked
from .detection import PROMISING, advantage, leftovers, may_interact, planar_fits
from .grid import GridSearch, Orientation, planar_guesses
from .significance import DETECTION, FURTHER, false_alarm_of

#: A planet whose pull could not lower χ² by this much is not looked for.
_VISIBLE = 4.0
#: About the gain at which pulls become significant. Near it, each fit gets its own noise.
_MARGINAL = 20.0
#: Residuals that noise gives less often than this may hold a pull.
SUSPICIOUS = 1e-3
#: A search that ends in this many geometries may have missed others.
_CROWD = 3
_MOST_RIVALS = 8


class Trial(NamedTuple):
    """The geometries that a search found, the best first, and its false-alarm probability."""

    fits: list[OrbitFit]
    false_alarm: float


@dataclass
class Masses:
    """A search for masses. `data` has the noise of `fits[0]`, the best of the geometries so far.

    `more` is freed along with the first masses. Pairs wait for a planet to leave a χ² of `wait`.
    """

    data: Pulsar
    fits: list[OrbitFit]
    runner: Runner
    more: tuple[str, ...] = ()
    wait: float = 0.0
    #: Whether to try a pair with no evidence, since the noise may have swallowed it all.
    eager: bool = False
    #: Whether no mass, and no TOA, has been added since the last second look.
    looked: bool = True
    #: Pairs whose geometry is still in doubt, to be searched again on a longer span.
    crowded: list[Sequence[int]] = field(default_factory=list)
    #: What was found of each pair, or planet, that was last tried.
    trials: dict[tuple[int, ...], Trial] = field(default_factory=dict)

    def complete(self, planets: Sequence[int], last: bool = True) -> None:
        """Go on until no further mass of these planets, and no second look, lowers the deviance.

        A second look is taken at a fit that leaves a pull. On the `last` span it is also taken at
        three masses or more, even if a shorter span gave them all.
        """
        for _ in range(4 * len(planets)):
            if self._add(planets):
                continue
            massive = self.fits[0].snapshot.massive
            suspicious = bool(massive) and self.is_suspicious()
            due = last and massive[2:] and not self.looked
            if not (due or suspicious) or not self.look_again(pairs=suspicious):
                return
            self.looked = True

    def extend(self, planets: Sequence[int]) -> None:
        """Add the masses of these planets that show, with no second look at any."""
        for _ in planets:
            if not self._add(planets):
                return

    def all_at_once(self, planets: Sequence[int]) -> None:
        """Where the pulls are too great for any pair to explain, try a flat system of all.

        It must remove most of what the par file's own noise cannot explain.
        """
        best = self.fits[0]
        massive = best.snapshot.massive
        start = _without(best, massive) if massive else best
        planets = [i for i in may_interact(start.snapshot) if i in planets]
        if len(planets) < 3:
            return
        stated = self.data.as_stated()
        problem = stated.compress_epochs(best.snapshot)
        found = GridSearch(problem, start, planets, self.more).run(self.runner)
        if found and found[0].chi2 < problem.at(best.snapshot).chi2 / 30:
            self.data = stated
            self._take(found)

    def is_suspicious(self) -> bool:
        """Whether the best fit leaves what looks like a pull."""
        found = leftovers(self._problem(), self.fits[0])
        return any(item.chance < SUSPICIOUS for item in found)

    def _problem(self) -> Problem:
        return self.data.compress_epochs(self.fits[0].snapshot)

    def _take(self, fits: Sequence[OrbitFit]) -> None:
        """Make these the fits, under the noise that the first of them demands."""
        rough = self.data.rough and not self.data.offered.kept.all()
        self.data, best = replace(self.data, rough=rough).fit_noise_and_orbits(fits[0])
        self.fits = [best, *(rescored(self.data.problem, fit) for fit in fits[1:])]
        self.looked = False

    def _add(self, planets: Sequence[int]) -> bool:
        level = FURTHER if self.fits[0].snapshot.massive else DETECTION
        for search, guesses in self._candidates(planets):
            found, chance = self.tried(search, guesses)
            if chance < level:
                self._note_crowd(search, found)
                self._take(distinct([*found, *self._rivals(found[0])]))
                return True
        return False

    def tried(self, search: GridSearch, guesses: Sequence[Orientation] = ()) -> Trial:
        """Run a search, and test its best fit."""
        found, chance = search.run(self.runner, guesses), 1.0
        if found:
            gain = advantage(self.data, search.base, found[0], _MARGINAL)
            chi2, dof = search.base.chi2, search.problem.dof
            scatter = inflation(chi2, dof)
            chance = false_alarm_of(search.templates, scatter, gain)
        self.trials[tuple(search.planets)] = Trial(found, chance)
        return Trial(found, chance)

    def _note_crowd(self, search: GridSearch, found: Sequence[OrbitFit]) -> None:
        reach = found[0].chi2 + LISTED * search.problem.scatter(found[0].chi2)
        tied = distinct([fit for fit in found if fit.chi2 < reach], APART)
        if search.planets[1:] and len(tied) >= _CROWD:
            self.crowded.append(search.planets)

    def _rivals(self, best: OrbitFit) -> list[OrbitFit]:
        """The other geometries so far, with the masses that the best of them has gained."""
        snapshot, problem = best.snapshot, self._problem()
        before = self.fits[0].snapshot.massive
        theirs = {n for i in before for n in (*snapshot.elements(i), *snapshot.names(i))}
        starts = [
            OrbitFit(
                snapshot.having({n: x for n, x in fit.snapshot.values.items() if n in theirs}),
                best.names,
            )
            for fit in distinct(self.fits, APART)[1:_MOST_RIVALS]
        ]
        return refined(problem, best.chi2, starts, self.runner) if starts else []

    def thin_crowds(self) -> None:
        """Search again for each pair that was in doubt."""
        pairs, self.crowded = self.crowded, []
        for pair in pairs if self.fits[0].snapshot.massive else ():
            self._search_again(pair)

    def _candidates(self, planets: Sequence[int]) -> Iterator[tuple[GridSearch, list[Orientation]]]:
        """Massless planets whose pulls could show beside the masses, and then pairs of them."""
        best, problem = self.fits[0], self._problem()
        massless = [i for i in may_interact(best.snapshot) if i in planets]
        if best.snapshot.massive:
            searches = [GridSearch(problem, best, [i]) for i in massless]
            rated = sorted(
                ((search.strength(), n) for n, search in enumerate(searches)), reverse=True
            )
            yield from ((searches[n], []) for strength, n in rated if strength > _VISIBLE)
        if len(massless) < 2:
            return
        left = [
            x for x in leftovers(problem, best) if x.chance < SUSPICIOUS and x.index in massless
        ]
        if self.wait and not (self.eager or any(x.chi2 > self.wait for x in left)):
            return
        more = () if best.snapshot.massive else self.more
        for found in planar_fits(problem, best, massless)[:2]:
            if self.eager or found.gain > PROMISING or any(x.index in found.pair for x in left):
                alone = not best.snapshot.massive
                guesses = list(planar_guesses(found.planar, found.pair)) if alone else []
                yield GridSearch(problem, best, found.pair, more), guesses

    def look_again(self, pairs: bool) -> bool:
        """Search anew for each planet, and perhaps each pair, with the others' pulls in place.

        Whatever fits nearly as well joins the fits. Returns whether any fits clearly better.
        """
        massive, improved = self.fits[0].snapshot.massive, False
        for planets in (*zip(massive if massive[2:] else ()), *pairwise(massive if pairs else ())):
            if self._search_again(planets):
                improved = True
                if pairs and not self.is_suspicious():
                    break
        return improved

    def _search_again(self, planets: Sequence[int]) -> bool:
        problem, best = self._problem(), self.fits[0]
        chi2 = problem.at(best.snapshot).chi2
        search = GridSearch(problem, _without(best, planets), planets, self.more)
        found = [_anchored(fit, best) for fit in search.run(self.runner)]
        scatter = problem.scatter(chi2)
        if improved := bool(found and found[0].chi2 < chi2 - scatter):
            self._take(distinct([*found, *self.fits]))
        else:
            near = [fit for fit in found if fit.chi2 < chi2 + 3 * LISTED * scatter]
            self.fits = distinct([*self.fits, *near])
        return improved


def listed(data: Pulsar, fits: Sequence[OrbitFit], runner: Runner) -> list[OrbitFit]:
    """The separate geometries that come near the best, with all their twins, ranked."""
    problem = data.compress_epochs(fits[0].snapshot)
    found = with_twins(problem, [rescored(problem, fit) for fit in fits], runner)
    return ranked(data, separate(problem, found), runner)


def _without(fit: OrbitFit, planets: Sequence[int]) -> OrbitFit:
    """The fit with some planets' masses taken away, and a node frozen among those that are left."""
    snapshot = fit.snapshot
    gone = [name for i in planets for name in snapshot.names(i)[2:]]
    nodes = [snapshot.names(i).node for i in snapshot.massive if i not in planets]
    anchor = nodes[:1] if set(nodes) <= set(fit.names) else []
    names = tuple(name for name in fit.names if name not in (*gone, *anchor))
    return OrbitFit(snapshot.having({}, without=gone), names)


def _anchored(fit: OrbitFit, like: OrbitFit) -> OrbitFit:
    """A fit turned on the sky so that it has the same frozen node as another."""
    snapshot = fit.snapshot
    nodes = nodes_of(snapshot)
    anchor = next((name for name in nodes if name not in like.names), nodes[0])
    turn = like.snapshot.values.get(anchor, 0.0) - snapshot.values.get(anchor, 0.0)
    turned = snapshot.having({name: snapshot.values.get(name, 0.0) + turn for name in nodes})
    return replace(fit, snapshot=turned, names=like.names)
