"""Glitches, jumps, changes of DM and lost turns: finding them, and giving them to the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np

from ...inference.arrays import Mask
from ...inference.false_alarms import probability
from ...inference.model import Model
from ...inference.noise.outliers import capped_chi2
from ...inference.noise.power_law import hold_rows
from ...inference.noise.selection import fit_all_terms
from ...inference.periodogram import Periodogram
from ...inference.steps import Sessions
from ..bridge.timing import Timing
from ..core.episode import Episode
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import NUISANCE, Pulsar
from .scanning import EventScan, log_count

#: How often Gaussian noise gives a set of TOAs an event.
FALSE_ALARM = 1e-3
#: One that noise gives more often than this is too weak to be worth its own fit of the noise.
_FAINT = 0.05
#: A pulsar with more has noise that is not Gaussian, or a timing model that is at fault.
MOST_EVENTS = 6
TOO_MANY = (
    f"No more than {MOST_EVENTS} events are looked for. So many mean that the noise is not "
    "Gaussian, or that the timing model is wrong. Take them as a description, and not as glitches."
)
_COLUMNS = "events"
_MOST_ROUNDS = 4
#: Outliers that are at most so many sessions apart may be one event.
_RUN = 3


class Sighting(NamedTuple):
    """An episode, and ln of the number of such that noise gives."""

    episode: Episode
    log_count: float


def holding(data: Pulsar, episodes: Sequence[Episode]) -> Pulsar:
    """The data with these episodes, in place of those that they had."""
    data, target = data.without_columns([NUISANCE + _COLUMNS]), data.target
    for episode in data.events:
        target = target + (0 if (turns := episode.kind.turns(data, episode)) is None else turns)
    for episode in episodes:
        if (turns := episode.kind.turns(data, episode)) is None:
            data = data.with_nuisances(episode.kind.columns(data, episode), _COLUMNS)
        target = target - (0 if turns is None else turns)
    return replace(data, target=target, events=tuple(episodes))


def sight_event(data: Pulsar, fit: OrbitFit, anchors: Periodogram) -> Sighting | None:
    """The most significant event that the data lack, if any is. The first anchor is their model."""
    if data.mode != "auto" or len(data.events) >= MOST_EVENTS:
        return None
    wider = data.keeping(data.noise.kept | _runs_of_outliers(data))
    null = wider.model_of(fit) if np.any(wider.noise.kept != data.noise.kept) else None
    found = [*_in_the_noise(data, anchors, null), *(_among_outliers(wider, null) if null else ())]
    best = min(found, key=lambda x: x.log_count, default=None)
    return best if best and best.log_count < log(FALSE_ALARM) else None


def _in_the_noise(data: Pulsar, anchors: Periodogram, wider: Model | None) -> Iterator[Sighting]:
    """As for an orbit, the noise is fitted without the event and with it.

    Its kind and its gap are chosen in the `wider` model, which has the outliers that it may have
    made.
    """
    scan = EventScan(data, anchors.anchors[0])
    if not (episodes := list(scan.shortlist())):
        return
    gains, powers = anchors.of_columns(sizes := scan.sizes(episodes))
    counts = list(map(log_count, episodes, anchors.statistic(gains, powers)))
    if counts[n := int(np.argmin(counts))] > log(_FAINT):
        return
    without, beside = anchors.starts_for(sizes[:, [n]], gains[:, [n]], powers[:, [n]])
    beside, null = fit_all_terms(beside, chromatic=False), wider or scan.null
    null = null.under(replace(beside.noise, kept=null.noise.kept))
    if best := EventScan(data, null).best_near(episodes[n].epoch):
        signal = scan.sizes([best.episode])
        starts = (replace(x, signal=signal) for x in (without, beside))
        without, beside = (fit_all_terms(x, chromatic=False) for x in starts)
        yield Sighting(best.episode, log_count(best.episode, without.deviance - beside.deviance))


def _among_outliers(data: Pulsar, null: Model) -> Iterator[Sighting]:
    """A short event may have been set aside whole. It must do better than those outliers did."""
    if not (episodes := list((scan := EventScan(data, null)).shortlist())):
        return
    gains = Periodogram(data.days, (null,)).of_columns(scan.sizes(episodes))[0][0]
    if best := scan.best_near(episodes[int(gains.argmax())].epoch):
        z = capped_chi2(null) - capped_chi2(null.with_columns(scan.sizes([best.episode])))
        yield Sighting(best.episode, log_count(best.episode, z))


def _runs_of_outliers(data: Pulsar) -> Mask:
    """Those within a few sessions of an outlier of another session."""
    out, sessions = data.offered.kept & ~data.noise.kept, Sessions.of(data.days, data.offered.kept)
    numbers = np.searchsorted(sessions.firsts, data.days, "right")
    spoilt = np.unique(numbers[out])
    near = np.diff(spoilt) <= _RUN
    return out & np.isin(numbers, np.union1d(spoilt[1:][near], spoilt[:-1][near]))


def add_event(data: Pulsar, fit: OrbitFit, seen: Sighting) -> tuple[Pulsar, OrbitFit]:
    """The fit with one event more."""
    episode = seen.episode._replace(chance=probability(seen.log_count))
    return settle_events(*holding(data, (*data.events, episode)).fit_noise_and_orbits(fit))


def settle_events(data: Pulsar, fit: OrbitFit) -> tuple[Pulsar, OrbitFit]:
    """Each event with the kind and the gap that fit best beside all else, or gone if needless."""
    for _ in range(_MOST_ROUNDS):
        changed = False
        for episode in data.events:
            others = [x for x in data.events if x is not episode]
            better, moved = _settled(holding(data, others), fit, episode)
            data, changed = holding(data, [*others, *better]), changed or moved
        if not changed:
            break
        data, fit = data.fit_noise_and_orbits(fit)
    return holding(data, sorted(data.events, key=lambda x: x.epoch)) if data.events else data, fit


def _settled(rest: Pulsar, fit: OrbitFit, episode: Episode) -> tuple[list[Episode], bool]:
    """What is to stand in an episode's place, and whether the noise could notice the change.

    TOAs on the wrong side of it have become outliers, so those beside it count again.
    """
    days, kept = rest.days, rest.noise.kept
    before, after = days[kept & (days < episode.epoch)], days[kept & (days > episode.epoch)]
    first = min(episode.gap[0], before.max(initial=-np.inf)) - 1
    last = max(episode.gap[1], after.min(initial=np.inf)) + 1
    wider = rest.keeping(
        kept | (rest.offered.kept & (first < days) & (days < last)) | _runs_of_outliers(rest)
    )
    null = wider.model_of(fit)
    best = EventScan(wider, null).best_near(episode.epoch)
    if best is None or log_count(best.episode, best.gain) > log(FALSE_ALARM):
        return [], True
    own = episode.kind.fit(wider, null, episode)[1] - episode.price
    if best.episode[:2] != episode[:2] and best.worth < own + 1:
        return [episode], False
    moved = best.episode[:2] != episode[:2] or best.worth > own + 1
    moved |= _left(wider, null, episode) > _left(wider, null, best.episode) + 1
    return [best.episode._replace(chance=episode.chance)], moved


def _left(data: Pulsar, null: Model, episode: Episode) -> float:
    return null.fit(episode.kind.columns(data, episode))[1]


def find_events(data: Pulsar, fit: OrbitFit) -> tuple[Pulsar, OrbitFit]:
    """The fit with every event that is significant, where no orbit is looked for."""
    for _ in range(2 * MOST_EVENTS):
        null, count = data.model_of(fit), len(data.events)
        anchors = Periodogram(data.days[: data.times.count], (null.under(hold_rows(null.noise)),))
        if (seen := sight_event(data, fit, anchors.with_ladder())) is None:
            break
        data, fit = add_event(data, fit, seen)
        if len(data.events) <= count:
            break
    return data, fit


def write_events(timing: Timing, data: Pulsar) -> Pulsar:
    """Give the model the data's events. Returns the data with PINT's own columns for them."""
    if not data.events:
        return data
    written = [x.kind.write(timing, data, x) for x in data.events]
    names = [name for _, own in written for name in own]
    for name in names:  # PINT finds a dip's column by dividing by its size
        timing.model[name].value, timing.model[name].frozen = 1e-30, False
    timing.events += tuple(x for x, _ in written)
    timing.notes += [TOO_MANY] * (len(written) >= MOST_EVENTS)
    data = replace(data.without_columns([NUISANCE + _COLUMNS]), events=())
    data = replace(data, pulse=None) if timing.has_pulse_numbers else data
    return data.with_columns(timing.columns(names), names)
