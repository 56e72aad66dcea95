"""Print the chosen benchmarks as Markdown tables, and fail if a required target is missed."""

from __future__ import annotations

import sys
import warnings
from argparse import ArgumentParser

from loguru import logger
from threadpoolctl import threadpool_limits

from . import accuracy, calibration, jobs, scaling, speed

_TABLES = {m.__name__.split(".")[-1]: m for m in (speed, scaling, jobs, accuracy, calibration)}


def main() -> int:
    """Run them."""
    parser = ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(_TABLES)}; all but the last")
    names = parser.parse_args().names or list(_TABLES)[:-1]
    if unknown := set(names) - set(_TABLES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    logger.remove()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    missed = False
    for name in names:
        header, *rows = _TABLES[name].rows()
        lines = ("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
        print(f"## {name}\n", *lines, "", sep="\n", flush=True)
        required = [i for i, title in enumerate(header) if title != "aim"]
        missed |= any("MISSED" in row[i] for row in rows for i in required)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
