"""Print the chosen benchmarks as Markdown tables, and fail if a target is missed."""

from __future__ import annotations

import sys
import warnings
from argparse import ArgumentParser
from importlib import import_module
from itertools import chain
from pathlib import Path

from astropy.utils import data, iers
from loguru import logger
from threadpoolctl import threadpool_limits

from . import trials

_MEASUREMENTS = ("speed", "peers", "scaling", "jobs", "accuracy", "real")
_TRIALS = (
    "solver",
    "costs",
    "known",
    "reading",
    "dialect",
    "mending",
    "calibration",
    "weighing",
    "searching",
    "limits",
    "quoting",
    "events",
    "joining",
    "companions",
    "vetting",
    "pulls",
    "sampling",
    "surveying",
    "outlooks",
)


def main() -> int:
    """Run them."""
    parser = ArgumentParser(prog="./run bench", description=__doc__)
    listed = f"any of {', '.join(_MEASUREMENTS)} (the default), or {', '.join(_TRIALS)}"
    parser.add_argument("names", nargs="*", default=_MEASUREMENTS, help=listed)
    parser.add_argument("--sets", type=int, help="the most sets for each trial")
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    parser.add_argument("--seed", type=int, default=trials.first_seed, help="the first seed")
    parser.add_argument("--jobs", type=int, default=trials.jobs, help="processes")
    arguments = parser.parse_args()
    names, trials.most, trials.store = arguments.names, arguments.sets, arguments.keep
    trials.first_seed, trials.jobs = arguments.seed, arguments.jobs
    if trials.store:
        trials.store.mkdir(parents=True, exist_ok=True)
    if unknown := set(names) - {*_MEASUREMENTS, *_TRIALS}:
        parser.error(f"there is no benchmark {unknown.pop()}")
    modules = {name: import_module(f".{name}", __package__) for name in names}
    logger.remove()
    data.conf.allow_internet = iers.conf.auto_download = False
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    missed = False
    for name in names:
        rows = modules[name].rows()
        header = next(rows)
        print(f"\n## {name}\n")
        for row in chain([header, ["---"] * len(header)], rows):
            print("| " + " | ".join(row) + " |", flush=True)
            missed |= any("MISSED" in cell for cell in row)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
