"""Searching every pulsar in an archive, and what that says of the population."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import astropy.units as u

from ... import __version__
from ...files.sets import inputs_of
from ...files.text import FilePath, checksum
from ...inference.parallel import Runner
from ..arguments import whole_number
from ..presentable import Presentable
from ..recover import completeness
from ..recover.injections import MOST
from ..search.options import SHORTEST, Options
from . import population
from .grouping import sets_in
from .shared import groups_of
from .store import Store
from .workers import Job, each


@dataclass(frozen=True)
class Pulsar:
    """One pair of files, and either the JSON of its search or the `reason` that it has none."""

    name: str
    par: Path | None
    tim: Path | None
    answer: Mapping[str, Any] | None = None
    reason: str = ""
    #: Whether the answer was found by an earlier run.
    reused: bool = False


@dataclass(frozen=True)
class Survey(Presentable):
    """A search of each pulsar in a folder. `inputs` are all the files that were read."""

    pulsars: tuple[Pulsar, ...]
    inputs: tuple[Path, ...]

    @property
    def answers(self) -> list[Mapping[str, Any]]:
        """Those of the pulsars that were searched."""
        return [pulsar.answer for pulsar in self.pulsars if pulsar.answer]

    @property
    def distinct(self) -> list[Mapping[str, Any]]:
        """One answer for each ``PSR``: that with the most candidates, and then the most TOAs."""
        ranked = sorted(self.answers, key=lambda x: (len(x["candidates"]), x["toas"]))
        return list({str(x["psr"] or id(x)).upper().lstrip("BJ"): x for x in ranked}.values())

    @cached_property
    def completeness(self) -> dict[str, Any]:
        """``fraction[i][j]``: the share of them in which a planet would have been found.

        It has ``period_days[i]`` and ``minimum_mass_mearth[j]``, and a circular orbit.
        ``fraction_eccentric`` is for the eccentricities of known exoplanets. It is measured if
        there were injections, and otherwise follows from the stated limits.
        """
        return completeness.completeness(self.distinct)

    @property
    def at_limit(self) -> dict[str, int]:
        """How many injections were ``tried`` at the stated limits, and how many ``found``."""
        return completeness.at_limit(self.distinct)

    @cached_property
    def occurrence(self) -> list[dict[str, Any]]:
        """For each cell of period and mass: its hosts, and the 95% interval of their share."""
        return population.occurrence(self.distinct)

    @cached_property
    def _events(self) -> tuple[list[dict[str, Any]], list[list[int]]]:
        own = [(p, x) for p in self.pulsars if p.answer for x in p.answer["events"]]
        rows = [{"pulsar": p.name, **x, "shared_by": 0} for p, x in own]
        groups = list(groups_of(rows, [(p.answer or {})["span_days"] for p, _ in own]))
        for group in groups:
            for n in group:
                rows[n]["shared_by"] = len({rows[k]["pulsar"] for k in group})
        return rows, groups

    @property
    def events(self) -> list[dict[str, Any]]:
        """Those of every ``pulsar``. ``shared_by`` counts the pulsars, at any shared epoch."""
        return self._events[0]

    @property
    def shared_epochs(self) -> list[dict[str, Any]]:
        """Each ``mjd`` at which more ``pulsars`` of a ``telescope`` have events than by chance."""
        rows, groups = self._events
        return [
            {
                "mjd": min((rows[n] for n in group), key=lambda x: x["mjd_err"])["mjd"],
                "telescope": rows[group[0]]["telescope"],
                "pulsars": sorted({rows[n]["pulsar"] for n in group}),
            }
            for group in groups
        ]

    def as_dict(self) -> dict[str, Any]:
        """For JSON: each pulsar's files, status and search, and then the population's answer."""
        return {
            "pulsars": [
                {
                    "name": p.name,
                    "par": p.par and str(p.par),
                    "tim": p.tim and str(p.tim),
                    "status": "searched" if p.answer else "failed",
                    "reason": p.reason or None,
                    "reused": p.reused,
                    **(p.answer or {}),
                }
                for p in self.pulsars
            ],
            "completeness": self.completeness,
            "at_limit": self.at_limit,
            "occurrence": self.occurrence,
            "events": self.events,
            "shared_epochs": self.shared_epochs,
            "assumptions": population.ASSUMPTIONS,
        }


def survey(
    folder: FilePath | Sequence[FilePath],
    *,
    store: FilePath | None = None,
    min_period: u.Quantity = SHORTEST,
    max_period: u.Quantity | None = None,
    false_alarm: float = 0.001,
    max_planets: int = 5,
    noise: str = "auto",
    events: bool = True,
    injections: int = 0,
    seed: int = 0,
    ephem: str | None = None,
    dialect: str | None = None,
    pages: bool = False,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Survey:
    """`search` each pair of par and tim files in a folder. One that fails stops no other.

    Parameters
    ----------
    folder
        An archive as it is published: files side by side, a folder to a pulsar, or ``par/``
        beside ``tim/``. It may hold files of residuals too. With a list of archives, the sets of
        each pulsar are joined.
    store
        A folder for each pulsar's results, as they come. A pulsar is not searched again while its
        files, the options and the version stay the same.
    min_period, max_period, false_alarm, max_planets, noise, events
        As for `search`.
    injections, seed
        The planets to put into each pulsar, as `recover` does, to measure the completeness.
    ephem, dialect
        As for `read_par`.
    pages
        Whether the `store` also gets a page of each pulsar's evidence.
    overwrite
        Whether stored files that have been edited may be replaced.
    executor
        Where to search, one pulsar to a task. Its workers must see the same files.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Survey
        Each of the `pulsars` with its answer, the `completeness` and the `occurrence` rates.
    """
    options = Options.of(min_period, max_period, false_alarm, max_planets, noise, events)
    trials = whole_number(injections, "injections", 0, MOST), whole_number(seed, "seed", 0)
    reading = {"ephem": ephem and ephem.lower(), "dialect": dialect}
    folders = [folder] if isinstance(folder, str | PathLike) else folder
    kept = None if store is None else Store(Path(store))
    groups = sets_in(list(map(Path, folders)), reading)
    done = {name: Pulsar(name, x.par, x.tim, reason=x.reason) for name, (x, *_) in groups.items()}
    keys, sizes, inputs, jobs = {}, {}, list[Path](), []
    for name, sets in groups.items():
        if not sets[0].paths:
            continue
        inputs += (read := [path for own in sets for path in inputs_of(own.paths)])
        described = (
            f"{__version__} {options} {reading} {injections and trials} {[*map(checksum, read)]}"
        )
        keys[name] = sha256(described.encode()).hexdigest()
        try:
            edited = kept and kept.edited(name)
        except OSError as error:
            done[name] = replace(done[name], reason=_unstored(error))
            continue
        if edited and not overwrite:
            raise FileExistsError(
                f"{edited[0]} is not as a survey wrote it. Move it, or replace it with --overwrite."
            )
        if kept and not edited and (stored := kept.recall(name, keys[name], pages)):
            done[name] = replace(done[name], answer=stored, reused=True)
        else:
            sizes[name] = sum(path.stat().st_size for path in read if path.is_file())
            files = [[path.absolute() for path in own.paths] for own in sets]
            jobs.append(Job(name, files, reading, options, pages and bool(kept), *trials))
    jobs.sort(key=lambda job: -sizes[job.name])  # so that no large one is left to run alone
    with Runner(progress=progress).counting("Pulsars", len(groups)) as count:
        for n, (job, (answer, texts)) in enumerate(each(jobs, executor), start=1):
            try:
                if kept and isinstance(answer, str):
                    kept.forget(job.name)
                elif kept and isinstance(answer, dict):
                    kept.keep(job.name, keys[job.name], answer, texts)
            except OSError as error:
                answer = _unstored(error)
            outcome: dict[str, Any] = {"reason" if isinstance(answer, str) else "answer": answer}
            done[job.name] = replace(done[job.name], **outcome)
            count(len(groups) - len(jobs) + n)
    return Survey(tuple(done.values()), tuple(dict.fromkeys(inputs)))


def _unstored(error: OSError) -> str:
    return f"Its results cannot be stored: {error.strerror}."
