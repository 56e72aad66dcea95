"""Finding each pulsar's par and tim file, as archives lay them out."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from stat import S_ISDIR
from typing import NamedTuple

from .arrays import SUFFIXES
from .text import checksum
from .tim_commands import files_of

_PULSAR = re.compile(r"[JB]?\d{4}[+-]\d{2,4}[A-Za-z]{0,2}(?![A-Za-z0-9])")


class Pair(NamedTuple):
    """A pulsar's files, or those that were found and the `reason` that they are no pair."""

    name: str
    par: Path | None
    tim: Path | None
    reason: str = ""

    @property
    def paths(self) -> tuple[Path, ...]:
        """A par and a tim file, or one file of residuals, or none if they are no set."""
        return () if self.reason else tuple(filter(None, (self.par, self.tim)))


def pairs_in(folder: Path) -> list[Pair]:
    """Those of a folder and all below it: side by side, a folder each, or ``par/`` and ``tim/``."""
    failed = list[tuple[Path, str]]()
    found = sorted(_files(folder, set(), failed))
    pars, tims = ([x for x in found if x.suffix.lower() == kind] for kind in (".par", ".tim"))
    arrays = [x for x in found if x.suffix.lower() in SUFFIXES]
    if not (pars or arrays):
        raise ValueError(f"{folder} holds no par file. Put each pulsar's par and tim files in it.")
    included = {path.resolve() for tim in tims for path in files_of(tim)[1:]}
    beside = defaultdict(list)
    for tim in tims:
        beside[_home(tim, "tim")].append(tim)
    homes, pairs = Counter(_home(par, "par") for par in pars), []
    for par, name in zip(pars, _names(pars, folder), strict=True):
        near = beside[home := _home(par, "par")]
        whole = [tim for tim in near if tim.resolve() not in included]
        matches = _matches(par, near, whole) or (whole if homes[home] == 1 else [])
        if len(matches) == 1:
            pairs.append(Pair(name, par, matches[0]))
        elif matches:
            listed = " or ".join(tim.name for tim in matches[:4])
            reason = (
                f"The pairing is ambiguous: its TOAs could be {listed}. Name one {par.stem}.tim."
            )
            pairs.append(Pair(name, par, None, reason))
        else:
            pairs.append(Pair(name, par, None, f"There is no {par.stem}.tim."))
        included |= {tim.resolve() for tim in matches} if len(matches) > 1 else set()
    included |= {pair.tim.resolve() for pair in pairs if pair.tim}
    own = {home for home in homes if home != folder or homes[home] == 1}
    for tim in (tim for tim in tims if tim.resolve() not in included):
        if not (
            tim.parent not in homes and tim.parent.parent in own and homes[tim.parent.parent] < 3
        ):
            pairs.append(Pair(_label(tim, folder), None, tim, f"There is no {tim.stem}.par."))
    stems = Counter([*(pair.name for pair in pairs), *(x.stem for x in arrays)])
    pairs += [Pair(x.stem if stems[x.stem] == 1 else _label(x, folder), x, None) for x in arrays]
    return [*_without_copies(pairs), *(Pair(_label(x, folder), None, None, y) for x, y in failed)]


def _label(path: Path, folder: Path) -> str:
    return "_".join(path.relative_to(folder).parts)


def _files(folder: Path, seen: set[Path], failed: list[tuple[Path, str]]) -> list[Path]:
    """All but hidden ones, and what an earlier survey stored. Each real folder is visited once.

    `seen` holds those that have been, and all that lie above them.
    """
    real = folder.resolve()
    seen.update([real, *real.parents])
    found = []
    paths = (path for path in folder.iterdir() if not path.name.startswith("."))
    for path in sorted(paths, key=lambda path: (path.is_symlink(), path)):
        try:
            if not S_ISDIR(path.stat().st_mode):
                found.append(path)
            elif not (any(path.glob("*-search.json")) or path.resolve() in seen):
                found += _files(path, seen, failed)
        except OSError as error:
            failed.append((path, f"{path} cannot be read: {error.strerror}."))
    return found


def _without_copies(pairs: Sequence[Pair]) -> list[Pair]:
    """A link to files that are there already, or a copy of them under the same name, is no pair."""
    kept, seen = [], set[object]()
    for pair in sorted(pairs, key=lambda x: bool(x.par and x.par.resolve() != x.par.absolute())):
        if pair.par and pair.tim:
            content = (pair.par.stem, *map(checksum, [pair.par, *files_of(pair.tim)]))
            if seen & (keys := {(pair.par.resolve(), pair.tim.resolve()), content}):
                continue
            seen |= keys
        kept.append(pair)
    return [pair for pair in pairs if pair in kept]


def _home(path: Path, kind: str) -> Path:
    """The folder that a file's partner shares with it."""
    sorted_by_kind = re.fullmatch(rf"{kind}(s|files?|_files?)?", path.parent.name.lower())
    return path.parent.parent if sorted_by_kind else path.parent


def _begins(short: Path, long: Path) -> bool:
    return bool(re.match(rf"{re.escape(short.stem)}($|[._-])", long.stem))


def _matches(par: Path, near: Sequence[Path], whole: Sequence[Path]) -> list[Path]:
    """The tim files whose names fit best. One that another includes must have the very name."""
    if same := [tim for tim in near if tim.stem == par.stem]:
        return [tim for tim in same if tim in whole] or ([] if whole else same)
    if shorter := [tim for tim in whole if _begins(tim, par)]:
        return [max(shorter, key=lambda tim: len(tim.stem))]
    pulsar = _PULSAR.search(par.stem)
    named = [tim for tim in whole if pulsar and pulsar[0] in _PULSAR.findall(tim.stem)]
    return [tim for tim in whole if _begins(par, tim)] or named


def _names(pars: Sequence[Path], folder: Path) -> list[str]:
    """The par file's, or its folder's where that tells more, made unique by the whole path."""
    stems, names = Counter(par.stem for par in pars), []
    for par in pars:
        home = _home(par, "par")
        telling = home != folder and not _PULSAR.search(par.stem)
        by_folder = telling and (stems[par.stem] > 1 or _PULSAR.search(home.name))
        names.append(home.name if by_folder else par.stem)
    counts = Counter(names)
    whole = [_label(par, folder) for par in pars]
    short = [x.rpartition(".")[0] for x in whole]
    return [
        name if counts[name] == 1 else brief if short.count(brief) == 1 else full
        for name, brief, full in zip(names, short, whole, strict=True)
    ]
