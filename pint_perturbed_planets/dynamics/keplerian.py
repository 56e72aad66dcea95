"""The delay of one unperturbed orbit, in the model of Blandford & Teukolsky (1976)."""

from __future__ import annotations

from dataclasses import replace
from math import tau

import numpy as np

from .kepler import delays, eccentric_longitude, height
from .kernels.jet import Array, Jet, Real, value
from .system import DAY, IntegrationError, Planet


def advanced(planet: Planet, t: Array) -> Planet:
    """The planet with the elements that it has at times `t`."""
    drift = planet.drift
    longitude = planet.longitude + planet.n * t
    if drift is None:
        return replace(planet, longitude=longitude)
    dt = t - drift.epoch
    turn, growth = drift.omega_rate * dt, drift.e_rate * dt
    h, k = planet.h + growth * np.sin(drift.omega), planet.k + growth * np.cos(drift.omega)
    period = planet.period + drift.period_rate * dt
    unbound = (np.hypot(value(h), value(k)) >= 1) | (value(period) <= 0)
    if unbound.any():
        raise IntegrationError("drift", (planet.index,), float(t[unbound][0]))
    return replace(
        planet,
        period=period,
        x=planet.x + drift.x_rate * dt,
        longitude=longitude + turn - tau / 2 * drift.period_rate * (dt / planet.period) ** 2,
        h=h * np.cos(turn) + k * np.sin(turn),
        k=k * np.cos(turn) - h * np.sin(turn),
        drift=replace(drift, omega=drift.omega + turn),
    )


def _compiled(planet: Planet, t: Array) -> Array | None:
    """The rows of `delays`, in the usual case of no drift and no derivatives."""
    orbit = (planet.longitude, planet.n, planet.x, planet.h, planet.k)
    if planet.drift is not None or Jet in map(type, orbit):
        return None
    (longitude, n, x, h, k), rows = map(float, orbit), np.empty((6, len(t)))
    delays(np.ascontiguousarray(t, dtype=float), longitude, n, x, h, k, rows)
    return rows


def emission_delay(planet: Planet, t: Array) -> tuple[Real, Real]:
    """The delay of a pulse emitted at `t`, and the orbital speed v/c along the line of sight."""
    if (rows := _compiled(planet, t)) is not None:
        return rows[4], rows[5]
    now = advanced(planet, t)
    sin_f, cos_f = eccentric_longitude(now.longitude, now.h, now.k)
    y, slope = height(sin_f, cos_f, now.h, now.k)
    delay = now.x * y
    if now.drift is not None:
        sin_e = sin_f * np.cos(now.drift.omega) - cos_f * np.sin(now.drift.omega)
        delay = delay + now.drift.gamma * sin_e
    return delay, now.x * now.n / DAY * slope


def arrival_delay(planet: Planet, t: Array) -> Real:
    """The delay of a pulse that arrives at `t`, to first order in v/c: PINT's ``BT``."""
    if (rows := _compiled(planet, t)) is not None:
        return rows[3]
    delay, speed = emission_delay(planet, t)
    return delay * (1 - speed)
