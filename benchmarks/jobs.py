"""Whole jobs, each in a new process, beside the time that PINT alone takes to start."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from tests import systems

from . import case

_FIRST_MATRIX = """
import sys, numpy as np, astropy.units as u
from pint.models import get_model
from pint.toa import get_TOAs_array
toas = get_TOAs_array(49750 + np.arange(9.0), "@", scale="tdb", errors=1 * u.us, ephem="builtin")
for par in sys.argv[1:]:
    get_model(par).designmatrix(toas)
"""
_GET_MODEL = """
import sys, time
from pint.models import get_model
times = []
for _ in range(15):
    started = time.perf_counter()
    get_model(sys.argv[1])
    times.append(time.perf_counter() - started)
print(min(times))
"""


def _run(*arguments: object, **settings: str) -> tuple[float, str]:
    started = perf_counter()
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, check=True)
    return perf_counter() - started, done.stdout.decode()


def _starting(folder: Path, unit: list[float]) -> Iterator[tuple[str, float, float | None]]:
    pars = {name: folder / f"{name}.par" for name in ("BT", "KMW", "NBODY")}
    for name, path in pars.items():
        path.write_text((case.one_orbit() if name == "BT" else case.planets(name)).as_parfile())
    cache = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    cold = _run("-c", _FIRST_MATRIX, pars["KMW"], pars["NBODY"], **cache)[0]
    times = [
        (
            _run("-c", _FIRST_MATRIX, pars["BT"], PSRPLANETS_AUTOLOAD="0")[0],
            _run("-c", _FIRST_MATRIX, pars["KMW"], **cache)[0],
        )
        for _ in range(5)
    ]
    alone, warm = np.min(times, axis=0)
    unit.append(alone)
    yield "PINT alone, to its first design matrix", alone, None
    yield "compiling, on the first run", cold - warm, 30
    yield "added by planets, on later runs", warm - alone, 1


def _commands(folder: Path) -> Iterator[tuple[str, float, float | None]]:
    def psrplanets(*arguments: object) -> tuple[float, dict]:
        options = ("--json", "--overwrite", "--out", folder)
        seconds, answer = _run("-m", "pint_perturbed_planets", *arguments, *options)
        return seconds, json.loads(answer)

    par, tim, *others = psrplanets("demo")[1]["files"]
    yield "`weigh`, 1,200 TOAs, with plots", psrplanets("weigh", par, tim)[0], 20
    seconds, answer = psrplanets("sample", next(p for p in others if "nbody" in p), tim)
    effective = min(planet["effective_samples"] for planet in answer["planets"])
    yield f"`sample`, 1,200 TOAs, {effective:.0f} effective samples", seconds, 300
    if (real := systems.SHARED / "j0337").exists():
        files = real / "J0337+1715.par", real / "J0337+1715.tim"
        seconds, answer = psrplanets("fit", *files, "--no-plots")
        yield f"`fit` of J0337+1715, 4,878 TOAs, rms {answer['rms_us']:.2f} µs", seconds, None


def rows() -> Iterator[tuple[str, ...]]:
    """A table of wall-clock times, and of their ratios to PINT's start."""
    yield "job", "seconds", "× PINT's start", "limit"
    with TemporaryDirectory() as name:
        folder, unit = Path(name), list[float]()
        for label, seconds, limit in (*_starting(folder, unit), *_commands(folder)):
            target = f"{limit} s: {case.verdict(seconds <= limit)}" if limit else ""
            yield label, f"{seconds:.2f}", f"{seconds / unit[0]:.2f}", target
        without, hooked = (
            min(
                float(_run("-c", _GET_MODEL, folder / "BT.par", PSRPLANETS_AUTOLOAD=on)[1])
                for _ in range(3)
            )
            for on in "01"
        )
        extra = hooked / without - 1
        target = f"10%: {case.verdict(extra <= 0.1)}"
        yield f"`get_model` with no planets: {extra:+.1%}", f"{hooked:.3f}", "", target
