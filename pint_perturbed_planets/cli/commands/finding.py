"""The subcommands that look for planets."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import astropy.units as u
from astropy.table import Table

import pint_perturbed_planets as api

from ...analysis.search.options import Options
from ...display.export import ecsv_text, population_tables
from ...display.figures import (
    OF_A_COMPANION,
    OF_A_RECOVERY,
    OF_A_SEARCH,
    OF_A_SURVEY,
    OF_THE_TIMES,
    Fit,
)
from ...display.summaries import summary_of
from ...files.par_writing import par_text
from ...timing.snapshot import planets_of
from ..output import Answer, Output, names
from ..workers import workers
from .fitting import fit_files, read, read_others, save_fit

_ONE_OF_MANY = (
    "The companion in this file is one of many that fit, and there may be none. Quote the "
    "posterior and the Bayes factor of 'psrplanets distant', and not these elements."
)


def _options(arguments: Namespace) -> dict[str, Any]:
    longest = None if arguments.max_period is None else arguments.max_period * u.day
    options = {"min_period": arguments.min_period * u.day, "max_period": longest}
    asked = ("false_alarm", "max_planets", "noise", "events")
    options |= {name: getattr(arguments, name) for name in asked}
    Options.of(**options)
    return options


def search(arguments: Namespace) -> Answer:
    """Search one pulsar."""
    options = _options(arguments)
    output = Output(
        arguments, arguments.par.stem, [*fit_files("search"), *names("search-", OF_A_SEARCH)]
    )
    model, toas = read(arguments, as_planets=False)
    options["others"] = read_others(arguments, as_planets=False)
    with workers(arguments) as pool:
        found = api.search(model, toas, **options, executor=pool, progress=True)
    output.draw("search-", OF_A_SEARCH, found)
    par = save_fit(output, "search", found.fitter, found.report)
    output.written.sort(key=lambda path: path.suffix == f".{arguments.plot_format}")
    return output.publish(found.fitter.model.PSR.value, summary_of(found), par, found.as_dict())


def recover(arguments: Namespace) -> Answer:
    """Measure what a search would find."""
    files = ["recover.ecsv", "recover.html", *names("", OF_A_RECOVERY)]
    options = _options(arguments)
    output = Output(arguments, arguments.par.stem, files, resumable=True)
    asked = ("injections", "seed", "eccentric", "at_limit", "overwrite")
    options |= {name: getattr(arguments, name) for name in asked}
    model, toas = read(arguments, as_planets=False)
    options["others"] = read_others(arguments, as_planets=False)
    with workers(arguments) as pool:
        checkpoint = output.unclaimed("recover.jsonl")
        found = api.recover(
            model, toas, **options, checkpoint=checkpoint, executor=pool, progress=True
        )
    output.write("recover.ecsv", ecsv_text(found.as_table()))
    output.draw("", OF_A_RECOVERY, found)
    return output.publish(model.PSR.value, summary_of(found), "", found.as_dict())


def confirm(arguments: Namespace) -> Answer:
    """Try another data set's orbits, or a paper's."""
    output, orbits = Output(arguments, arguments.par.stem, ["confirm.html"]), None
    if len(arguments.period) != len(arguments.sizes):
        raise ValueError("Give each --period one --amplitude or one --mass, in the same order.")
    claims = [a | b for a, b in zip(arguments.period, arguments.sizes, strict=True)]
    if bool(claims) == bool(arguments.orbits):
        raise ValueError("Give either --orbits, or --period with --amplitude or --mass.")
    if not claims and not planets_of(orbits := api.read_par(arguments.orbits, as_planets=False)):
        raise ValueError(
            f"--orbits {arguments.orbits} holds no planet. Give the par file that 'psrplanets "
            "search' wrote, or make a planet of its orbit with 'psrplanets convert'."
        )
    model, toas = read(arguments, as_planets=False)
    others = read_others(arguments, as_planets=False)
    found = api.confirm(model, toas, orbits, claims=claims, noise=arguments.noise, others=others)
    return output.publish(model.PSR.value, summary_of(found), "", found.as_dict())


def distant(arguments: Namespace) -> Answer:
    """Weigh a companion whose orbit is longer than the data."""
    files = ["distant.par", "distant.tim", "distant.ecsv", "distant.html"]
    files += names("distant-", OF_A_COMPANION, OF_THE_TIMES)
    output = Output(arguments, arguments.par.stem, files)
    options = {name: getattr(arguments, name) for name in ("priors", "noise", "events", "seed")}
    found = api.distant(
        *read(arguments, as_planets=False), **options, max_period=arguments.max_period * u.yr,
        effective_samples=arguments.samples, progress=True,
    )  # fmt: skip
    output.write("distant.par", par := par_text(found.fitter.model, _ONE_OF_MANY))
    output.write_outliers("distant.tim", found.report.noise)
    output.write("distant.ecsv", ecsv_text(Table(found.samples | dict(found.noise_samples))))
    output.draw("distant-", OF_A_COMPANION, found)
    output.draw("distant-", OF_THE_TIMES, Fit(found.fitter, found.report))
    return output.publish(found.fitter.model.PSR.value, summary_of(found), par, found.as_dict())


def survey(arguments: Namespace) -> Answer:
    """Search an archive."""
    options, stem = _options(arguments), "+".join(x.resolve().name for x in arguments.folders)
    tables = ("", "-completeness", "-occurrence", "-events")
    files = [*(f"survey{x}.ecsv" for x in tables), "survey.html"]
    output = Output(arguments, stem, [*files, *names("survey-", OF_A_SURVEY)], resumable=True)
    with workers(arguments) as pool:
        found = api.survey(
            arguments.folders, store=output.path("survey"), **options, ephem=arguments.ephem,
            injections=arguments.injections, seed=arguments.seed,
            dialect=arguments.dialect, pages=not arguments.no_plots,
            overwrite=arguments.overwrite, executor=pool, progress=True,
        )  # fmt: skip
    output.inputs += found.inputs
    for name, table in zip(
        files, (found.as_table(), *population_tables(found).values()), strict=False
    ):
        output.write(name, ecsv_text(table))
    output.draw("survey-", OF_A_SURVEY, found)
    folders = " or ".join(map(str, arguments.folders))
    failure = {} if found.answers else {"error": f"No pulsar of {folders} was searched."}
    return output.publish(stem, summary_of(found), "", found.as_dict() | failure)
