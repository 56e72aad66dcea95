"""The planets' osculating elements against time, and the paper's shortcut derivative."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import astropy.units as u
import numpy as np
from astropy.time import Time
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ..dynamics import first_order, lagrange
from ..dynamics.keplerian import advanced
from ..dynamics.kernels.jet import Array
from ..dynamics.kmw import delta_t
from ..dynamics.masses import jacobi_orbit, mass_inside
from ..dynamics.osculation import Osculation
from ..dynamics.solution import Solution
from ..dynamics.system import IntegrationError, Planet, System
from .checks import check_keywords, check_times, checked_system, explain
from .derived import AU_PER_LIGHT_SECOND
from .keywords import keyword
from .snapshot import Snapshot, component_of, take

Times: TypeAlias = TOAs | Time | u.Quantity | Array
_THEORIES = {"lagrange": lagrange.departures, "first-order": first_order.departures}
#: Stands in for γ = 0 in δt/γ, which is finite there.
_SMALL_GAMMA = 1e-9


@dataclass(frozen=True)
class Elements:
    """One planet's osculating Jacobi elements, and their departures from those at OSCEPOCH.

    Every attribute is a `Quantity` with one value for each time. `inclination`
    and `node` are None unless ``NBODY`` moves the planet.
    """

    period: u.Quantity
    semi_major_axis: u.Quantity
    eccentricity: u.Quantity
    omega: u.Quantity
    mean_longitude: u.Quantity
    inclination: u.Quantity | None
    node: u.Quantity | None
    delta_a_over_a: u.Quantity
    delta_lambda: u.Quantity
    delta_h: u.Quantity
    delta_k: u.Quantity
    delta_t: u.Quantity


def prepared(model: TimingModel, times: Times) -> tuple[Snapshot, System, Array]:
    """A model's checked system, and the times in days from its OSCEPOCH."""
    component = component_of(model)
    snapshot = take(component)
    check_keywords(snapshot, ())
    system = checked_system(snapshot)
    t = component.planet_times(times) if isinstance(times, TOAs) else snapshot.days(times)
    check_times(snapshot, system, t)
    return snapshot, system, t


def osculate(snapshot: Snapshot, system: System, t: Array) -> dict[int, Osculation]:
    """`Solution.osculate`, with PINT's exception for a system that breaks up."""
    try:
        return Solution(system).osculate(t)
    except IntegrationError as error:
        raise explain(snapshot, error) from None


def osculating_elements(
    model: TimingModel, times: Times, *, theory: str | None = None
) -> dict[int, Elements]:
    """Each planet's osculating elements, and its Δa/a, Δλ, Δh, Δk and δt.

    Parameters
    ----------
    model
        A ``BINARY PSRPLANETS`` model.
    times
        TOAs, a `Time`, or barycentric MJDs in TDB.
    theory
        By default, the model's own dynamics. For a ``KMW`` model, ``"lagrange"``
        integrates Lagrange's equations as the paper writes them (slowly), and
        ``"first-order"`` gives first-order analytic theory.

    Returns
    -------
    dict
        `Elements` for each planet's number.
    """
    snapshot, system, t = prepared(model, times)
    if theory is not None and theory not in _THEORIES:
        raise ValueError(f"theory {theory!r} is unknown. Use {' or '.join(_THEORIES)}.")
    found = osculate(snapshot, system, t)
    if theory is not None:
        _need_kmw(snapshot, f"The {theory} theory")
        massive = [replace(p, gamma=p.gamma or _SMALL_GAMMA**2) for p in system.integrated]
        changes = _THEORIES[theory](replace(system, planets=tuple(massive)), t) if massive else []
        for planet, change in zip(massive, changes, strict=True):
            lam = planet.longitude + planet.n * t
            found[planet.index] = Osculation(change, delta_t(planet.x, lam, *change))
    return {p.index: _elements(system, p, found[p.index], t) for p in system.planets}


def _elements(system: System, planet: Planet, found: Osculation, t: Array) -> Elements:
    change, now = found.departure, advanced(planet, t)
    a = jacobi_orbit(system, now, planet.gamma or 0.0, mass_inside(system, planet)).a
    h, k = now.h + change.h, now.k + change.k
    return Elements(
        period=now.period * (1 + change.a) ** 1.5 * u.day,
        semi_major_axis=a * (1 + change.a) * AU_PER_LIGHT_SECOND * u.au,
        eccentricity=np.hypot(h, k) * u.one,
        omega=np.degrees(np.arctan2(h, k)) % 360 * u.deg,
        mean_longitude=np.degrees(now.longitude + change.lam) % 360 * u.deg,
        inclination=None if found.inclination is None else np.degrees(found.inclination) * u.deg,
        node=None if found.node is None else np.degrees(found.node) * u.deg,
        delta_a_over_a=change.a * u.one,
        delta_lambda=change.lam * u.rad,
        delta_h=change.h * u.one,
        delta_k=change.k * u.one,
        delta_t=found.delta_t * u.s,
    )


def shortcut_derivative(model: TimingModel, times: Times, planet: int) -> u.Quantity:
    """The paper's ∂Δt/∂γ: the δt that this planet causes in the others, over its γ.

    Fits use the exact derivative instead. With over two masses, each pair is
    solved on its own.

    Parameters
    ----------
    model
        A ``KMW`` model.
    times
        TOAs, a `Time`, or barycentric MJDs in TDB.
    planet
        The number of the planet whose ``MRATIO`` is varied.

    Returns
    -------
    Quantity
        The derivative at each time.
    """
    snapshot, system, t = prepared(model, times)
    _need_kmw(snapshot, "The paper's shortcut")
    source = next((p for p in system.massive if p.index == planet), None)
    if source is None:
        raise TimingModelError(f"{keyword('MRATIO', planet)} is not set. Give it a value.")
    source = replace(source, gamma=source.gamma or _SMALL_GAMMA)
    total = np.zeros(len(t))
    for other in (p for p in system.massive if p.index != planet):
        total += osculate(snapshot, replace(system, planets=(source, other)), t)[
            other.index
        ].delta_t
    return total / source.gamma * u.s


def _need_kmw(snapshot: Snapshot, what: str) -> None:
    if snapshot.dynamics != "KMW":
        raise TimingModelError(
            f"{what} needs DYNAMICS KMW, not {snapshot.dynamics}. Use switch_dynamics."
        )
