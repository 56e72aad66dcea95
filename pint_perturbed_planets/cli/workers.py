"""The processes that a subcommand works with: a local pool, or a dask cluster."""

from __future__ import annotations

import os
import warnings
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from multiprocessing import parent_process
from signal import SIG_IGN, SIGINT, signal
from threading import Thread
from typing import Any

from loguru import logger
from threadpoolctl import threadpool_limits

#: Seconds to wait for a scheduler.
_PATIENCE = 8


def _die_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _start_worker(verbose: bool) -> None:
    if not verbose:  # a process that was spawned has none of the parent's settings
        logger.remove()
        warnings.simplefilter("ignore")
    signal(SIGINT, SIG_IGN)  # the parent reports an interruption, once
    Thread(target=_die_with_parent, daemon=True).start()
    threadpool_limits(1)


@contextmanager
def _pool(count: int, verbose: bool) -> Iterator[Executor | None]:
    """A pool that leaves no process behind, even after a kill. One worker needs no pool."""
    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(verbose,))
    try:
        yield pool if count > 1 else None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor | None]:
    try:
        from dask.distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise ValueError(
            "--scheduler needs dask.distributed. Install it, or this package's extra 'cluster'."
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"--scheduler {address} cannot be reached: {error}. Check the address, and that "
            "'dask scheduler' is running there."
        ) from None
    with client, warnings.catch_warnings():
        if not client.nthreads():
            warnings.warn(f"The scheduler at {address} has no workers yet.", stacklevel=1)
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            _check_package(client, address)
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise ConnectionError(
                f"A task killed every worker of --scheduler {address} that tried it. Look at "
                "their logs: they may need more memory."
            ) from None
        except (CancelledError, CommClosedError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and client.status == "running":
                raise
            raise ConnectionError(
                f"The scheduler at {address} was lost. Start it again, and repeat this command."
            ) from None


def _check_package(client: Any, address: str) -> None:
    """Tasks are unpickled by the scheduler and by the workers, so each needs this package."""
    package = __name__.partition(".")[0]
    for who, run in (("scheduler", client.run_on_scheduler), ("workers", client.run)):
        try:
            run(exec, f"import {package}", {})
        except ImportError:
            raise ValueError(
                f"The {who} at --scheduler {address} cannot import {package}. Install it there."
            ) from None


def workers(arguments: Namespace) -> AbstractContextManager[Executor | None]:
    """Where a subcommand's parallel work goes."""
    if arguments.scheduler:
        return _cluster(arguments.scheduler)
    return _pool(arguments.jobs, arguments.verbose)
