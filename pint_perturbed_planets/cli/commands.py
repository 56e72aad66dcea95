"""The subcommands. Each claims its files, calls the API, and returns its answer."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from io import StringIO

import astropy.units as u
import numpy as np
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

import pint_perturbed_planets as api

from ..analysis.results import entries
from ..dynamics.system import YEAR
from ..files.dialects import TEMPO_MODELS
from ..files.par import catalogued_binaries
from ..timing.derived import planet_of
from ..timing.snapshot import component_of, take
from . import figures
from .output import Answer, Output
from .pool import workers

_DYNAMICS = ("kepler", "kmw", "nbody")
_MOST_SIMULATED = 1_000_000


def _read(arguments: Namespace) -> tuple[TimingModel, TOAs]:
    model = api.read_par(arguments.par)
    return model, api.read_tim(arguments.tim, model)


def _pictures(arguments: Namespace, prefix: str, *more: str) -> list[str]:
    return [] if arguments.no_plots else [prefix + name for name in (*figures.OF_A_FIT, *more)]


def _draw(arguments: Namespace, output: Output, prefix: str, fitter: Fitter) -> None:
    for name, figure in () if arguments.no_plots else figures.of_a_fit(fitter):
        output.write(prefix + name, figure)


def _par(model: TimingModel) -> str:
    return str(model.as_parfile(include_info=False))


def _tim(toas: TOAs) -> str:
    text = StringIO()
    toas.write_TOA_file(text, include_info=False)
    return text.getvalue()


def _mass_error(arguments: Namespace) -> u.Quantity | None:
    return None if arguments.pulsar_mass_error is None else arguments.pulsar_mass_error * u.M_sun


def fit(arguments: Namespace) -> Answer:
    """Fit the file as written."""
    output = Output(arguments, arguments.par.stem, ["fit.par", *_pictures(arguments, "fit-")])
    fitter = api.fit(*_read(arguments))
    report = api.report(fitter, pulsar_mass_error=_mass_error(arguments))
    output.write("fit.par", _par(fitter.model))
    _draw(arguments, output, "fit-", fitter)
    return output.answer(str(report), report.as_dict())


def scan(arguments: Namespace) -> Answer:
    """Scan τ."""
    output = Output(
        arguments, arguments.par.stem, ["scan.par", *_pictures(arguments, "scan-", "tau.png")]
    )
    with workers(arguments.jobs) as pool:
        options = {"planets": arguments.planets, "steps": arguments.steps}
        found = api.scan(*_read(arguments), **options, executor=pool, progress=True)
    report = api.report(found.fitter, pulsar_mass_error=_mass_error(arguments))
    report = replace(report, notes=report.notes + found.notes)
    output.write("scan.par", _par(found.fitter.model))
    if not arguments.no_plots:
        output.write("scan-tau.png", figures.of_a_scan(found))
    _draw(arguments, output, "scan-", found.fitter)
    curve = {"tau_deg": found.grid.value, "chi2": found.chi2, "positive_masses": found.positive}
    data = report.as_dict() | entries("tau_deg", found.tau)
    data["scan"] = {"planets": list(found.planets)} | {k: x.tolist() for k, x in curve.items()}
    heading = "Planets {} and {}: τ = {} deg".format(*found.planets, found.tau)
    return output.answer(f"{heading}\n\n{report}", data)


def _weighing_files(arguments: Namespace) -> list[str]:
    return [
        *(f"weigh-{name}.par" for name in _DYNAMICS),
        *_pictures(arguments, "weigh-", "tau.png"),
    ]


def _weigh(
    arguments: Namespace, output: Output, model: TimingModel, toas: TOAs, mass: float | str | None
) -> Answer:
    with workers(arguments.jobs) as pool:
        pulsar_mass = mass * u.M_sun if isinstance(mass, float) else mass
        found = api.weigh(model, toas, pulsar_mass=pulsar_mass, executor=pool, progress=True)
    for name, fitter in found.fitters.items():
        output.write(f"weigh-{name.lower()}.par", _par(fitter.model))
    for rank, geometry in enumerate(found.geometries[1:], start=2):
        output.write(f"weigh-nbody-{rank}.par", _par(geometry.model))
    if found.scan and not arguments.no_plots:
        output.write("weigh-tau.png", figures.of_a_scan(found.scan))
    _draw(arguments, output, "weigh-", found.fitter)
    return output.answer(str(found), found.as_dict())


def weigh(arguments: Namespace) -> Answer:
    """Find the masses."""
    output = Output(arguments, arguments.par.stem, _weighing_files(arguments))
    return _weigh(arguments, output, *_read(arguments), arguments.pulsar_mass)


def demo(arguments: Namespace) -> Answer:
    """Weigh simulated TOAs of the published system, from its Keplerian orbits alone."""
    par = api.example_par()
    output = Output(
        arguments, par.stem, ["keplerian.par", "simulated.tim", *_weighing_files(arguments)]
    )
    truth = api.read_par(par)
    epochs = truth.OSCEPOCH.value + np.linspace(-5 * YEAR, 5 * YEAR, 1200)
    toas = api.simulate(truth, epochs, error=1 * u.us, seed=arguments.seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the geometry is dropped on purpose
        start = api.tempo_par(api.switch_dynamics(truth, "KEPLER"))
    output.write("keplerian.par", start)
    output.write("simulated.tim", _tim(toas))
    text, data = _weigh(arguments, output, api.read_par(output.written[0]), toas, None)
    masses = [planet_of(take(component_of(truth)), i).mass.value.value for i in (2, 3)]
    heading = (
        "PSR B1257+12: the published ephemeris, with simulated TOAs (1,200 of 1 µs, 10 years).\n"
        f"The simulated masses are {masses[0]:.3f} and {masses[1]:.3f} Earth masses, at "
        f"inclinations of {truth.KIN_2.value:g} and {truth.KIN_3.value:g} degrees."
    )
    return f"{heading}\n\n{text}", data | {"simulated": True}


def sample(arguments: Namespace) -> Answer:
    """Sample the posterior, weighing first if the file has no free mass."""
    from ..analysis.posterior import has_free_masses  # only this command needs emcee

    output = Output(arguments, arguments.par.stem, [] if arguments.no_plots else ["corner.png"])
    model, toas = _read(arguments)
    with workers(arguments.jobs) as pool:
        if not has_free_masses(model):
            found = api.weigh(model, toas, executor=pool, progress=True)
            if not found.detected:
                raise ValueError(
                    "No pull between the planets is detected, so there is no mass to sample. "
                    "'psrplanets weigh' gives upper limits."
                )
            if found.geometries[1:]:
                warnings.warn(
                    "Several geometries fit, and the chain may cover the best alone. "
                    "'psrplanets weigh' writes a par file for each.",
                    stacklevel=1,
                )
            model = found.fitter.model
        posterior = api.sample(
            model, toas, effective_samples=arguments.samples, max_steps=arguments.max_steps,
            seed=arguments.seed, checkpoint=output.unclaimed("chain.h5"),
            overwrite=arguments.overwrite, executor=pool, progress=True,
        )  # fmt: skip
    if not arguments.no_plots:
        output.write("corner.png", api.plots.corner(posterior))
    return output.answer(str(posterior), posterior.as_dict())


def simulate(arguments: Namespace) -> Answer:
    """Write simulated TOAs."""
    output = Output(arguments, arguments.par.stem, ["simulated.tim"])
    names = ("start", "end", "cadence", "error", "frequency", "observatory")
    given = {name: value for name in names if (value := getattr(arguments, name))}
    if arguments.tim and given:
        raise ValueError(
            f"--{next(iter(given))} cannot be used with --tim, which sets it. Keep one."
        )
    model = api.read_par(arguments.par)
    if arguments.tim:
        epochs = api.read_tim(arguments.tim, model)
    else:
        start = given.get("start", float(component_of(model).OSCEPOCH.value) - 5 * YEAR)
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
    output.write("simulated.tim", _tim(toas))
    data = {"simulated": True, "toas": len(toas), "seed": arguments.seed}
    return output.answer(f"{len(toas)} simulated TOAs, with seed {arguments.seed}.", data)


def convert(arguments: Namespace) -> Answer:
    """Rewrite a par file, or each record of a catalogue."""
    suffix = f"{(arguments.to or 'psrplanets').lower()}.par"
    if arguments.first:
        suffix = f"first{arguments.first}-{suffix}"
    names = [arguments.psr] if arguments.psr else catalogued_binaries(arguments.par)
    texts, tempo = {}, arguments.to in ("TEMPO", *TEMPO_MODELS)
    for name in names or [None]:
        model = api.read_par(arguments.par, psr=name)
        if arguments.to:
            model = api.switch_dynamics(model, "KEPLER" if tempo else arguments.to)
        if arguments.first:
            model = api.put_first(model, arguments.first)
        output = Output(arguments, name or arguments.par.stem, [suffix])
        texts[output] = api.tempo_par(model) if tempo else _par(model)
    written = []
    for output, text in texts.items():
        output.write(suffix, text)
        written += output.written
    output.written = written
    return output.answer("", {})


COMMANDS: dict[str, Callable[[Namespace], Answer]] = {
    command.__name__: command for command in (fit, scan, weigh, demo, sample, simulate, convert)
}
