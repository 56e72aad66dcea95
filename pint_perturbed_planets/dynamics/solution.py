"""The delay of a whole system and its derivatives, whichever the dynamics."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from . import kmw, nbody
from .keplerian import arrival_delay, emission_delay
from .kernels.jet import Array, Real, partials, variable
from .osculation import Departure, Osculation
from .system import DAY, Planet, System
from .trajectory import Trajectory

#: The error, in seconds, at which the search for the emission time stops.
_EMISSION_TOLERANCE = 1e-13


class Solution:
    """A solved system. It takes over the integration of `previous`, if that is the same."""

    def __init__(self, system: System, previous: Solution | None = None) -> None:
        self.system = system
        self.trajectory: Trajectory | None = None
        if system.integrated:
            build = nbody.equations if system.dynamics == "NBODY" else kmw.equations
            self.trajectory = Trajectory(build(system))
            if previous and previous.trajectory and previous.trajectory.same_as(self.trajectory):
                self.trajectory = previous.trajectory

    def at(self, t: Array, observer: Array | None = None) -> Arrivals:
        """The pulses that reach the solar system's barycentre at times `t`.

        A line of sight that turns needs the `observer` of `Motion`.
        """
        if self.system.dynamics == "NBODY":
            return _ExactArrivals(self, t, observer)
        return _FormulaArrivals(self, t)

    def osculate(self, t: Array) -> dict[int, Osculation]:
        """Every planet's history, by index. Plain Keplerian terms have no departures."""
        zero = np.zeros(len(t))
        still = Osculation(Departure(zero, zero, zero, zero), zero)
        result = {planet.index: still for planet in self.system.planets}
        if self.trajectory is not None:
            if self.system.dynamics == "NBODY":
                moving = nbody.osculate(self.system, t)
            else:
                finest = Trajectory(kmw.equations(self.system), finest=True)
                moving = kmw.osculate(self.system, finest, t)
            result.update(zip((p.index for p in self.system.massive), moving, strict=True))
        return result


class Arrivals:
    """The delay at some times, in seconds. Derivatives are computed only when asked for."""

    delay: Array

    def __init__(self, solution: Solution, t: Array) -> None:
        self.t = t
        self._system, self._trajectory = solution.system, solution.trajectory

    @property
    def rate(self) -> Array:
        """d(delay)/d(arrival time), both in seconds."""
        raise NotImplementedError

    def derivatives(self, varied: System) -> dict[str, Array]:
        """The delay's derivative along each variable of `varied`: the same system, with jets.

        A variable that has no effect may be missing.
        """
        total: dict[str, Array] = {}
        for term in self._derivative_terms(varied):
            for name, column in term.items():
                total[name] = total.get(name, 0.0) + column
        return total

    def _derivative_terms(self, varied: System) -> list[dict[str, Real]]:
        raise NotImplementedError


class _FormulaArrivals(Arrivals):
    """``KEPLER`` and ``KMW``: Δt_K + Σ δt_j."""

    def __init__(self, solution: Solution, t: Array) -> None:
        super().__init__(solution, t)
        self.delay = np.zeros(len(t))
        for planet in self._system.planets:
            self.delay += arrival_delay(planet, t)
        if self._trajectory is not None:
            self._osculations = kmw.osculate(self._system, self._trajectory, t)
            for osculation in self._osculations:
                self.delay += osculation.delta_t

    @cached_property
    def rate(self) -> Array:
        """The Keplerian v/c. It enters only as 1 - v/c, where δt's share is below 1e-6."""
        return np.sum([emission_delay(p, self.t)[1] for p in self._system.planets], axis=0)

    def _derivative_terms(self, varied: System) -> list[dict[str, Real]]:
        terms = [partials(arrival_delay(planet, self.t)) for planet in varied.planets]
        if self._trajectory is not None:
            terms += kmw.derivatives(varied, self._trajectory, self.t, self._osculations)
        return terms


def _massless(system: System) -> list[Planet]:
    return [planet for planet in system.planets if planet.gamma is None]


class _ExactArrivals(Arrivals):
    """``NBODY``: solves t_emit = t - delay(t_emit) by Newton's method."""

    def __init__(self, solution: Solution, t: Array, observer: Array | None) -> None:
        super().__init__(solution, t)
        self._observer, self._outputs = observer, np.empty((2, 0, len(t)))
        fastest = max(p.n / DAY * (1 - p.e) ** -1.5 for p in self._system.planets)
        self.delay = np.zeros(len(t))
        for _ in range(20):
            self._emitted = t - self.delay / DAY
            delay, self._speed = self._emission_delay(self._emitted)
            step = (delay - self.delay) / (1 + self._speed)
            self.delay = self.delay + step
            curvature = fastest * np.abs(self._speed).max(initial=0.0)
            if curvature * np.abs(step).max(initial=0.0) ** 2 < _EMISSION_TOLERANCE:
                break
        if self._outputs.shape[1] > 1:  # they are small, so one more step of Newton's suffices
            small = nbody.small_delays(self._system, self._outputs, self._emitted, observer)
            self.delay = self.delay + small / (1 + self._speed)

    def _emission_delay(self, t: Array) -> tuple[Array, Array]:
        terms = [emission_delay(planet, t) for planet in _massless(self._system)]
        if self._trajectory is not None:
            self._outputs = self._trajectory(t)
            delay, rate = self._outputs[:, 0]
            terms.append((delay, rate / DAY))
        delays, speeds = zip(*terms, strict=True)
        return sum(delays[1:], delays[0]), sum(speeds[1:], speeds[0])

    @property
    def rate(self) -> Array:
        """Exact, given the speed at emission."""
        return self._speed / (1 + self._speed)

    def _derivative_terms(self, varied: System) -> list[dict[str, Real]]:
        t, stretch = self._emitted, 1 / (1 + self._speed)
        terms = [partials(emission_delay(p, t)[0] * stretch) for p in _massless(varied)]
        if self._trajectory is not None:
            blend = np.zeros(self._outputs.shape)
            blend[0, 0] = stretch
            if blend.shape[1] > 1:
                terms.append(self._small_derivatives(varied, stretch, blend))
            terms.append(self._trajectory.derivatives(nbody.equations(varied), t, blend))
        return terms

    def _small_derivatives(self, varied: System, stretch: Array, blend: Array) -> dict[str, Real]:
        """Those of the small delays at fixed outputs. Those along the outputs go in `blend`."""
        jets = [
            [variable(f"{k} {o}", row) for o, row in enumerate(rows)]
            for k, rows in enumerate(self._outputs)
        ]
        slopes = partials(nbody.small_delays(varied, jets, self._emitted, self._observer) * stretch)
        for k, o in np.ndindex(blend.shape[:2]):
            blend[k, o] += slopes.pop(f"{k} {o}", 0.0)
        return slopes
