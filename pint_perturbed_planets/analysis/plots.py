"""Plots. Each takes matplotlib axes, or uses the current ones, and returns them."""

from __future__ import annotations

from dataclasses import replace
from math import tau
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel
from pint.residuals import Residuals
from pint.toa import TOAs

from ..dynamics.jet import Array
from ..dynamics.kepler import plane_state
from ..dynamics.keplerian import arrival_delay
from ..dynamics.masses import jacobi_orbit, mass_inside
from ..dynamics.nbody import sky_vector
from ..timing.cache import Cache
from ..timing.derived import AU_PER_LIGHT_SECOND
from ..timing.elements import Times, osculating_elements, prepared
from ..timing.keywords import new_parameter, split
from ..timing.snapshot import Snapshot, component_of, take
from ..timing.switching import switched
from .detection import with_orbits_free, without_masses
from .optimiser import minimise
from .problem import Problem

if TYPE_CHECKING:
    from .posterior import Posterior
    from .scanning import Scan

__all__ = ["corner", "elements", "folded", "geometry", "residuals", "signal", "tau_scan"]

_ELEMENTS = {
    "period": "Period (d)",
    "semi_major_axis": "Semi-major axis (au)",
    "eccentricity": "Eccentricity",
    "omega": "ω (deg)",
    "inclination": "Inclination (deg)",
    "node": "Node (deg)",
    "delta_a_over_a": "Δa/a",
    "delta_lambda": "Δλ (rad)",
    "delta_h": "Δh",
    "delta_k": "Δk",
    "delta_t": "δt (s)",
}
_VIEWS = {"sky": (0, 1), "side": (1, 2), "above": (0, 2)}
_DIRECTIONS = (
    "Along the zero of the nodes (au)",
    "Across it on the sky (au)",
    "Line of sight (au)",
)
_MICRO = 1e6


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # it picks a backend, which given axes do not need

    return pyplot.gca()


def _colour(index: int) -> str:
    return f"C{index - 1}"


def _title(ax: Axes, model: TimingModel, text: str) -> None:
    """The pulsar's name comes from a file, so it is never read as mathematics."""
    name = f"{model.PSR.value}: " if model.PSR.value else ""
    ax.set_title(name + text, parse_math=False, usetex=False)


def _data(model: TimingModel, toas: TOAs) -> tuple[Array, Array]:
    """Residuals and their errors, in seconds."""
    found = Residuals(toas, model)
    return found.time_resids.to_value(u.s).astype(float), found.get_data_error().to_value(u.s)


def _points(ax: Axes, x: Array, y: Array, errors: Array) -> None:
    ax.errorbar(
        x, y * _MICRO, errors * _MICRO, fmt="o", label="TOAs", zorder=1,
        color="0.25", ecolor="0.75", markersize=2, elinewidth=0.5,
    )  # fmt: skip


def residuals(model: TimingModel, toas: TOAs, ax: Axes | None = None) -> Axes:
    """Residuals against time. A fitter's ``model_init`` gives those before its fit."""
    ax, (found, errors) = _axes(ax), _data(model, toas)
    _points(ax, toas.get_mjds().value, found, errors)
    ax.axhline(0, color="C3", linewidth=0.8)
    ax.set(xlabel="MJD", ylabel="Residual (µs)")
    rms = np.sqrt(np.average(found**2, weights=errors**-2)) * _MICRO
    _title(ax, model, f"residuals, weighted rms {rms:.3g} µs")
    return ax


def signal(model: TimingModel, toas: TOAs, ax: Axes | None = None) -> Axes:
    """The part of the delay that no Keplerian orbits and spin-down absorb, with the data on it."""
    ax, (snapshot, system, t), (found, errors) = (
        _axes(ax),
        prepared(model, toas),
        _data(model, toas),
    )
    shortest = min(planet.period for planet in system.massive or system.planets)
    grid = np.linspace(t.min(), t.max(), int(np.clip(24 * np.ptp(t) / shortest, 500, 20000)))
    times = np.concatenate([t, grid])
    delay = Cache().evaluate(snapshot, times).arrivals.delay
    spin = np.vander((times - t.mean()) / (np.ptp(t) or 1.0), 3)
    problem = Problem(t, delay[: len(t)], errors, spin[: len(t)])
    moving = [planet.index for planet in system.integrated]
    plain = minimise(problem, *with_orbits_free(without_masses(snapshot), (), moving)).snapshot
    curve = delay - Cache().evaluate(plain, times).arrivals.delay
    curve -= spin @ problem.linear_step(problem.at(plain))
    epoch = float(snapshot.epoch)
    _points(ax, epoch + t, curve[: len(t)] + found, errors)
    ax.plot(epoch + grid, curve[len(t) :] * _MICRO, "C3", linewidth=0.8, label=snapshot.dynamics)
    ax.set(xlabel="MJD", ylabel="Delay less the best Keplerian fit (µs)")
    ax.legend(loc="upper center", ncols=2)
    _title(ax, model, "the non-Keplerian signal")
    return ax


def folded(model: TimingModel, toas: TOAs, planet: int, ax: Axes | None = None) -> Axes:
    """One planet's Keplerian delay against its mean longitude, with the residuals on it."""
    ax, (snapshot, system, t) = _axes(ax), prepared(model, toas)
    if planet not in snapshot.indices:
        raise TimingModelError(f"There is no planet {planet}. Choose one of {snapshot.indices}.")
    orbit = replace(system.planets[snapshot.indices.index(planet)], drift=None)
    found, errors = _data(model, toas)
    phases, grid = (orbit.longitude + orbit.n * t) / tau % 1, np.linspace(0, 1, 300)
    _points(ax, phases, arrival_delay(orbit, t) + found, errors)
    curve = arrival_delay(orbit, (tau * grid - orbit.longitude) / orbit.n)
    ax.plot(grid, curve * _MICRO, color=_colour(planet))
    ax.set(xlabel="Orbital phase from the node", ylabel="Delay (µs)", xlim=(0, 1))
    _title(ax, model, f"planet {planet}, folded at {orbit.period:.6g} d")
    return ax


def elements(
    model: TimingModel, times: Times, element: str = "delta_lambda", ax: Axes | None = None
) -> Axes:
    """One field of `osculating_elements` against time, for each planet that interacts."""
    if element not in _ELEMENTS:
        raise ValueError(f"element {element!r} is unknown. Use one of {', '.join(_ELEMENTS)}.")
    ax, (snapshot, system, t) = _axes(ax), prepared(model, times)
    mjds = snapshot.epoch + np.sort(t)
    histories = osculating_elements(model, mjds)
    for planet in system.integrated or system.planets:
        if (history := getattr(histories[planet.index], element)) is not None:
            y = np.unwrap(history.value, period=360) if history.unit == u.deg else history.value
            colour, label = _colour(planet.index), f"planet {planet.index}"
            ax.plot(mjds.astype(float), y, linewidth=0.9, color=colour, label=label)
    ax.set(xlabel="MJD", ylabel=_ELEMENTS[element])
    ax.ticklabel_format(axis="y", scilimits=(-2, 4))
    if ax.lines:
        ax.legend(loc="best")
    return ax


def tau_scan(scan: Scan, ax: Axes | None = None) -> Axes:
    """χ² against τ, above that of the refined fit."""
    ax, grid = _axes(ax), scan.grid.value
    rise = scan.chi2 - float(scan.fitter.resids.chi2)
    ax.plot(grid, rise, color="0.6", linewidth=0.8)
    ax.plot(grid[scan.positive], rise[scan.positive], "o", color="C0", label="positive masses")
    ax.plot(grid[~scan.positive], rise[~scan.positive], "x", color="0.4", label="a negative mass")
    ax.axvline(scan.tau.value.value, color="C3", linewidth=0.8, label=f"τ = {scan.tau} deg")
    ax.set(xlabel="τ (deg)", ylabel="Δχ²", xlim=(-180, 180), xticks=np.arange(-180, 181, 60))
    ax.legend(loc="best")
    _title(ax, scan.fitter.model, "χ²(τ) of planets {} and {}".format(*scan.planets))
    return ax


def geometry(model: TimingModel, ax: Axes | None = None, view: str = "sky") -> Axes:
    """The orbits to scale, seen on the ``sky``, from the ``side`` or from ``above``.

    The half of each orbit beyond the plane of the sky is dashed. A planet with
    no mass has no known tilt, and is left out unless no planet has one.
    """
    if view not in _VIEWS:
        raise ValueError(f"view {view!r} is unknown. Use one of {', '.join(_VIEWS)}.")
    ax, system = _axes(ax), _spatial(take(component_of(model))).system()
    for planet in system.massive or system.planets:
        orbit = jacobi_orbit(system, planet, planet.gamma or 0.0, mass_inside(system, planet))
        turn = np.linspace(0, tau, 721)
        x, y, _, _ = plane_state(orbit.a, planet.n, turn, planet.h, planet.k)
        # The elements are the pulsar's, and the planet is on the other side.
        path = -np.array(sky_vector(x, y, orbit.inclination, planet.node)) * AU_PER_LIGHT_SECOND
        known = f"i = {np.degrees(orbit.inclination):.1f}°" if planet.gamma else "tilt unknown"
        for half, style in ((path[2] <= 1e-3, "-"), (path[2] >= 0, "--")):
            shown = np.where(half, path[list(_VIEWS[view])], np.nan)
            label = f"planet {planet.index}, {known}" if style == "-" else None
            ax.plot(*shown, style, color=_colour(planet.index), label=label)
    ax.plot(0, 0, "k*")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel=_DIRECTIONS[_VIEWS[view][0]], ylabel=_DIRECTIONS[_VIEWS[view][1]])
    ax.margins(0.2)
    ax.legend(loc="upper left")
    _title(ax, model, "orbits on the sky" if view == "sky" else f"orbits, {view} view")
    return ax


def _spatial(snapshot: Snapshot) -> Snapshot:
    return switched(snapshot, "NBODY")[0] if snapshot.dynamics == "KMW" else snapshot


def corner(posterior: Posterior, figure: Figure | None = None) -> Figure:
    """The masses, the angles and any free pulsar mass, each against the others."""
    from corner import corner as draw  # it imports pyplot

    columns = {f"Mass {i} (Earth)": mass for i, mass in posterior.masses.items()}
    for name, samples in posterior.samples.items():
        if split(name)[0] in ("KIN", "KOM", "TAU", "MPSR"):
            columns[f"{name} ({new_parameter(name).units})"] = samples
    data = np.column_stack([samples.value for samples in columns.values()])
    levels = 1 - np.exp(-(np.array([1.0, 2.0]) ** 2) / 2)
    return draw(
        data, labels=list(columns), fig=figure, quantiles=[0.1587, 0.5, 0.8413],
        levels=levels, plot_datapoints=False, quiet=True,
    )  # fmt: skip
