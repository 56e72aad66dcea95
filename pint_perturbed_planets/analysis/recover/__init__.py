"""Measuring what a search would find, by putting planets into the real TOAs."""

from __future__ import annotations

from concurrent.futures import Executor
from pathlib import Path

import astropy.units as u
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ... import __version__
from ...files.text import FilePath
from ...inference.parallel import Runner, single_threaded
from ..arguments import whole_number
from ..bridge.fingerprint import fingerprint
from ..bridge.sets import Others, timing_of_sets
from ..search import search_with
from ..search.options import SHORTEST, Options
from .injections import MOST, Injector
from .journal import Journal
from .result import Recovery


@single_threaded
def recover(
    model: TimingModel,
    toas: TOAs,
    *,
    injections: int = 100,
    seed: int = 0,
    eccentric: bool = False,
    at_limit: bool = False,
    min_period: u.Quantity = SHORTEST,
    max_period: u.Quantity | None = None,
    false_alarm: float = 0.001,
    max_planets: int = 5,
    noise: str = "auto",
    events: bool = True,
    others: Others = (),
    checkpoint: FilePath | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Recovery:
    """Add one orbit at a time to the TOAs, and run the whole `search` on each result.

    Periods are even in their logarithm, and phases are random. One planet in four lies at the
    search's stated limit, and the others within a factor of four of it.

    Parameters
    ----------
    model, toas
        As for `search`. They are left unchanged.
    injections
        The number of planets.
    seed
        The same seed gives the same planets, and a longer run starts with those of a shorter.
    eccentric
        Whether to draw the eccentricities of known exoplanets (Kipping 2013).
    at_limit
        Whether every planet lies at the stated limit.
    min_period, max_period, false_alarm, max_planets, noise, events
        As for `search`.
    checkpoint
        A file that keeps each result as it comes. A run with the same inputs goes on from it.
    overwrite
        Whether a `checkpoint` of other inputs may be replaced.
    others
        Further sets of TOAs of the same pulsar, each as ``(model, toas)``. They share the planets.
    executor
        Where to search. By default, in this process.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Recovery
        The `injections`, the `completeness`, the count `at_limit`, and the `search` itself.
    """
    options = Options.of(min_period, max_period, false_alarm, max_planets, noise, events)
    count, seed = whole_number(injections, "injections", 1, MOST), whole_number(seed, "seed", 0)
    runner, journal = Runner(executor, progress), None
    if checkpoint is not None:
        asked = f"{__version__} {options} {seed} {eccentric} {at_limit}"
        journal = Journal(Path(checkpoint), fingerprint(timing_of_sets(model, toas, others), asked))
    done = journal.open(overwrite)[:count] if journal else []
    found, start = search_with(model, toas, options, runner, others)
    injector = Injector(start, found.limits, seed, eccentric, at_limit)
    for injection in runner.each("Injections", injector, range(len(done), count)):
        done.append(injection)
        if journal:
            journal.add(injection)
    return Recovery(tuple(done), found, seed, eccentric)
