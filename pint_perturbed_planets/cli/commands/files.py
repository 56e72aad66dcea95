"""The subcommands that only write files."""

from __future__ import annotations

import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import astropy.units as u
import numpy as np
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel

import pint_perturbed_planets as api

from ...dynamics.system import YEAR
from ...files.archives import credit_for
from ...files.dialects import TEMPO_MODELS
from ...files.par import catalogued_binaries
from ...files.par_writing import par_text
from ...files.tempo2_writing import tempo2_par
from ...files.tim_commands import Reader
from ...files.tim_writing import tim_text
from ...files.toa_rules import dispersed_at_barycentre
from ...timing.snapshot import planets_of
from ..output import Answer, Output
from .fitting import read_model

_MOST_SIMULATED = 1_000_000


def simulate(arguments: Namespace) -> Answer:
    """Write simulated TOAs."""
    output = Output(arguments, arguments.par.stem, ["simulated.tim"])
    names = ("start", "end", "cadence", "error", "frequency", "observatory")
    given = {name: value for name in names if (value := getattr(arguments, name))}
    if arguments.tim and given:
        raise ValueError(
            f"--{next(iter(given))} cannot be used with --tim, which sets it. Keep one."
        )
    model = read_model(arguments)
    if arguments.tim:
        epochs = api.read_tim(arguments.tim, model)
    else:
        start = given.get("start", float(getattr(model, "OSCEPOCH", model.PEPOCH).value) - 5 * YEAR)
        end, cadence = given.get("end", start + 10 * YEAR), given.get("cadence", 3.0)
        if not 0 <= (end - start) / cadence < _MOST_SIMULATED:
            raise ValueError(
                f"--start {start:g}, --end {end:g} and --cadence {cadence:g} must give "
                f"1 to {_MOST_SIMULATED:,} TOAs."
            )
        epochs = start + cadence * np.arange(int((end - start) / cadence + 1e-9) + 1)
    toas = api.simulate(
        model, epochs, error=given.get("error", 1.0) * u.us,
        frequency=given.get("frequency", 1400.0) * u.MHz, observatory=given.get("observatory", "@"),
        noise=not arguments.no_noise, seed=arguments.seed,
    )  # fmt: skip
    output.write("simulated.tim", tim_text(toas))
    data = {"simulated": True, "toas": len(toas), "seed": arguments.seed}
    return output.answer(f"{len(toas)} simulated TOAs, with seed {arguments.seed}.", data)


def fetch(arguments: Namespace) -> Answer:
    """Get a pulsar's published TOAs."""
    found = api.archive_files(arguments.pulsar, arguments.out, overwrite=arguments.overwrite)
    credit, files = credit_for(arguments.pulsar), list(map(str, found))
    return f"{credit}\n\nWrote " + "\n      ".join(files), {"credit": credit, "files": files}


def convert(arguments: Namespace) -> Answer:
    """Rewrite a par file, or each record of a catalogue."""
    if arguments.tim and arguments.to != "TEMPO2":
        raise ValueError("--tim is used with --to TEMPO2 alone. Remove it.")
    stem = f"first{arguments.first}-" * bool(arguments.first) + (arguments.to or "psrplanets")
    suffixes = [f"{stem.lower()}.{kind}" for kind in ("par", "tim")[: 1 + bool(arguments.tim)]]
    names = [arguments.psr] if arguments.psr else catalogued_binaries(arguments.par)
    texts, failures = {}, []
    for name in names or [None]:
        try:
            text = _converted(arguments, name)
        except TimingModelError as error:
            if not names[1:]:
                raise
            failures.append(f"{name} is not converted: {error}")
        else:
            texts[Output(arguments, name or arguments.par.stem, suffixes)] = text
    if not texts:
        raise TimingModelError(failures[0])
    for failure in failures:
        warnings.warn(failure, stacklevel=1)
    written = []
    for output, files in texts.items():
        for suffix, content in zip(suffixes, files, strict=True):
            output.write(suffix, content)
        written += output.written
    output.written = written
    return output.answer("", {})


def _converted(arguments: Namespace, name: str | None) -> list[str]:
    """The text of the par file, and of any tim file."""
    tempo, tempo2 = arguments.to in ("TEMPO", *TEMPO_MODELS), arguments.to == "TEMPO2"
    model = read_model(arguments, psr=name, as_planets=not tempo2)
    toas = api.read_tim(arguments.tim, model) if arguments.tim else None
    if arguments.to and planets_of(model):
        model = api.switch_dynamics(model, "KEPLER" if tempo or tempo2 else arguments.to)
    if arguments.first:
        model = api.put_first(model, arguments.first)
    if not tempo2:
        return [api.tempo_par(model) if tempo else par_text(model)]
    if toas is None:
        _check_toas_beside(arguments.par, model)
        return [tempo2_par(model)]
    return [tempo2_par(model, with_tim=True), tim_text(toas)]


def _check_toas_beside(par: Path, model: TimingModel) -> None:
    """Look at a tim file of the same name, which is likely to go to tempo2 too."""
    with suppress(OSError, ValueError):
        (reader := Reader()).read(par.with_suffix(".tim"))
        if note := dispersed_at_barycentre([toa for toa, _ in reader.toas], model):
            warnings.warn(note, stacklevel=1)
