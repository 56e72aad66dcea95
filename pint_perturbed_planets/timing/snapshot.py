"""The component's values at one moment, as plain floats, and the system that they describe."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import atan2, cos, hypot, pi, sin, tau

import astropy.units as u
import numpy as np
import pint
from astropy.time import Time
from pint.exceptions import TimingModelError
from pint.models.timing_model import Component, TimingModel

from ..dynamics.geometry import wrapped
from ..dynamics.jet import Array, Real, value, variable
from ..dynamics.masses import mass_ratio
from ..dynamics.system import DAY, YEAR, Drift, Planet, System
from .keywords import (
    ANGLE_OF,
    COMPONENT,
    DRIFTS,
    EPOCHS,
    MASSES,
    MODEL,
    MOST_PLANETS,
    SETTINGS,
    T0_FORM,
    TASC_FORM,
    keyword,
    new_parameter,
    split,
)

DEGREE = pi / 180
#: G M☉, in light-seconds³ per day².
GM_SUN = float(pint.Tsun.to_value(u.s)) * DAY**2
_MJD_ZERO = 2400000.5


@dataclass(frozen=True)
class Snapshot:
    """Everything that the delay depends on. Equal snapshots have equal delays.

    `values` holds every number that is set, in par-file units, except that T0 and
    TASC count days from `epoch`, the MJD of osculation.
    """

    dynamics: str
    oscmass: str
    einstein: bool
    epoch: np.longdouble
    values: Mapping[str, float]

    @property
    def indices(self) -> list[int]:
        """The planets' numbers."""
        return [i for i in range(1, MOST_PLANETS + 1) if keyword("PB", i) in self.values]

    def having(self, values: Mapping[str, float], without: Collection[str] = ()) -> Snapshot:
        """A copy with some values changed or added, and others unset."""
        kept = {name: x for name, x in self.values.items() if name not in without}
        return replace(self, values=kept | dict(values))

    def mass_keyword(self, index: int) -> str | None:
        """The keyword that gives this planet a mass, if any does."""
        return next((n for base in MASSES if (n := keyword(base, index)) in self.values), None)

    def elements(self, index: int) -> list[str]:
        """The five keywords of this planet's orbit."""
        form = T0_FORM if keyword("T0", index) in self.values else TASC_FORM
        return [keyword(base, index) for base in ("PB", "A1", *form)]

    def days(self, times: Time | u.Quantity | Array) -> Array:
        """Days from the epoch, of a `Time` or of MJDs in TDB."""
        if isinstance(times, Time):
            times = times.tdb.mjd_long
        elif isinstance(times, u.Quantity):
            times = times.to_value(u.day)
        return np.atleast_1d(np.asarray(times) - self.epoch).astype(float)

    def in_tasc_form(self, index: int) -> Snapshot:
        """The same orbit, given by TASC, EPS1 and EPS2."""
        old = [keyword(base, index) for base in T0_FORM]
        if old[0] not in self.values:
            return self
        t0, e, omega = (self.values[name] for name in old)
        omega *= DEGREE
        new = t0 - omega / tau * self.values[keyword("PB", index)], e * sin(omega), e * cos(omega)
        return self.having(_named(TASC_FORM, index, new), without=old)

    def in_t0_form(self, index: int, near: float = 180.0) -> Snapshot:
        """The same orbit, given by T0, ECC and an OM within half a turn of `near`."""
        old = [keyword(base, index) for base in TASC_FORM]
        if old[0] not in self.values:
            return self
        tasc, h, k = (self.values[name] for name in old)
        omega = near + float(wrapped(atan2(h, k) - near * DEGREE)) / DEGREE
        new = tasc + omega / 360 * self.values[keyword("PB", index)], hypot(h, k), omega
        return self.having(_named(T0_FORM, index, new), without=old)

    def system(self, free: Collection[str] = ()) -> System:
        """The system, unchecked, in which the `free` parameters are jets."""
        values: dict[str, Real] = dict(self.values)
        values.update((name, variable(name, values[name])) for name in free)
        planets = [self._planet(values, i) for i in self.indices]
        exact = self.dynamics == "NBODY"
        system = System(
            self.dynamics,
            tuple(planets),
            gm0=GM_SUN * values["MPSR"],
            interior=exact and self.oscmass == "INTERIOR",
            einstein=exact and self.einstein,
        )
        # A mass that follows from an inclination needs the masses inside it.
        for j in sorted(range(len(planets)), key=lambda j: value(planets[j].period)):
            if planets[j].inclination is not None:
                gamma = mass_ratio(system, planets[j], np.sin(planets[j].inclination))
                planets[j] = replace(planets[j], gamma=gamma)
                system = replace(system, planets=tuple(planets))
        return system

    def _planet(self, values: Mapping[str, Real], index: int) -> Planet:
        def get(base: str) -> Real:
            return values.get(keyword(base, index))

        period, epoch = get("PB"), get("T0")
        if epoch is not None:
            omega = get("OM") * DEGREE
            h, k = get("ECC") * np.sin(omega), get("ECC") * np.cos(omega)
            longitude = omega - tau * epoch / period
        else:
            epoch, h, k = get("TASC"), get("EPS1"), get("EPS2")
            omega, longitude = np.arctan2(h, k), -tau * epoch / period
        orbit = (index, period, get("A1"), longitude, h, k)
        if self.dynamics != "KEPLER" and self.mass_keyword(index):
            inclination = None if get("KIN") is None else get("KIN") * DEGREE
            node = (get(ANGLE_OF[self.dynamics]) or 0.0) * DEGREE
            return Planet(*orbit, get("MRATIO"), node, inclination)
        rates = [get(base) or 0.0 for base in DRIFTS]
        if not any(rates):
            return Planet(*orbit)
        units = (1.0, DAY, DAY, DEGREE / YEAR, 1.0)
        drift = Drift(epoch, omega, *(rate * unit for rate, unit in zip(rates, units, strict=True)))
        return Planet(*orbit, drift=drift)


def _named(bases: tuple[str, ...], index: int, numbers: tuple[float, ...]) -> dict[str, float]:
    return {keyword(base, index): x for base, x in zip(bases, numbers, strict=True)}


def component_of(model: TimingModel) -> Component:
    """The model's planets, or an error if it has none."""
    if COMPONENT not in model.components:
        raise TimingModelError(
            f"BINARY is {model.BINARY.value or 'not set'}, but this needs BINARY {MODEL}. "
            "'psrplanets convert' rewrites other par files."
        )
    return model.components[COMPONENT]


def take(component: Component) -> Snapshot:
    """The component's present values."""
    epoch = component.OSCEPOCH.quantity
    jd1, jd2, values = epoch.jd1, epoch.jd2, {}
    for name in component.params:
        parameter = getattr(component, name)
        quantity = parameter.quantity
        if isinstance(quantity, u.Quantity):
            values[name] = float(quantity.to_value(parameter.units))
        elif quantity is not None and name not in SETTINGS:
            values[name] = float((quantity.jd1 - jd1) + (quantity.jd2 - jd2))
    return Snapshot(
        dynamics=component.DYNAMICS.value.upper(),
        oscmass=(component.OSCMASS.value or "PULSAR").upper(),
        einstein=bool(component.EINSTEIN.value),
        epoch=np.longdouble(jd1 - _MJD_ZERO) + jd2,
        values=values,
    )


def restore(component: Component, snapshot: Snapshot) -> None:
    """The reverse of `take`. Flags and uncertainties stay, and unchanged values keep every digit.

    Each orbit must be in the form that the component has.
    """
    component.DYNAMICS.value = snapshot.dynamics
    if snapshot.dynamics != "NBODY":
        for name in ("OSCMASS", "EINSTEIN"):
            unset(component, name)
    else:
        component.OSCMASS.value, component.EINSTEIN.value = snapshot.oscmass, snapshot.einstein
    if take(component).epoch != snapshot.epoch:
        component.OSCEPOCH.value = snapshot.epoch
    before = take(component).values
    for name in before.keys() - snapshot.values.keys():
        unset(component, name)
    for name, number in snapshot.values.items():
        if before.get(name) != number:
            parameter = getattr(component, name)
            if split(name)[0] in EPOCHS:
                parameter.value = snapshot.epoch + number
            else:
                parameter.quantity = number * parameter.units
    component.setup()


def unset(component: Component, name: str) -> None:
    """Replace a parameter by a blank one, since PINT lets no value go back to None."""
    parameter = new_parameter(name)
    parameter._parent = component
    setattr(component, name, parameter)
