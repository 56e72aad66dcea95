"""Numbers as they are printed: rounded to their errors, and masses in units that suit them."""

from __future__ import annotations

import astropy.units as u
import numpy as np

from ..timing.derived import Measurement, PlanetProperties

_SYMBOLS = {u.M_earth: "M⊕", u.M_jup: "MJup", u.M_sun: "M☉"}
#: A giant has the mass of Saturn or more, and a star is well past burning deuterium.
_GIANT, _STAR = 95 * u.M_earth, 0.02 * u.M_sun


def mass_unit(mass: u.Quantity) -> u.Unit:
    """Earth, Jupiter or solar masses."""
    return u.M_sun if abs(mass) >= _STAR else u.M_jup if abs(mass) >= _GIANT else u.M_earth


def symbol(unit: u.Unit) -> str:
    """That of a `mass_unit`."""
    return _SYMBOLS[unit]


def places(error: float) -> int:
    """The decimals that give an error two digits."""
    return int(np.clip(1 - np.floor(np.log10(error)), 0, 12)) if error > 0 else 3


def mass_text(
    found: Measurement | None, sides: u.Quantity | None = None, unit: u.Unit | None = None
) -> str | None:
    """A mass with its unit, and its error or both `sides` of its interval where they differ."""
    if found is None:
        return None
    unit = unit or mass_unit(found.value)
    text = str(Measurement(*(None if x is None else x.to(unit) for x in found)))
    if sides is not None:
        value = found.value.to_value(unit)
        below, above = np.abs(sides.to_value(unit) - value)
        if abs(above - below) > 0.1 * max(above, below):
            n = places(max(min(below, above), max(below, above) / 10))
            text = f"{value:.{n}f} +{above:.{n}f} −{below:.{n}f}"
    return f"{text} {symbol(unit)}"


def range_text(ends: u.Quantity | None, like: u.Quantity) -> str | None:
    """An interval of masses, in the unit of a mass that is `like` them."""
    if ends is None:
        return None
    low, high = ends.to_value(unit := mass_unit(like))
    n = places((high - low) / 4)
    return f"{low:.{n}f} to {high:.{n}f} {symbol(unit)}"


def limit_text(limit: u.Quantity, unit: u.Unit | None = None) -> str:
    """An upper limit on a mass."""
    unit = unit or mass_unit(limit)
    return f"< {short(limit.to_value(unit))} {symbol(unit)}"


def short(x: float) -> str:
    """A limit to three digits, or a word where there is none."""
    return f"{float(f'{x:.3g}'):.12g}" if np.isfinite(x) else "none"


def planet_mass(planet: PlanetProperties, unit: u.Unit | None = None) -> str | None:
    """A planet's mass or its upper limit, by default in the unit of its minimum mass."""
    unit = unit or mass_unit(planet.minimum_mass.value)
    if planet.mass_upper_limit is not None:
        return limit_text(planet.mass_upper_limit, unit)
    text = mass_text(planet.mass, planet.mass_68, unit)
    return f"{text} (assumed)" if planet.mass and planet.mass.error is None else text


def planet_range(planet: PlanetProperties) -> str | None:
    """The 95% interval of its mass, in that unit."""
    return planet.mass and range_text(planet.mass_95, planet.minimum_mass.value)


def tilt_text(planet: PlanetProperties) -> str | None:
    """A planet's inclination in degrees, or its bound."""
    if (least := planet.inclination_lower_limit) is not None:
        return f"> {least.value:.0f}"
    return planet.inclination and str(planet.inclination)


def delay_unit(size: u.Quantity) -> tuple[u.Unit, str]:
    """The unit that suits delays of this size, and its symbol."""
    return (u.s, "s") if size >= 3 * u.s else (u.ms, "ms") if size >= 3 * u.ms else (u.us, "µs")


def delay_text(delay: u.Quantity) -> str:
    """A delay in that unit."""
    unit, name = delay_unit(delay)
    return f"{delay.to_value(unit):.3f} {name}"


def chance_text(probability: float) -> str:
    """A false-alarm probability. Far out, its digits mean nothing."""
    return "< 1e-12" if probability < 1e-12 else f"{probability:.2g}"
