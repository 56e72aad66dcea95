"""`weigh` of a binary with a slow companion. No one fit stands for it, so its posterior does."""

from __future__ import annotations

from dataclasses import replace

import astropy.units as u
import numpy as np

from ...inference.importance import Random
from ...inference.optimiser import warn_of_cap
from ...inference.parallel import Runner
from ...timing.derived import PlanetProperties
from ..bridge.timing import Timing
from ..outer.systems import Systems, sample_systems
from ..outer.weighing import Orientations
from ..outer.writing import notes_of
from ..pulls.significance import DETECTION
from ..report import report_of
from ..report.samples import interval, summary
from .result import Geometry, Weighing

_SAMPLES, _MOST_ROUNDS = 400, 60
_NOTE = (
    "The masses, the inclinations and the outer orbit are medians and intervals of the posterior, "
    "since many triples fit. The par file holds one of them."
)


def _planet(planet: PlanetProperties, found: Systems) -> PlanetProperties:
    mass, outer = found.masses[planet.index], found.hierarchy.samples
    tilts = 90 * u.deg - abs(found.samples["KIN" if planet.index == 1 else "KIN_2"] - 90 * u.deg)
    planet = replace(
        planet, mass=summary(mass), mass_68=interval(mass, 68.27) * mass.unit,
        mass_95=interval(mass) * mass.unit, inclination=summary(tilts),
        sin_inclination=summary(np.sin(tilts)), node=None,
    )  # fmt: skip
    if planet.index == 1:
        return planet
    axis = outer["separation_au"]
    inside = found.masses[1] + found.orbits.pulsar * u.M_sun
    return replace(
        planet, period=summary(outer["period_years"].to(u.day)),
        amplitude=summary(found.orbits.x * 1e6 * u.us), eccentricity=summary(outer["eccentricity"]),
        minimum_mass=summary(outer["minimum_mass_mearth"]), semi_major_axis=summary(axis),
        barycentric_semi_major_axis=summary((axis * inside / (inside + mass)).to(u.au)),
        omega=None, pericentre_time=None, node_time=None,  # one fit's would be far too precise
    )  # fmt: skip


def weigh_triple(timing: Timing, noise: str, events: bool, runner: Runner) -> Weighing:
    """The pull is detected by its Bayes factor, whose inverse bounds the false alarms."""
    found = sample_systems(
        timing, (), Orientations({}), noise, events, _SAMPLES, _MOST_ROUNDS, Random(0), runner
    )
    if found.effective < _SAMPLES or not found.is_faithful:
        warn_of_cap("The sampling of the triple")
    report, chance = report_of(found.fitter, None), 10 ** -max(found.log10_bayes_factor, 0.0)
    mutual = summary(found.hierarchy.samples["mutual_inclination_deg"])
    report = replace(
        report,
        planets=tuple(_planet(x, found) for x in report.planets),
        pairs=tuple(replace(x, mutual_inclination=mutual) for x in report.pairs),
        notes=(_NOTE, *found.notes, *notes_of(report)),
    )
    return Weighing(
        {"NBODY": found.fitter}, {"NBODY": report}, None, (Geometry.of(found.fitter.model, 0.0),),
        {"NBODY": 0.0}, chance < DETECTION, chance, None, None, triple=found.hierarchy,
    )  # fmt: skip
