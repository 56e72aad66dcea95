"""Print the chosen benchmarks as Markdown tables, and fail if a target is missed."""

from __future__ import annotations

import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from time import perf_counter

from . import archive, trials

_ROOT = Path(__file__).parents[1]
_MEASUREMENTS = ("speed", "peers", "scaling", "jobs", "accuracy", "real")
#: These need the machine to themselves too.
_TIMED = ("solver", "surveying")
#: With the longest first, so that two streams of them end together.
_TRIALS = (
    "calibration", "limits", "searching", "companions", "sampling", "weighing", "reading",
    "joining", "pulls", "mending", "events", "vetting", "quoting", "known", "counting", "costs",
    "dialect", "outlooks",
)  # fmt: skip


def _own_store(seed: int) -> Path:
    """A folder that is named after the code and the seed, so that no stale result is ever used."""
    folders = ("pint_perturbed_planets", "benchmarks", "reference", "tests")
    sources = sorted(path for name in folders for path in (_ROOT / name).rglob("*.py"))
    digest = sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    return _ROOT / "benchmarks" / "results" / f"{digest}-{seed}"


def _table(name: str, jobs: int) -> tuple[str, str]:
    """One benchmark, after its name. A whole table is saved, and is not measured again."""
    if (path := trials.store / f"{name}-table.md").exists() and not trials.most:
        return name, path.read_text(encoding="utf-8")
    trials.jobs = jobs
    header, *rows = import_module(f".{name}", __package__).rows()
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    if not trials.most:
        path.write_text(table, encoding="utf-8")
    return name, table


def _every_table(jobs: int) -> Iterator[tuple[str, str]]:
    """The trials run two at a time, since some of each one's sets would leave a core idle."""
    yield from (_table(name, jobs) for name in (*_MEASUREMENTS, *_TIMED))
    trials.jobs, streams = jobs, min(jobs, 2)
    archive.surveyed()  # which several of them read
    with ProcessPoolExecutor(streams) as pool:
        futures = [pool.submit(_table, name, jobs // streams) for name in _TRIALS]
        for future in as_completed(futures):
            yield from () if future.exception() else [future.result()]
    for future in futures:
        future.result()


def main() -> int:
    """Run them."""
    parser = ArgumentParser(prog="./run bench", description=__doc__)
    others = (*_TIMED, *_TRIALS)
    listed = f"any of {', '.join(_MEASUREMENTS)} (the default), or {', '.join(others)}, or all"
    parser.add_argument("names", nargs="*", default=_MEASUREMENTS, help=listed)
    parser.add_argument("--sets", type=int, help="the most sets for each trial")
    parser.add_argument("--keep", type=Path, help="another folder for results, to resume from")
    parser.add_argument("--seed", type=int, default=trials.first_seed, help="the first seed")
    parser.add_argument("--jobs", type=int, default=trials.jobs, help="processes")
    arguments = parser.parse_args()
    names, jobs = arguments.names, arguments.jobs
    if unknown := set(names) - {*_MEASUREMENTS, *others, "all"}:
        parser.error(f"there is no benchmark {unknown.pop()}")
    trials.most, trials.first_seed = arguments.sets, arguments.seed
    trials.store = store = arguments.keep or _own_store(arguments.seed)
    store.mkdir(parents=True, exist_ok=True)
    print(f"Results are kept in {store}. Remove it to measure again.", file=sys.stderr)
    trials.work_offline()
    tables, count = (_table(name, jobs) for name in names), len(names)
    if "all" in names:
        tables, count = _every_table(jobs), len(_MEASUREMENTS) + len(others)
    missed, started = False, perf_counter()
    for number, (name, table) in enumerate(tables, start=1):
        print(f"\n## {name}\n\n{table}", end="", flush=True)
        missed |= "MISSED" in table
        minutes = (perf_counter() - started) / 60
        print(f"{name} is done: {number} of {count}, in {minutes:.0f} min", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
