"""The processes that a subcommand works with."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import parent_process
from signal import SIG_IGN, SIGINT, signal
from threading import Thread

from threadpoolctl import threadpool_limits


def _die_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    signal(SIGINT, SIG_IGN)  # the parent reports an interruption, once
    Thread(target=_die_with_parent, daemon=True).start()
    threadpool_limits(1)


@contextmanager
def workers(count: int) -> Iterator[Executor | None]:
    """A pool that leaves no process behind, even after a kill. One worker needs no pool."""
    pool = ProcessPoolExecutor(count, initializer=_start_worker)
    try:
        yield pool if count > 1 else None
    finally:
        pool.shutdown(cancel_futures=True)
