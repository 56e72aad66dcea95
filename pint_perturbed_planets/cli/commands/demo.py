"""The whole story, on simulated TOAs of PSR B1257+12."""

from __future__ import annotations

import warnings
from argparse import Namespace
from dataclasses import replace
from io import StringIO

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta
from pint.models import get_model
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

import pint_perturbed_planets as api

from ...display.figures import OF_A_SEARCH
from ...display.summaries import summary_of
from ...dynamics.system import YEAR
from ...files.par_writing import par_text
from ...files.tim_writing import tim_text
from ...timing.derived import mass_of
from ...timing.reading import is_ours
from ...timing.snapshot import component_of, take
from ..output import Answer, Output, names
from ..workers import workers
from .fitting import WEIGHING_FILES, save_weighing

_TOAS, _OUTLIERS = 800, 5
#: What the TOAs have, and the par file is not told of.
_NOISE = "EFAC TEL @ 1.3\nTNREDAMP -13.2\nTNREDGAM 3\nTNREDC 100\n"


def _observed(truth: TimingModel, seed: int) -> TOAs:
    rng = np.random.default_rng(seed)
    epochs = float(truth.OSCEPOCH.value) + np.sort(rng.uniform(-5 * YEAR, 5 * YEAR, _TOAS))
    toas = api.simulate(truth, epochs, error=0.7 * u.us, seed=seed)
    spoilt = rng.permutation(np.arange(_TOAS) < _OUTLIERS) * rng.choice([-1, 1], _TOAS)
    toas.adjust_TOAs(TimeDelta(spoilt * rng.uniform(10, 20, _TOAS) * u.us))
    return toas


def demo(arguments: Namespace) -> Answer:
    """Find the planets from a par file with no orbits, and weigh them."""
    example = api.example_par()
    files = ["keplerian.par", "simulated.tim", "no-orbits.par", "demo.html", *WEIGHING_FILES]
    output = Output(arguments, example.stem, [*files, *names("search-", OF_A_SEARCH)])
    lines = par_text(api.read_par(example)).splitlines(keepends=True)
    truth = get_model(StringIO("".join(lines) + _NOISE))
    alone = "".join(x for x in lines if not (is_ours(name := x.split()[0]) or name == "BINARY"))
    toas = _observed(truth, arguments.seed)
    with workers(arguments) as pool:
        found = api.search(get_model(StringIO(alone)), toas, executor=pool, progress=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the geometry is dropped on purpose
            start = api.switch_dynamics(found.fitter.model, "KEPLER")
        start = get_model(StringIO(alone + component_of(start).print_par()))
        weighed = api.weigh(start, toas, executor=pool, progress=True)
    for suffix, text in zip(files, (par_text(start), tim_text(toas), alone), strict=False):
        output.write(suffix, text)
    output.inputs += output.written[1:]
    output.draw("search-", OF_A_SEARCH, found)
    par = save_weighing(output, weighed)
    masses = [mass_of(take(component_of(truth)).system(), i) for i in (2, 3)]
    searched, summary = summary_of(found), summary_of(weighed)
    summary = replace(
        summary,
        headline=f"{len(found.candidates)} planets are found in simulated TOAs. {summary.headline}",
        status=(
            f"The {_TOAS} TOAs follow the published ephemeris, with masses of {masses[0]:.3f} and "
            f"{masses[1]:.3f} M⊕. They hold red noise, errors that are too small and {_OUTLIERS} "
            f"outliers. The par file had none of that, and no orbits. {summary.status}"
        ),
        sheets=[*summary.sheets[:1], *searched.sheets, *summary.sheets[1:]],
    )
    data = found.as_dict() | weighed.as_dict() | {"simulated": True}
    return output.publish(truth.PSR.value, summary, par, data)
