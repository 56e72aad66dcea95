"""Several sets of TOAs as one `Pulsar`. They share the planets, and nothing else.

The rows are every set's TOAs, and then, if any set measures DMs, a DM for every TOA. Those that
were not measured are not kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...inference.noise.moving import Move
from ...inference.noise.terms import Noise
from ...timing.sinusoids import DISPERSIVE, EVERY_TOA
from .problem import Times
from .pulsar import NUISANCE, OF_SET, Part, Pulsar

#: The column that stands for the planets' delay at a set's TOA of phase zero.
_ZERO = NUISANCE + "phase zero"


def in_set(name: str, number: int) -> str:
    """A name that is one set's alone. They are numbered from 1."""
    return f"{number}{OF_SET}{name}"


def of_set(name: str, number: int) -> str | None:
    """The reverse. A name that all sets share stays as it is, and another set's gives None."""
    owner, _, own = name.rpartition(OF_SET)
    return own if owner in ("", str(number)) else None


@dataclass(frozen=True)
class _InSet:
    """The label of a term of noise, with its set's number after its names."""

    label: Any
    number: int

    def names(self) -> list[str]:
        return [f"{name} of set {self.number}" for name in self.label.names()]

    def name(self, term: Any) -> str:
        return f"{self.label.name(term)} of set {self.number}"

    def units(self) -> Any:
        return self.label.units()

    def quoted(self) -> Any:
        return self.label.quoted()


def join(sets: Sequence[Pulsar]) -> Pulsar:
    """The sets as one. Their times must be counted from one epoch."""
    if not sets[1:]:
        return sets[0]
    starts = np.cumsum([0, *(x.times.count for x in sets)])
    count = int(starts[-1])
    size = count * max(x.times.rows // x.times.count for x in sets)
    parts, moves, columns, names = [], [], [], list[str]()
    responses, events = dict[str, Any](), list[Any]()
    for number, (x, start) in enumerate(zip(sets, starts, strict=False), start=1):
        own = np.arange(x.times.rows)
        rows = start + own % x.times.count + count * (own // x.times.count)
        parts.append(Part(rows, len(x.noise.terms), x.times, x.pulse, x.turn))
        moves.append(move := Move(own, rows, size))
        zero = x.responses[EVERY_TOA][:, None][:, : int(x.times.referenced)]
        columns.append(move.values(np.hstack([x.columns, zero])))
        names += [a if a.startswith(NUISANCE) else in_set(a, number) for a in x.names]
        names += [_ZERO] * x.times.referenced
        responses |= {in_set(seen, number): move.values(y) for seen, y in x.responses.items()}
        events += [a._replace(seen=in_set(a.seen, number)) for a in x.events]

    def whole(values: Sequence[Any]) -> Any:
        return np.sum([move.values(x) for move, x in zip(moves, values, strict=True)], axis=0)

    def joined(noises: Sequence[Noise]) -> Noise:
        terms = tuple(
            replace(move.term(term), label=_InSet(term.label, number))
            for number, (move, noise) in enumerate(zip(moves, noises, strict=True), start=1)
            for term in noise.terms
        )
        unmeasured = whole([np.ones(len(x.kept)) for x in noises]) == 0
        sigma = whole([x.sigma for x in noises]) + unmeasured
        return Noise(sigma, terms, whole([x.kept for x in noises]) > 0)

    shared = {EVERY_TOA: whole([x.responses[EVERY_TOA] for x in sets])}
    dispersion = whole([x.dispersion for x in sets])
    low, high = np.percentile(dispersion[:count], [2, 98])
    shared |= {DISPERSIVE: dispersion} if size > count or high > 1.1 * low else {}
    t, gain = np.hstack([np.array([x.times.t, x.times.gain])[:, : x.times.count] for x in sets])
    offered = joined([x.offered for x in sets])
    noise = offered if all(x.noise is x.offered for x in sets) else joined([x.noise for x in sets])
    pulse = next((x.pulse for x in sets if x.pulse), None)
    return replace(
        sets[0], times=Times(t, gain, size, tied=sets[0].times.tied),
        target=whole([x.target for x in sets]), columns=np.hstack(columns), names=tuple(names),
        noise=noise, offered=offered, pulse=pulse, turn=pulse or sets[0].turn,
        origin=np.concatenate([x.origin for x in sets]), responses=shared | responses,
        events=tuple(events), dispersion=dispersion, parts=tuple(parts),
    )  # fmt: skip


def split(data: Pulsar) -> list[Pulsar]:
    """The reverse of `join`. Each set gets its rows of any column that was added to the whole."""
    return [_part(data, n) for n in range(len(data.parts))] or [data]


def _part(data: Pulsar, place: int) -> Pulsar:
    (rows, count, times, pulse, turn), number = data.parts[place], place + 1
    move, first = (
        Move(rows, np.arange(len(rows)), len(rows)),
        sum(x.terms for x in data.parts[:place]),
    )

    def own(noise: Noise) -> Noise:
        terms = (replace(move.term(x), label=x.label.label) for x in noise.terms[first:][:count])
        return Noise(noise.sigma[rows], tuple(terms), noise.kept[rows])

    columns = data.columns[rows]
    names = {
        n: name
        for n, x in enumerate(data.names)
        if (name := of_set(x, number)) and x != _ZERO and (OF_SET in x or columns[:, n].any())
    }
    responses = {of_set(x, number) if OF_SET in x else None: y for x, y in data.responses.items()}
    events = [x._replace(seen=seen) for x in data.events if (seen := of_set(x.seen, number))]
    offered, shift = own(data.offered), data.times.t[rows[0]] - times.t[0]
    assert data.dispersion is not None
    return replace(
        data, times=replace(times, t=times.t + shift, tied=data.times.tied),
        target=data.target[rows], columns=columns[:, list(names)], names=tuple(names.values()),
        noise=offered if data.noise is data.offered else own(data.noise), offered=offered,
        pulse=pulse, turn=turn, origin=data.origin[rows[: times.count]],
        responses={seen: x[rows] for seen, x in responses.items() if seen},
        events=tuple(events), dispersion=data.dispersion[rows], parts=(),
    )  # fmt: skip
