"""The subcommands. Each claims its files, calls the API, and returns its answer."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

from ..output import Answer
from .demo import demo
from .files import convert, fetch, simulate
from .finding import confirm, distant, recover, search, survey
from .fitting import fit, sample, scan, weigh
from .outlooks import evolve, forecast

COMMANDS: dict[str, Callable[[Namespace], Answer]] = {
    command.__name__: command
    for command in (
        fit,
        scan,
        weigh,
        sample,
        search,
        recover,
        survey,
        confirm,
        distant,
        forecast,
        evolve,
        demo,
        fetch,
        simulate,
        convert,
    )
}
