"""A quick test of whether two orbits can last."""

from __future__ import annotations

from itertools import pairwise
from math import pi, sqrt

from .geometry import mutual_angles
from .kernels.jet import value
from .masses import mass_ratio
from .system import Planet, System

#: Neighbours on circles never meet if they are this many mutual Hill radii apart (Gladman 1993).
_HILL = 2 * sqrt(3)
#: Above this mass ratio the Hill radius is no guide, and the bodies are treated as stars.
_STELLAR = 0.01


def margin(system: System, one: Planet, other: Planet, tilt: float = 0.0) -> float:
    """The separation of two orbits over the least that is stable. Below one, they may not last.

    For planets it is the gap from apocentre to pericentre, in Gladman's limit. For stars it is the
    outer pericentre, in that of Mardling & Aarseth (2001), at a mutual inclination of `tilt`
    radians. A body with no mass has its minimum mass.
    """
    inner, outer = sorted((one, other), key=lambda planet: value(planet.period))
    first, second = (
        abs(
            value(
                mass_ratio(system, p, -1.0 if value(p.x) < 0 else 1.0)
                if p.gamma is None
                else p.gamma
            )
        )
        for p in (inner, outer)
    )
    periods = value(outer.period) / value(inner.period)
    axis = (periods**2 * (1 + second / (1 + first))) ** (1 / 3)  # over the inner one's
    if max(first, second) > _STELLAR:
        shape = (1 + second / (1 + first)) * (1 + outer.e) / sqrt(1 - outer.e)
        return float(axis * (1 - outer.e) / (2.8 * shape**0.4 * (1 - 0.3 * tilt / pi)))
    hill = ((first + second) / 3) ** (1 / 3) * (1 + axis) / 2
    return float((axis * (1 - outer.e) - (1 + inner.e)) / (_HILL * hill + 1e-300))


def unstable_pairs(system: System) -> list[tuple[int, int]]:
    """The numbers of each two neighbours that fail the test."""
    planets, found = sorted(system.planets, key=lambda planet: value(planet.period)), []
    for inner, outer in pairwise(planets):
        tilt = 0.0
        if inner.inclination is not None and outer.inclination is not None:
            turn = value(outer.node) - value(inner.node)
            tilt = value(mutual_angles(value(inner.inclination), value(outer.inclination), turn)[0])
        found += [(inner.index, outer.index)] * (margin(system, inner, outer, tilt) < 1)
    return found
