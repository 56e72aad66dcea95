"""Searching each pulsar of a survey, here or on an executor."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from socket import gethostname
from threading import Lock
from typing import Any
from zlib import crc32

import numpy as np
from loguru import logger

from ...files.arrays import STAND_IN, is_stand_in
from ...files.downloads import missing_download
from ...files.notices import collecting
from ...files.par_writing import par_text
from ...files.sets import read_set
from ...files.tim_writing import tim_text
from ...inference.parallel import Runner, on_one_thread
from ...timing.host import Host
from ..presentable import display
from ..recover.injections import Injector
from ..recover.result import Recovery
from ..search import search_with
from ..search.options import Options
from ..search.result import Search
from ..search.start import Start

#: One pulsar's JSON, or the reason that it has none, and the text of its files.
Outcome = tuple[dict[str, Any] | str, dict[str, str]]

#: Warnings belong to a process, so its threads take turns. Python would hardly let them overlap.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Job:
    """One pulsar's search. `reading` is for `read_par`, and `options` for `search`."""

    name: str
    sets: Sequence[Sequence[Path]]
    reading: Mapping[str, Any]
    options: Options
    page: bool
    injections: int = 0
    seed: int = 0
    #: The process that asked for it.
    origin: tuple[str, int] = field(default_factory=lambda: (gethostname(), os.getpid()))


def run(job: Job) -> Outcome:
    """Whatever goes wrong is this pulsar's reason, and the others go on."""
    if job.origin != (gethostname(), os.getpid()):
        with suppress(ValueError):  # a worker's default sink would print PINT's debug log
            logger.remove(0)
    with _ONE_AT_A_TIME, collecting() as said:
        try:
            first, *others = (read_set(x, as_planets=False, **job.reading) for x in job.sets)
            found, start = on_one_thread(search_with, *first, job.options, Runner(), others)
            recovery, texts = _recovery(job, found, start), {}
            for number, own in enumerate(found.report.data_sets, start=1):
                prefix, noise = f"set{number}." * (number > 1), own.noise
                comment = STAND_IN * is_stand_in(own.fitter.toas)
                texts[f"{prefix}par"] = par_text(own.fitter.model, comment)
                if noise.needs_tim:
                    texts[f"{prefix}tim"] = tim_text(noise.toas, [x.row for x in noise.outliers])
            if job.page:
                texts["html"] = display("pulsar_page").pulsar_page(
                    job, recovery, said, texts["par"]
                )
        except Exception as error:
            reason = missing_download(error) or " ".join(str(error).split())
            return reason or type(error).__name__, {}
    model, given = first[0], [x.noise.toas or x.fitter.toas for x in found.report.data_sets]
    mjds = np.concatenate([toas.get_mjds().value for toas in given])
    about = {"psr": model.PSR.value, "toas": len(mjds), "span_days": float(np.ptp(mjds))}
    about["binary_period_days"] = Host.of(model).period
    injections = [x._asdict() for x in recovery.injections]
    return about | found.as_dict() | {"injections": injections, "warnings": said}, texts


def _recovery(job: Job, found: Search, start: Start) -> Recovery:
    """Each pulsar has draws of its own."""
    seed = job.seed << 32 | crc32(job.name.encode(errors="replace"))
    injections = Runner().map("", Injector(start, found.limits, seed), range(job.injections))
    return Recovery(tuple(injections), found, seed, False)


def each(jobs: Sequence[Job], executor: Executor | None) -> Iterator[tuple[Job, Outcome]]:
    """Each outcome as it comes. If a worker's death breaks the pool, the rest get one each."""
    if executor is None:
        yield from ((job, run(job)) for job in jobs)
        return
    futures = {executor.submit(run, job): job for job in jobs}
    for future in as_completed(futures):
        job, error = futures.pop(future), future.exception()
        if isinstance(error, BrokenExecutor):
            with ProcessPoolExecutor(1) as alone:
                future = alone.submit(run, job)
                error = future.exception()
        died = isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
        yield job, (f"Its worker died: {error}", {}) if died else future.result()
