"""Making several sets of TOAs of one pulsar ready to be fitted together."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...files.duplicates import not_in
from ...files.identity import Identity
from ...timing.editing import Places, set_planets, without_planets
from ...timing.jumps import hold_empty
from .timing import Timing

Others = Sequence[tuple[TimingModel, TOAs]]


def timing_of_sets(model: TimingModel, toas: TOAs, others: Others = ()) -> Timing:
    """That of the first set, with the `others`. All get the planets of the first that has any."""
    pairs = list(others or ())
    kinds = (TimingModel, TOAs)
    if not all(
        isinstance(x, tuple | list) and tuple(map(isinstance, x, kinds)) == (True, True)
        for x in pairs
    ):
        raise ValueError("others must be a list of pairs, each of a model and its TOAs.")
    first, *rest = sets = [Timing.of(*pair) for pair in ((model, toas), *pairs)]
    if not rest:
        return first
    _name(sets)
    for n, own in enumerate(rest, start=1):
        _check(first, own)
        for earlier in sets[:n]:
            own.toas = not_in(own.toas, earlier.toas, own.name)
        hold_empty(own.model, own.toas)
    source = next((x for x in sets if x.snapshot.indices), first)
    snapshot, free = source.snapshot, source.free
    first.others = tuple(rest)
    for own in sets:
        own.epoch = first.middle
        if own is not source:
            _warn_of_other_planets(own, source)
            without_planets(own.model)
            set_planets(own.model, snapshot, ())
    set_planets(first.model, snapshot, free)
    for own in rest:
        set_planets(own.model, snapshot, ())
        own.check_size()
    return first


def _name(sets: Sequence[Timing]) -> None:
    """By their files, or else by their files' folders, or else by their numbers."""
    paths = [x.toas.table.meta.get("source") for x in sets]
    counts = Counter(x.name for x in sets)
    names = [
        f"{path.absolute().parent.name}/{x.name}" if path and counts[x.name] > 1 else x.name
        for x, path in zip(sets, paths, strict=True)
    ]
    for number, (own, path, name) in enumerate(zip(sets, paths, names, strict=True), start=1):
        own.name = name if path and names.count(name) == 1 else f"set {number}"


def _check(first: Timing, other: Timing) -> None:
    if not Identity.of(first.model).could_be(Identity.of(other.model)):
        raise TimingModelError(
            f"{first.name} is of the pulsar {first.model.PSR.value}, and {other.name} is of "
            f"another, {other.model.PSR.value}: their positions or their spins differ. Only sets "
            "of one pulsar can be joined (--with, others)."
        )
    if Places.of(first.model) != Places.of(other.model):
        raise TimingModelError(
            f"Only one of {first.name} and {other.name} has a BINARY that is no planet. Give both "
            "the companion's orbit, or make a planet of it with 'psrplanets convert'."
        )
    if first.snapshot.kopeikin or other.snapshot.kopeikin:
        raise TimingModelError(
            "KOPEIKIN Y ties the planets to one set's astrometry, so it cannot be used with "
            "several (--with, others). Remove that line."
        )


def _warn_of_other_planets(own: Timing, source: Timing) -> None:
    shared = np.array([1 / source.snapshot.period(i) for i in source.snapshot.indices])
    for period in map(own.snapshot.period, own.snapshot.indices):
        if np.abs(shared * period - 1).min() > 0.01:
            warnings.warn(
                f"{own.name} has a planet at {period:.5g} d that {source.name} lacks, and it is "
                "left out. Give the set that has all the planets first.",
                stacklevel=4,
            )
