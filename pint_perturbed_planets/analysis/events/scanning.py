"""Finding the sudden change that the residuals show best, of any kind and in any gap."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.steps import Sessions, probes_of, rough_gains
from ...timing.sinusoids import DISPERSIVE, EVERY_TOA
from ..core.episode import Episode
from ..core.pulsar import Pulsar
from .base import Kind
from .dm_dip import DmDip
from .dm_step import DmStep
from .glitch import Glitch
from .jump import Jump
from .turn import Turn

#: A new kind of event is one more file, and a place here.
KINDS = (Glitch(), Jump(), Turn(), DmStep(), DmDip())
#: A change needs so many sessions on each side. With fewer, it cannot be told from outliers.
_FEWEST = 3
#: So many gaps on each side of the best must be worse.
_AROUND = 2


def log_count(episode: Episode, z: float) -> float:
    """ln of the number of changes as significant that noise gives, on average."""
    return float(episode.price / 2 + log(2) + log_ndtr(-np.sqrt(max(z, 0.0))))


class Fitted(NamedTuple):
    """An episode, and the χ² that it gains."""

    episode: Episode
    gain: float

    @property
    def worth(self) -> float:
        """The fall in the objective."""
        return self.gain - self.episode.price


class _Trials(NamedTuple):
    """One kind of change in each gap between these sessions, at one price."""

    kind: Kind
    seen: str
    sessions: Sessions
    price: float

    @property
    def gaps(self) -> range:
        return range(_FEWEST, len(self.sessions) - _FEWEST + 1)

    def episode(self, k: int, decay: float = np.inf) -> Episode:
        gap = self.sessions.gap(k)
        return Episode(self.kind, self.seen, gap, sum(gap) / 2, decay, self.price, gap[1] - gap[0])


@dataclass(frozen=True)
class EventScan:
    """The changes that may be added to the `null` model of some `data`."""

    data: Pulsar
    null: Model

    @cached_property
    def _trials(self) -> list[_Trials]:
        """Each kind has an equal share of the prior. Half of a jump's is for single backends."""
        data, found = self.data, []
        shown = {x: (y != 0) & self.null.noise.kept for x, y in data.responses.items()}
        sessions = {seen: Sessions.of(data.days, rows) for seen, rows in shown.items()}
        kinds = sum(kind.is_scanned and bool(kind.seen_by(data)) for kind in KINDS)
        for kind in KINDS:
            ways = [x for x in kind.seen_by(data) if len(sessions[x]) >= 2 * _FEWEST]
            for seen in ways:
                own = sessions[seen]
                rivals = 1 if seen in (EVERY_TOA, DISPERSIVE) else max(len(ways) - 1, 1)
                tried = kinds * min(len(ways), 2) * rivals * len(own) * len(kind.decays(own))
                found.append(_Trials(kind, seen, own, 2 * log(tried)))
        return found

    def shortlist(self) -> Iterator[Episode]:
        """Those that a rough pass over all the gaps puts first, of each kind."""
        probes, best = probes_of(self.null), dict[Kind, list[tuple[float, Episode]]]()
        for trials in (x for x in self._trials if x.kind.is_scanned):
            kind, response = trials.kind, trials.kind.response(self.data, trials.seen)
            for decay in kind.decays(trials.sessions):
                gains = rough_gains(probes, response, trials.sessions, decay, kind.is_ramp)
                for k in _FEWEST + np.argsort(-gains[_FEWEST : trials.gaps.stop])[:2]:
                    own = trials.episode(int(k), decay)
                    best.setdefault(kind, []).append((gains[k] - trials.price, own))
        for found in best.values():
            yield from (episode for _, episode in sorted(found, key=lambda x: -x[0])[:2])

    def sizes(self, episodes: list[Episode]) -> Array:
        """The first column of each."""
        return np.transpose([x.kind.columns(self.data, x)[:, 0] for x in episodes])

    def best_near(self, epoch: float) -> Fitted | None:
        """The best of any kind, where each is moved from gap to gap for as long as it gains."""
        inside = (x for x in self._trials if x.sessions.t[0] < epoch < x.sessions.t[-1])
        found = (own for x in inside if (own := self._climb(x, epoch)).gain > 0)
        return max(found, key=lambda x: x.worth, default=None)

    def _climb(self, trials: _Trials, epoch: float) -> Fitted:
        """To the most probable gap, where every day is as likely."""
        gaps, found = trials.gaps, dict[int, Fitted]()
        best = int(np.clip(np.searchsorted(trials.sessions.firsts, epoch), gaps[0], gaps[-1]))
        while new := [
            k for k in range(best - _AROUND, best + _AROUND + 1) if k in gaps and k not in found
        ]:
            for k in new:
                found[k] = Fitted(*trials.kind.fit(self.data, self.null, trials.episode(k)))
            best = max(
                [best, *found], key=lambda k: found[k].gain + 2 * log(found[k].episode.spread)
            )
        return found[best]
