"""Running one trial on many seeded sets or pulsars, and keeping the results as they come."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

#: The most sets that a trial runs, where ``--sets`` asks for fewer than its target names.
most: int | None = None
#: The first seed. The figures in the manual are from seeds that drove no change.
first_seed = 1000
#: A folder in which ``--keep`` saves each result, so that a run can be stopped and resumed.
store: Path | None = None
jobs = os.cpu_count()


def each(task: Callable[..., Any], count: int, *arguments: Any) -> list[Any]:
    """``task(*arguments, seed)`` for `count` seeds, on every core."""
    return over(task, range(first_seed, first_seed + count), *arguments)


def over(task: Callable[..., Any], items: Sequence[Any], *arguments: Any) -> list[Any]:
    """``task(*arguments, item)`` for each item. A result must be fit for JSON."""
    items, name = items[:most], task.__name__.strip("_")
    label = "-".join([task.__module__.rpartition(".")[2], name, *map(str, arguments)])
    path = store / f"{label.replace('/', '-')}.jsonl" if store else Path(os.devnull)
    done = dict(map(json.loads, path.read_text().splitlines())) if path.exists() else {}
    waiting = [item for item in items if item not in done]
    with ProcessPoolExecutor(jobs) as pool, path.open("a") as file:
        found = tqdm(pool.map(partial(task, *arguments), waiting), name, len(waiting), disable=None)
        for item, result in zip(waiting, found, strict=True):
            print(line := json.dumps([item, result], default=_plain), file=file, flush=True)
            done[item] = json.loads(line)[1]
    return [done[item] for item in items]


def _plain(x: Any) -> Any:
    return x.tolist()
