"""Which sets of TOAs in several archives are of one pulsar."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...files.arrays import is_arrays, stand_in_model
from ...files.identity import Identity
from ...files.notices import collecting
from ...files.pairing import Pair, pairs_in
from ...files.par import read_par


def sets_in(folders: Sequence[Path], reading: Mapping[str, Any]) -> dict[str, list[Pair]]:
    """Each pulsar's sets, by a name. A set joins one from each other folder at most."""
    folders = list({folder.resolve(): folder for folder in folders}.values())
    every = [(folder, pair) for folder in folders for pair in pairs_in(folder)]
    groups: list[tuple[Identity | None, dict[Path, Pair]]] = []
    for folder, pair in every:
        own = _identity(pair, reading) if folders[1:] else None
        same = (
            x for known, x in groups if own and known and folder not in x and own.could_be(known)
        )
        if (group := next(same, None)) is None:
            groups.append((own, group := {}))
        group[folder] = pair
    found, counts = {}, Counter[str]()
    for _, group in groups:
        pairs = sorted(group.values(), key=lambda x: len(x.paths) < 2)  # a timing model comes first
        counts[name := next(iter(group.values())).name] += 1
        found[name + f"_{counts[name]}" * (counts[name] > 1)] = pairs
    return found


def _identity(pair: Pair, reading: Mapping[str, Any]) -> Identity | None:
    """It is None for files that cannot be read. Their own search then says why."""
    with suppress(Exception), collecting():
        first = pair.paths[0]
        model = (
            stand_in_model(first)
            if is_arrays(first)
            else read_par(first, as_planets=False, **reading)
        )
        return Identity.of(model)
    return None
