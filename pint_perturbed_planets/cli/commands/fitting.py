"""The subcommands that fit known orbits."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import astropy.units as u
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

import pint_perturbed_planets as api

from ...analysis.report import report_of
from ...analysis.report.data_sets import DataSet
from ...analysis.report.result import Report, entries
from ...analysis.weigh.result import Weighing
from ...display.figures import (
    OF_A_FIT,
    OF_A_POSTERIOR,
    OF_A_SCAN,
    OF_THE_ORBITS,
    OF_THE_PULLS,
    OF_THE_RESIDUALS,
    Fit,
)
from ...display.summaries import summary_of
from ...files.arrays import STAND_IN, is_arrays, is_stand_in
from ...files.par_writing import par_text
from ...files.sets import read_set
from ...inference.parallel import Runner
from ..output import Answer, Output, names
from ..workers import workers

WEIGHING_FILES = [
    *(f"weigh-{name}.par" for name in ("kepler", "kmw", "nbody", "nbody-#")),
    *("weigh.par", "weigh.tim", "weigh-set#.par", "weigh-set#.tim"),
    *names("weigh-", OF_A_FIT, OF_A_SCAN),
]


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {"ephem": getattr(arguments, "ephem", None), "dialect": arguments.dialect}


def read_model(arguments: Namespace, **options: Any) -> TimingModel:
    """The command's model."""
    if is_arrays(arguments.par):
        raise ValueError(
            f"{arguments.par} has no timing model. Such a file serves search, recover, confirm, "
            "survey and --with."
        )
    return api.read_par(arguments.par, **_reading(arguments), **options)


def read(arguments: Namespace, **options: Any) -> tuple[TimingModel, TOAs]:
    """The command's model and TOAs."""
    return read_set(
        [*filter(None, (arguments.par, arguments.tim))], **_reading(arguments), **options
    )


def read_others(arguments: Namespace, **options: Any) -> list[tuple[TimingModel, TOAs]]:
    """Those of each ``--with``."""
    return [read_set(paths, **_reading(arguments), **options) for paths in arguments.others]


def _par_of(data_set: DataSet, comment: str = "") -> str:
    fitter = data_set.fitter
    return par_text(fitter.model, STAND_IN if is_stand_in(fitter.toas) else comment)


def _save_others(output: Output, command: str, sets: Sequence[DataSet], comment: str = "") -> None:
    for number, own in enumerate(sets[1:], start=2):
        output.write(f"{command}-set{number}.par", _par_of(own, comment))
        output.write_outliers(f"{command}-set{number}.tim", own.noise)


def fit_files(command: str) -> list[str]:
    """What a command that ends in one fit may write."""
    return [
        *(f"{command}{kind}" for kind in (".par", ".tim", ".html", "-set#.par", "-set#.tim")),
        *names(f"{command}-", OF_A_FIT),
    ]


def save_fit(output: Output, command: str, fitter: Fitter, report: Report) -> str:
    """Write a fit's files, and return the text of its par file."""
    output.write(f"{command}.par", par := _par_of(report.data_sets[0]))
    output.write_outliers(f"{command}.tim", report.noise)
    _save_others(output, command, report.data_sets)
    output.draw(f"{command}-", OF_A_FIT, Fit(fitter, report))
    output.write_table(fitter.model, report)
    return par


def _report(arguments: Namespace, fitter: Fitter, runner: Runner) -> Report:
    error = arguments.pulsar_mass_error
    return report_of(fitter, runner, None if error is None else error * u.M_sun)


def fit(arguments: Namespace) -> Answer:
    """Fit the file as written."""
    output = Output(arguments, arguments.par.stem, fit_files("fit"))
    with workers(arguments) as pool:
        options = {"noise": arguments.noise, "events": arguments.events}
        fitter = api.fit(
            *read(arguments), **options, others=read_others(arguments), executor=pool, progress=True
        )
        report = _report(arguments, fitter, Runner(pool, progress=True))
    par = save_fit(output, "fit", fitter, report)
    return output.publish(fitter.model.PSR.value, summary_of(report), par, report.as_dict())


def scan(arguments: Namespace) -> Answer:
    """Scan τ."""
    output = Output(arguments, arguments.par.stem, [*fit_files("scan"), *names("scan-", OF_A_SCAN)])
    with workers(arguments) as pool:
        options = {"planets": arguments.planets, "steps": arguments.steps, "noise": arguments.noise}
        found = api.scan(*read(arguments), **options, executor=pool, progress=True)
        report = _report(arguments, found.fitter, Runner(pool, progress=True))
    report = replace(report, notes=report.notes + found.notes)
    par = save_fit(output, "scan", found.fitter, report)
    output.draw("scan-", OF_A_SCAN, found)
    curve = {"tau_deg": found.grid.value, "chi2": found.chi2, "positive_masses": found.positive}
    data = report.as_dict() | entries("tau_deg", found.tau)
    data["scan"] = {"planets": list(found.planets)} | {k: x.tolist() for k, x in curve.items()}
    summary = summary_of(report)
    summary = replace(summary, headline=f"{summary_of(found).headline} {summary.headline}")
    return output.publish(found.fitter.model.PSR.value, summary, par, data)


def _caveats(found: Weighing) -> dict[str, str]:
    """For each fit that measures no mass, what its par file must say."""
    if found.triple:
        return {"NBODY": "This is one of many triples that fit. Quote the intervals of the page."}
    unsure = "The pulls are not detected, so the masses in this file are no measurement."
    weak = {} if found.detected else {"KMW": unsure, "NBODY": unsure}
    return weak | {
        "coplanar": "The pulls are a hint, and no detection. This fit assumes that the orbits "
        "share one plane. Their inclination was fitted, and is written frozen, so the "
        "errors here leave its own out. The page and --latex include it."
    }


def save_weighing(output: Output, found: Weighing) -> str:
    """Write the files of `weigh`, and return the text of the par file to quote."""
    caveats, quoted = _caveats(found), Fit(found.quoted_fitter, found.quoted_report)
    caveat = caveats.get("coplanar" if found.coplanar_fitter else found.report.dynamics or "", "")
    output.write("weigh.par", par := par_text(quoted.fitter.model, caveat))
    _save_others(output, "weigh", found.quoted_report.data_sets, caveat)
    for name, fitter in found.fitters.items():
        output.write(f"weigh-{name.lower()}.par", par_text(fitter.model, caveats.get(name, "")))
    for rank, geometry in enumerate(found.geometries[1:], start=2):
        output.write(f"weigh-nbody-{rank}.par", par_text(geometry.model))
    output.write_outliers("weigh.tim", found.report.noise)
    output.draw("weigh-", OF_THE_RESIDUALS, quoted)
    planar = None if found.detected or found.coplanar_fitter else found.fitters.get("KMW")
    output.draw("weigh-", OF_THE_PULLS, Fit(planar, found.report) if planar else quoted)
    output.draw("weigh-", OF_THE_ORBITS, quoted)
    output.draw("weigh-", OF_A_SCAN, found.scan)
    output.write_table(found.quoted_fitter.model, found.quoted_report)
    return par


def weigh(arguments: Namespace) -> Answer:
    """Find the masses."""
    output = Output(arguments, arguments.par.stem, [*WEIGHING_FILES, "weigh.html"])
    mass = arguments.pulsar_mass
    options = {"pulsar_mass": mass * u.M_sun if isinstance(mass, float) else mass}
    options["events"] = arguments.events
    with workers(arguments) as pool:
        found = api.weigh(
            *read(arguments),
            **options,
            noise=arguments.noise,
            others=read_others(arguments),
            executor=pool,
            progress=True,
        )
    par = save_weighing(output, found)
    return output.publish(found.fitter.model.PSR.value, summary_of(found), par, found.as_dict())


def sample(arguments: Namespace) -> Answer:
    """Sample the posterior, weighing first if the file has no free mass."""
    files = ["sample.html", "sample.tim", "sample-set#.par", "sample-set#.tim"]
    files += names("", OF_A_POSTERIOR)
    output = Output(arguments, arguments.par.stem, files, resumable=True)
    model, toas = read(arguments)
    with workers(arguments) as pool:
        posterior = api.sample(
            model, toas, noise=arguments.noise, events=arguments.events, tilt=arguments.tilt,
            priors=arguments.priors, others=read_others(arguments),
            effective_samples=arguments.samples,
            max_steps=arguments.max_steps, seed=arguments.seed, overwrite=arguments.overwrite,
            checkpoint=output.unclaimed("chain.h5"), executor=pool, progress=True,
        )  # fmt: skip
    output.write_outliers("sample.tim", posterior.noise)
    _save_others(output, "sample", posterior.data_sets)
    output.draw("", OF_A_POSTERIOR, posterior)
    return output.publish(
        model.PSR.value, summary_of(posterior), posterior.par, posterior.as_dict()
    )
