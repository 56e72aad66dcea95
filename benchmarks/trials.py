"""Running one trial on many seeded sets or pulsars, and keeping the results as they come."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from pathlib import Path
from sys import stderr
from typing import Any

import numpy as np
from astropy.utils import data, iers
from loguru import logger
from threadpoolctl import threadpool_limits
from tqdm import tqdm

#: The most sets that a trial runs, where ``--sets`` asks for fewer than its target names.
most: int | None = None
#: The first seed. The figures in the manual are from seeds that drove no change.
first_seed = 2000
#: The folder in which each result is saved, so that a run can be stopped and resumed.
store: Path | None = None
jobs = os.cpu_count() or 1
_done: dict[str, dict[Any, Any]] = {}


def work_offline() -> None:
    """Quietly and on one thread, with no wait for a network."""
    logger.remove()
    data.conf.allow_internet = iers.conf.auto_download = False
    warnings.simplefilter("ignore")
    threadpool_limits(1)


def generator(name: str, stream: int) -> np.random.Generator:
    """Random numbers of a pulsar's own."""
    return np.random.default_rng([first_seed, stream, *name.encode()])


def each(task: Callable[..., Any], count: int, *arguments: Any) -> list[Any]:
    """``task(*arguments, seed)`` for `count` seeds, on every core."""
    return over(task, range(first_seed, first_seed + count), *arguments)


def over(task: Callable[..., Any], items: Sequence[Any], *arguments: Any) -> list[Any]:
    """``task(*arguments, item)`` for each item. A result must be fit for JSON."""
    items, name = items[:most], task.__name__.strip("_")
    label = "-".join([task.__module__.rpartition(".")[2], name, *map(str, arguments)])
    path = store / f"{label.replace('/', '-')}.jsonl" if store else Path(os.devnull)
    done = _done.setdefault(label, {})
    if path.exists() and not done:
        done.update(map(json.loads, path.read_text().splitlines()))
    if not (waiting := [item for item in items if item not in done]):
        return [done[item] for item in items]
    kind = ProcessPoolExecutor if jobs > 1 else ThreadPoolExecutor  # which keeps what it has loaded
    with kind(jobs) as pool, path.open("a") as file:
        futures = {pool.submit(task, *arguments, item): item for item in waiting}
        pace = {"initial": len(items) - len(waiting), "mininterval": 1 if stderr.isatty() else 30}
        for future in tqdm(as_completed(futures), label, len(items), **pace):
            if not future.exception():  # one that fails must not lose the others
                line = json.dumps([item := futures[future], future.result()], default=_plain)
                print(line, file=file, flush=True)
                done[item] = json.loads(line)[1]
    for future in futures:
        future.result()
    return [done[item] for item in items]


def _plain(x: Any) -> Any:
    return x.tolist()
