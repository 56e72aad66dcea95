"""The PINT components behind ``BINARY PSRPLANETS`` and ``BINARY2 PSRPLANETS``."""

from __future__ import annotations

from copy import copy
from math import sqrt
from typing import Any, SupportsIndex, cast

import astropy.units as u
import numpy as np
from astropy.time import Time
from pint.exceptions import MissingParameter
from pint.models.pulsar_binary import PulsarBinary
from pint.models.timing_model import DEFAULT_ORDER, DelayComponent
from pint.toa import TOAs
from pint.utils import parse_time

from ..dynamics.kernels.jet import Array
from ..dynamics.system import DAY, YEAR
from .cache import Cache, Evaluation
from .checks import check_flags, check_keywords, checked_system
from .first_orbit import FirstOrbit
from .host import binary_of, circles_the_pulsar
from .keywords import (
    ANGLE_OF,
    ANGLES,
    LITERAL_RATE,
    MODEL,
    NBODY_SETTINGS,
    RATES,
    SETTINGS,
    SIGHT,
    SWITCHES,
    keyword,
    new_parameter,
    split,
)
from .reading import Lines, read
from .sky import observer_on_sky
from .snapshot import Snapshot, free_names, sight_of, take

#: Whether this PINT has ``BINARY2``, as it does from 1.1.8.
HAS_BINARY2 = "pulsar_system_outer" in DEFAULT_ORDER


class Planets(PulsarBinary):
    """Up to nine planets that may pull on each other.

    A new instance has no parameters, so registering it adds no keyword to other
    people's par files. It gets them from `unread`, when a model is set up.
    """

    register = False
    binary_param_tag = "BINARY"
    #: The number of the first planet.
    first = 1

    def __init__(self) -> None:
        DelayComponent.__init__(self)
        self.binary_model_name = MODEL
        self.delay_funcs_component = [self.binarymodel_delay]
        self.delay_deriv_wrt_prev_delay_funcs = [self.d_binary_delay_d_prev_delay]
        #: The par file's lines, between PINT's choice of components and its set-up.
        self.unread: Lines = {}
        self._cache = Cache()
        self._first_orbit: FirstOrbit | None = None
        self._last_times: Array | None = None

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        # Not __getstate__: on Python 3.10 the model would take that method for its own.
        build, arguments, state, *_ = cast(tuple[Any, ...], super().__reduce_ex__(protocol))
        return build, arguments, state | {"_first_orbit": None, "_last_times": None}

    def setup(self) -> None:
        """Read the par file's lines, fill in defaults and register the derivatives."""
        if not self.params:
            read(self, self.unread)
            self.unread = {}
        for name in SWITCHES:  # a model that was pickled by an earlier release may lack one
            if name not in self.params:
                self.add_param(new_parameter(name))
        snapshot, defaults = take(self), dict[str, Any]()
        if snapshot.dynamics == "NBODY":
            defaults = {"OSCMASS": "PULSAR", **dict.fromkeys(SWITCHES, False)}
        if snapshot.dynamics in ANGLE_OF:  # set, so that pintk offers to fit them
            massive = filter(snapshot.mass_keyword, snapshot.indices)
            defaults |= {keyword(ANGLE_OF[snapshot.dynamics], i): 0.0 for i in massive}
        for name, default in defaults.items():
            if getattr(self, name).quantity is None:
                getattr(self, name).value = default
        numbers = [name for name in self.params if name == "MPSR" or name not in SETTINGS]
        numbers += sight_of(self) if snapshot.kopeikin else ()
        self.deriv_funcs = {name: [self.d_binary_delay_d_xxxx] for name in numbers}

    def validate(self) -> None:
        """Refuse impossible values and flags, and warn of degenerate ones."""
        self.setup()
        snapshot, free = take(self), free_names(self)
        check_keywords(snapshot, free)
        checked_system(snapshot)
        check_flags(snapshot, free)

    def planet_times(self, toas: TOAs, acc_delay: u.Quantity | None = None) -> Array:
        """Barycentric arrival times, in days from OSCEPOCH."""
        return self._days(take(self), toas, acc_delay)

    def _days(self, snapshot: Snapshot, toas: TOAs, acc_delay: u.Quantity | None) -> Array:
        if acc_delay is None:
            acc_delay = self._parent.delay(toas, type(self).__name__, include_last=False)
        if self.first > 1 and circles_the_pulsar(binary := binary_of(self._parent), snapshot):
            acc_delay = acc_delay + binary.binarymodel_delay(toas, acc_delay)  # when the pulse left
        days = (toas.table["tdbld"].data - snapshot.epoch).astype(float)
        return days - acc_delay.to_value(u.s).astype(float, copy=False) / DAY

    def evaluate(self, toas: TOAs, acc_delay: u.Quantity | None) -> Evaluation:
        """The planets at these TOAs, after the delays that come before them."""
        snapshot = take(self)
        if not self._cache.holds(snapshot):
            check_keywords(snapshot, ())
            if snapshot.kopeikin and "PX" not in self.deriv_funcs:
                self.setup()
        observer = observer_on_sky(self._parent, toas) if snapshot.kopeikin else None
        return self._cache.evaluate(snapshot, self._days(snapshot, toas, acc_delay), observer)

    def binarymodel_delay(self, toas: TOAs, acc_delay: u.Quantity | None = None) -> u.Quantity:
        """The delay due to all planets."""
        arrivals = self.evaluate(toas, acc_delay).arrivals
        self._last_times = arrivals.t
        return u.Quantity(arrivals.delay, u.s)

    def d_binary_delay_d_xxxx(
        self, toas: TOAs, param: str, acc_delay: u.Quantity | None = None
    ) -> u.Quantity:
        """One derivative. The first request computes those of all free parameters."""
        evaluation = self.evaluate(toas, acc_delay)
        unit = u.s / getattr(self._parent if param in SIGHT else self, param).units
        if param in SIGHT and not evaluation.snapshot.kopeikin:  # KOPEIKIN was turned off
            return u.Quantity(np.zeros(len(toas)), unit)
        return u.Quantity(self.column(evaluation, param), unit)

    def column(self, evaluation: Evaluation, param: str) -> Array:
        """That derivative, in seconds for each unit of the par file."""
        values = evaluation.snapshot.values
        if param not in values:
            raise MissingParameter(MODEL, param, f"{param} has no value. Give it one.")
        free = [name for name in free_names(self) if name in values]
        return evaluation.column(param, free)

    def d_binary_delay_d_prev_delay(self, toas: TOAs, acc_delay: u.Quantity) -> u.Quantity:
        """The derivative with respect to the delays that come before this one."""
        return u.Quantity(-self.evaluate(toas, acc_delay).arrivals.rate)

    def print_par(self, format: str = "pint") -> str:
        """The par-file lines, which are PINT's in every format: no other program reads them.

        Unused defaults are left out, so that a user can change DYNAMICS alone. An
        eccentricity that a fit took below zero is written as the same, proper orbit.
        """
        snapshot, lines = take(self), [f"{self.binary_param_tag:<15} {MODEL:>25}\n"]
        proper = {}
        for planet in snapshot.system().planets:
            period, _, t0, ecc, om = snapshot.elements(planet.index)
            if split(ecc)[0] == "ECC" and snapshot.values[ecc] < 0 and planet.drift is None:
                proper[ecc] = -getattr(self, ecc).value
                proper[om] = (getattr(self, om).value + 180) % 360
                proper[t0] = getattr(self, t0).value + getattr(self, period).value / 2
        for name in self.params:
            parameter = getattr(self, name)
            if name in proper:
                parameter = copy(parameter)
                parameter.value = proper[name]
            idle = split(name)[0] in ANGLES and parameter.frozen and not parameter.value
            idle |= name in ("RELATIVITY", "KOPEIKIN") and not parameter.value
            if not idle and (snapshot.dynamics == "NBODY" or name not in NBODY_SETTINGS):
                large = name in RATES and abs(parameter.value or 0) > LITERAL_RATE
                line = f"{name:<15} {parameter.in_tempo_units()}\n" if large else None
                lines.append(line or parameter.as_parfile_line(format="pint"))
        return "".join(lines)

    def _epoch(self, snapshot: Snapshot, index: int) -> Any:
        return getattr(self, snapshot.elements(index)[2])

    def change_binary_epoch(self, new_epoch: float | u.Quantity | Time) -> None:
        """Move every T0 or TASC by whole orbits, to near `new_epoch`. No delay changes.

        OSCEPOCH stays; `change_oscepoch` moves it.
        """
        target = parse_time(new_epoch, scale="tdb", precision=9).tdb.mjd_long
        snapshot = take(self)
        for planet in snapshot.system().planets:
            epoch = self._epoch(snapshot, planet.index)
            period = getattr(self, keyword("PB", planet.index)).value
            rate = planet.drift.period_rate if planet.drift else 0.0
            orbits = (target - epoch.value) / period
            orbits = np.round(orbits - rate * orbits**2 / 2)
            stretch = 1 / sqrt(1 - 2 * rate * orbits)  # of the period, after those orbits
            dt = 2 * orbits * period / (1 + 1 / np.longdouble(stretch))
            epoch.value = epoch.value + dt
            if planet.drift:
                self._drift_first_orbit(snapshot, dt, rate * dt / (period - rate * dt))

    def _drift_first_orbit(self, snapshot: Snapshot, dt: np.longdouble, growth: float) -> None:
        """Give the first orbit the elements that it has `dt` days on."""
        values = snapshot.values
        self.PB.value = self.PB.value * (1 + growth)
        if "PBDOT" in values:
            self.PBDOT.quantity = self.PBDOT.quantity * float(1 + growth) ** 2
        self.A1.value = self.A1.value + values.get("A1DOT", 0.0) * DAY * dt
        more_e, turn = values.get("EDOT", 0.0) * DAY * dt, values.get("OMDOT", 0.0) * dt / YEAR
        if "T0" in values:
            self.ECC.value, self.OM.value = self.ECC.value + more_e, self.OM.value + turn
        else:
            omega = np.arctan2(values["EPS1"], values["EPS2"]) + np.radians(turn)
            e = np.hypot(values["EPS1"], values["EPS2"]) + more_e
            self.EPS1.value, self.EPS2.value = e * np.sin(omega), e * np.cos(omega)
            self.TASC.value = self.TASC.value - turn / 360 * self.PB.value


class BinaryPlanets(Planets):
    """The planets of a lone pulsar. Where PINT asks about "the" orbit, it is the first planet's."""

    register = True

    @property
    def binary_instance(self) -> FirstOrbit:
        """The first planet's orbit, at the times that were last used."""
        if self._first_orbit is None:
            self._first_orbit = FirstOrbit()
        snapshot = take(self)
        self._first_orbit.follow(snapshot)
        if self._last_times is not None:
            self._first_orbit.update_input(barycentric_toa=snapshot.epoch + self._last_times)
            self._last_times = None
        return self._first_orbit

    def update_binary_object(self, toas: TOAs | None, acc_delay: u.Quantity | None = None) -> None:
        """Point `binary_instance` at these TOAs. It follows the parameters by itself."""
        if toas is not None:
            self._last_times = self.planet_times(toas, acc_delay)

    def pb(self, t: Any = None) -> tuple[u.Quantity, u.Quantity | None]:
        """The first planet's period at time `t`, and its uncertainty."""
        if t is None or self.PBDOT.quantity is None:
            return self.PB.quantity, self.PB.uncertainty
        snapshot = take(self)
        dt = parse_time(t).tdb.mjd - self._epoch(snapshot, 1).value
        error = np.hypot(self.PB.uncertainty_value or 0, (self.PBDOT.uncertainty_value or 0) * dt)
        return (self.PB.value + self.PBDOT.value * dt) * u.day, error * u.day if np.any(
            error
        ) else None


class BinaryPlanets2(Planets):
    """The planets of a binary, which circle the pulsar or both stars. "The" orbit is the binary's.

    A model looks a method up in its components in turn, and comes to this one first.
    """

    register = HAS_BINARY2
    category = "pulsar_system_outer"
    binary_param_tag = "BINARY2"
    first = 2

    @property
    def _host(self) -> PulsarBinary:
        return binary_of(self._parent)

    def update_binary_object(self, toas: TOAs | None, acc_delay: u.Quantity | None = None) -> None:
        """The binary's."""
        self._host.update_binary_object(toas, acc_delay)

    def pb(self, t: Any = None) -> tuple[u.Quantity, u.Quantity | None]:
        """The binary's period, and its uncertainty."""
        return self._host.pb(t)

    def change_binary_epoch(self, new_epoch: float | u.Quantity | Time) -> None:
        """Move the epochs of the planets and of the binary."""
        super().change_binary_epoch(new_epoch)
        self._host.change_binary_epoch(new_epoch)
