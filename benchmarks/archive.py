"""`survey` of each of the four archives, with what each pulsar cost. Other trials start here."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from copy import deepcopy
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any
from unittest.mock import patch

import numpy as np
from pint.fitter import Fitter

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.survey import workers
from pint_perturbed_planets.analysis.survey.workers import Job, Outcome
from tests import archives, noisy, systems

from . import trials

Answer = dict[str, Any]


def one_fit(model: Any, toas: Any) -> float:
    """The CPU seconds of one fit by PINT."""
    started = process_time()
    with suppress(Exception):  # a fit that fails has still taken its time
        # PINT's downhill fit of wideband TOAs may take ten minutes, so those get one step.
        Fitter.auto(toas, deepcopy(model), downhill=not toas.wideband).fit_toas()
    return process_time() - started


def floor(name: str) -> tuple[Any, Any, float]:
    """A model and its TOAs, with the CPU seconds of reading them and of one fit by PINT."""
    started = process_time()
    model, toas = archives.load(name)
    return model, toas, process_time() - started + one_fit(model, toas)


def through_files(par: str, tim: str) -> tuple[Any, Any]:
    """The model and the TOAs of these texts."""
    with TemporaryDirectory() as folder:
        (par_path := Path(folder, "a.par")).write_text(par)
        (tim_path := Path(folder, "a.tim")).write_text(tim)
        model = planets.read_par(par_path, as_planets=False)
        return model, planets.read_tim(tim_path, model)


@cache
def warm_up() -> None:
    """Load the kernels, the clocks and the ephemeris, which a process does once."""
    planets.search(*floor("jodrell/J1909+0616")[:2])
    for model in map(systems.fittable, ("KEPLER", "KMW", "NBODY")):  # that pulsar has no planets
        model.designmatrix(noisy.toas(model, 0, 20))


def _name_of(par: Path) -> str:
    pairs = (pair for archive in archives.NAMES for pair in archives.pairs(archive).items())
    return next(name for name, (own, _) in pairs if own == par)


def _beside_the_floor(task: Callable[[Job], Outcome], job: Job) -> Outcome:
    """The survey's own work on a pulsar, from its files to the text of its results.

    The floor shares its reading of the files.
    """
    warm_up()
    Path("/proc/self/clear_refs").write_text("5")  # which resets the peak of the memory
    started, search, read = process_time(), workers.search_with, []

    def watched(model: Any, toas: Any, *more: Any) -> Any:
        read.extend((process_time() - started, model, toas))
        return search(model, toas, *more)

    with patch.object(workers, "search_with", watched):
        answer, texts = task(job)
    seconds, status = process_time() - started, Path("/proc/self/status").read_text()
    if isinstance(answer, str):
        return answer, texts
    cost = {"seconds": seconds, "gigabytes": int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1e6}
    reading, model, toas = read
    return answer | cost | {"floor": reading + one_fit(model, toas)}, texts


class _Timed(ProcessPoolExecutor):
    def submit(self, task: Any, job: Job) -> Future[Outcome]:
        return super().submit(_beside_the_floor, task, job)


@cache
def surveyed() -> dict[str, Answer]:
    """The JSON of each pulsar, or why it is ``refused``. The command can go on from the store."""
    found = {}
    with _Timed(trials.jobs) as pool:
        for name in archives.NAMES:
            store = trials.store and trials.store / f"{name}-survey"
            options = {"store": store, "ephem": archives.EPHEM, "executor": pool, "progress": True}
            for x in planets.survey(archives.folder(name), **options).pulsars:
                if x.par and x.tim:
                    found[_name_of(x.par)] = dict(x.answer or {"refused": x.reason})
    return found


def answers(names: Sequence[str]) -> dict[str, Answer]:
    """Those of some pulsars."""
    return {name: surveyed()[name] for name in names}


def hosts(count: int) -> list[str]:
    """Some isolated pulsars of Jodrell Bank and UTMOST that have no candidate."""
    found = answers(np.random.default_rng(0).permutation(archives.names("jodrell", "utmost")))
    names = [str(x) for x in found if "limits" in found[x]]
    names = [x for x in names if not (found[x]["candidates"] or found[x]["binary_period_days"])]
    return names[:count]
