"""The report on a flat system, whose errors all follow from its one inclination."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ...timing.derived import Measurement, PlanetProperties, planet_of
from ..core.orbit_fit import propagation
from ..core.pulsar import Pulsar
from ..pulls.coplanar import Coplanar
from .quality import whitened_rms
from .result import Report

#: These move with the masses, so their errors include that of the inclination.
_OSCULATING = (
    "period", "amplitude", "eccentricity", "omega", "pericentre_time", "node_time",
    "semi_major_axis", "barycentric_semi_major_axis",
)  # fmt: skip
_ASSUMPTION = (
    "This fit assumes that the orbits share one plane, and that the planets pull on each other. "
    "Its intervals hold only if they do."
)


def coplanar_report(data: Pulsar, flat: Coplanar, like: Report) -> Report:
    """It takes the noise and the pulsar's mass from a report that is `like` it."""
    fit, count = flat.fit, data.times.count
    spread, weights = propagation(data.problem, fit), data.marginal.weights[:count]
    rms = np.sqrt(np.average(data.postfit(fit.snapshot)[:count] ** 2, weights=weights))
    settled = replace(data, target=data.target - data.columns @ data.linear_step(fit.snapshot))
    planets = tuple(_measured(spread.planet(planet), flat) for planet in spread.system.planets)
    return Report(
        "NBODY", data.problem.at(fit.snapshot).chi2, data.marginal.dof - len(fit.names) - 1,
        rms * 1e6 * u.us, like.pulsar_mass, planets, (), (_ASSUMPTION,), like.noise,
        whitened_rms=whitened_rms(settled, fit.snapshot) * 1e6 * u.us, events=like.events,
        data_sets=like.data_sets,
    )  # fmt: skip


def _measured(planet: PlanetProperties, flat: Coplanar) -> PlanetProperties:
    if planet.mass is None or planet.inclination is None:
        return planet
    aside, elements = planet_of(flat.aside, planet.index), dict[str, Any]()
    for name in _OSCULATING:
        own, other = getattr(planet, name), getattr(aside, name)
        if own and other and own.error is not None:
            elements[name] = own._replace(error=np.hypot(own.error, other.value - own.value))
    mass, least = planet.mass.value, planet.minimum_mass
    first, second, third = np.array(flat.ends) / flat.factor * mass
    floor = (0 * mass if least.error is None else least.error) * flat.factor
    error = np.hypot(max(abs(third - mass).max() / 3, abs(first - mass).max()), floor)
    first, second = (
        mass + np.array([-1, 1]) * np.hypot(ends - mass, width * floor)
        for ends, width in ((first, 1.0), (second, 1.96))
    )
    tilts = np.degrees(np.arcsin(1 / np.array(flat.ends[0]))) * u.deg
    tilt = Measurement(planet.inclination.value, abs(tilts - planet.inclination.value).max())
    return replace(
        planet, mass=Measurement(mass, error), mass_68=first, mass_95=second, inclination=tilt,
        sin_inclination=None, node=None, **elements,
    )  # fmt: skip
