"""The subcommands that look ahead."""

from __future__ import annotations

from argparse import Namespace

import pint_perturbed_planets as api

from ...display.figures import OF_A_FORECAST, OF_AN_EVOLUTION
from ...display.summaries import summary_of
from ..output import Answer, Output, names
from .fitting import read_model, read_others


def forecast(arguments: Namespace) -> Answer:
    """Say what a campaign would give."""
    output = Output(arguments, arguments.par.stem, ["forecast.html", *names("", OF_A_FORECAST)])
    model = read_model(arguments, as_planets=False)
    toas = api.read_tim(arguments.tim, model) if arguments.tim else None
    asked = ("years", "cadence", "error", "start", "noise", "events")
    options = {name: getattr(arguments, name) for name in asked}
    options["others"] = read_others(arguments, as_planets=False)
    found = api.forecast(model, toas, **options, frequencies=arguments.freq, progress=True)
    output.draw("", OF_A_FORECAST, found)
    return output.publish(found.psr, summary_of(found), "", found.as_dict())


def evolve(arguments: Namespace) -> Answer:
    """Integrate the system."""
    output = Output(arguments, arguments.par.stem, ["evolve.html", *names("", OF_AN_EVOLUTION)])
    found = api.evolve(read_model(arguments), arguments.years, progress=True)
    output.draw("", OF_AN_EVOLUTION, found)
    return output.publish(found.psr, summary_of(found), "", found.as_dict())
