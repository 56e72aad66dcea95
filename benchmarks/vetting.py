"""`search` on every pulsar of the four archives, and each candidate's verdict."""

from __future__ import annotations

import signal
from time import process_time
from typing import Any

import pint_perturbed_planets as planets
from tests import archives

_PATIENCE = 420


def _give_up(*_: Any) -> None:
    raise TimeoutError(f"no answer in {_PATIENCE} s")


def searched(name: str) -> dict[str, Any]:
    """The JSON of a pulsar's search, with its CPU time, or the reason that there is none."""
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(_PATIENCE)
    try:
        model, toas = archives.load(name)
        started = process_time()
        found = planets.search(model, toas).as_dict()
    except Exception as error:
        return {"refused": f"{type(error).__name__}: {error}"}
    finally:
        signal.alarm(0)
    return found | {"seconds": process_time() - started, "toas": len(toas)}
