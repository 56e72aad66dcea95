"""From a Keplerian solution to masses and geometries, with no help."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from math import sqrt
from typing import Any

import astropy.units as u
import numpy as np
from pint.exceptions import ConvergenceFailure
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ..dynamics.masses import jacobi_orbits, mass_ratio
from ..timing.checks import KMW_MOST_MRATIO, ImpossibleSystem
from ..timing.derived import EARTH_MASSES_PER_SUN, planet_of
from ..timing.keywords import keyword, split
from ..timing.snapshot import DEGREE, Snapshot, component_of, take
from ..timing.switching import switched
from .detection import (
    DETECTION,
    PROMISING,
    Evidence,
    Pair,
    by_period,
    evidence,
    keplerian_fit,
    searchable,
    stands_out,
)
from .fitting import adopt, converge
from .geometries import Orientation, Search, listed, pair_grid
from .growth import Growth
from .optimiser import Optimum, minimise, regular
from .problem import linearise
from .reporting import is_poor, report
from .results import Report
from .scanning import Scan, scan_pair
from .tasks import Runner
from .verdict import Geometry, Weighing

_SCAN_STEPS = 36
#: The reduced χ² beyond which the best geometry is taken for a false minimum.
_HOPELESS = 100.0
#: A geometry within this χ² of the best, two standard deviations, widens the errors.
_RIVAL = 4.0


def weigh(
    model: TimingModel,
    toas: TOAs,
    *,
    pulsar_mass: u.Quantity | str | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Weighing:
    """Find which planets' pulls are measurable, and fit them in ``KMW`` and ``NBODY``.

    Parameters
    ----------
    model
        A ``BINARY PSRPLANETS`` model that phase-connects the TOAs. Any masses in it
        are ignored, and it is left unchanged.
    toas
        The TOAs.
    pulsar_mass
        A mass to assume, or ``"free"`` to measure it. By default, the model's ``MPSR``.
    executor
        Where to run the fits. By default, in this process.
    progress
        Whether to show progress bars.
    """
    if isinstance(pulsar_mass, str) and pulsar_mass != "free":
        raise ValueError(f"pulsar_mass is {pulsar_mass!r}. Give a mass with its unit, or 'free'.")
    work = _Work(model, toas, pulsar_mass, Runner(executor, progress))
    found = evidence(work.problem, work.plain.snapshot, work.plain.names)
    kepler = work.reports["KEPLER"]
    if found[0].gain > PROMISING or is_poor(kepler.chi2, kepler.dof):
        scanned = work.scan(found[0].pair)
        fits = work.search(found[0].pair, scanned)
        if fits and stands_out(work.plain, fits[0], kepler.dof):
            return work.detected(fits, scanned)
        if (
            scanned
            and kepler.chi2 - scanned.fitter.resids.chi2 > DETECTION * kepler.chi2 / kepler.dof
        ):
            raise ConvergenceFailure(
                "KMW finds pulls between the planets, but no NBODY geometry fits them. "
                "Check MPSR, and run 'psrplanets scan'."
            )
    return work.undetected(found)


class _Work:
    """The steps of `weigh`, and what they share."""

    def __init__(
        self, model: TimingModel, toas: TOAs, pulsar_mass: u.Quantity | str | None, runner: Runner
    ) -> None:
        self.given, self.toas, self.runner, self.notes = model, toas, runner, list[str]()
        self.free_mass = isinstance(pulsar_mass, str) or (
            pulsar_mass is None and not component_of(model).MPSR.frozen
        )
        model = searchable(model, self.notes)
        if isinstance(pulsar_mass, u.Quantity):
            model.MPSR.quantity, model.MPSR.uncertainty_value = pulsar_mass.to(u.M_sun), 0.0
        self.fitters = {"KEPLER": keplerian_fit(model, toas, self.notes)}
        self.model = self.fitters["KEPLER"].model
        self.problem, self.linear = linearise(self.model, toas)
        self.reports = {"KEPLER": report(self.fitters["KEPLER"])}
        component = component_of(self.model)
        snapshot, names = regular(take(component), component.free_params_component)
        self.plain = Optimum(snapshot, names, self.problem.at(snapshot).chi2, True)

    def _is_heavy(self, planets: Sequence[int]) -> bool:
        system = self.plain.snapshot.system()
        chosen = (p for p in system.planets if p.index in planets)
        return any(mass_ratio(system, p, 1.0) > KMW_MOST_MRATIO for p in chosen)

    def scan(self, pair: Pair) -> Scan | None:
        """The ``KMW`` fit of a pair, if there is one."""
        if self._is_heavy(pair):
            self.notes.append(f"KMW is left out: it holds for MRATIO up to {KMW_MOST_MRATIO:g}.")
            return None
        linearised = (self.problem, self.linear)
        try:
            return scan_pair(
                self.model, self.toas, linearised, pair, _SCAN_STEPS, self.runner, self.given, []
            )
        except ConvergenceFailure:
            self.notes.append("KMW is left out: it has no fit with positive masses.")
            return None

    def search(self, pair: Pair, scanned: Scan | None) -> list[Optimum]:
        """The ``NBODY`` fits of a pair, and of every other planet that then shows."""
        own, heavy = take(component_of(self.given)), self._is_heavy(pair)
        if own.dynamics != "NBODY":
            own = replace(own, oscmass="INTERIOR" if heavy else "PULSAR", einstein=heavy)
        base = replace(self.plain.snapshot, oscmass=own.oscmass, einstein=own.einstein)
        guesses = list(_guesses(take(component_of(scanned.fitter.model)), pair)) if scanned else []
        search = Search(self.problem, replace(self.plain, snapshot=base), pair, self.free_mass)
        fits = search.run(pair_grid(pair), guesses, self.runner)
        return Growth(self.problem, self.free_mass, self.runner).complete(fits)

    def _model(self, fit: Optimum) -> TimingModel:
        model = deepcopy(self.model)
        adopt(model, self.problem, self.linear, fit)
        return model

    def detected(self, fits: Sequence[Optimum], scanned: Scan | None) -> Weighing:
        """The result, from ``NBODY`` fits of which the first is the best."""
        if (misfit := fits[0].chi2 / self.problem.dof) > _HOPELESS:
            raise ConvergenceFailure(
                f"No geometry fits: the best has a reduced χ² of {misfit:.3g}, so its masses mean "
                "nothing. Check that the par file phase-connects the TOAs and holds every planet, "
                "and check the noise model and MPSR. Strong pulls may need a shorter span at first."
            )
        massive = [planet.index for planet in fits[0].snapshot.system().massive]
        if len(massive) > 2:
            self._fit_planar(fits[0])
        elif scanned:
            self.fitters["KMW"] = scanned.fitter
        self.fitters["NBODY"] = converge(self._model(fits[0]), self.toas, self.given)
        for name, fitter in self.fitters.items():
            self.reports[name] = self.reports.get(name) or report(fitter)
        best = fits[0].chi2
        fits = [fit for fit in fits if fit.chi2 <= best + listed(self.problem, best)]
        models = [self.fitters["NBODY"].model, *map(self._model, fits[1:])]
        geometries = [
            Geometry.of(model, fit.chi2 - best) for fit, model in zip(fits, models, strict=True)
        ]
        if silent := by_period(self.plain.snapshot, {*self.plain.snapshot.indices} - {*massive}):
            which = ", ".join(map(str, silent))
            self.notes.append(f"No pull of planet {which} shows, so it stays a Keplerian term.")
        self.reports["NBODY"] = _widened(self.reports["NBODY"], fits)
        return self._result("NBODY", scanned, geometries)

    def _fit_planar(self, fit: Optimum) -> None:
        """Add the ``KMW`` fit of the same planets, if there is one."""
        planar = {"KIN": "MRATIO", "KOM": "TAU"}
        parts = (split(name) for name in fit.names if name != "MPSR")
        names = [keyword(planar.get(base, base), index) for base, index in parts]
        assumed = {"MPSR": self.plain.snapshot.values["MPSR"]}
        try:
            best = minimise(self.problem, switched(fit.snapshot, "KMW")[0].having(assumed), names)
            self.fitters["KMW"] = converge(self._model(best), self.toas, self.given)
        except (ConvergenceFailure, ImpossibleSystem):
            self.notes.append("KMW has no fit of all these masses.")

    def undetected(self, found: Sequence[Evidence]) -> Weighing:
        """The Keplerian result, with the tightest limit that any partner puts on each planet."""
        kepler, limits = self.reports["KEPLER"], dict[int, float]()
        for item in found:
            for index, limit in zip(item.pair, item.limits, strict=True):
                limits[index] = min(limit, limits.get(index, np.inf))
        earths = kepler.pulsar_mass.value.value * EARTH_MASSES_PER_SUN * u.M_earth
        planets = [
            replace(p, mass_upper_limit=limits[p.index] * earths) if p.index in limits else p
            for p in kepler.planets
        ]
        self.notes.append(
            "No pull between the planets is detected. The upper limits on their masses are at 95% "
            "confidence, for orbits that are nearly coplanar."
        )
        if below := [
            str(p.index)
            for p in planets
            if p.mass_upper_limit is not None and p.mass_upper_limit < p.minimum_mass.value
        ]:
            self.notes.append(
                f"The limit on planet {' and '.join(below)} is below the minimum mass: nearly "
                "coplanar planets with these orbits would have shown their pulls."
            )
        self.reports["KEPLER"] = replace(kepler, planets=tuple(planets))
        return self._result("KEPLER", None, [])

    def _result(self, best: str, scanned: Scan | None, geometries: list[Geometry]) -> Weighing:
        answer = self.reports[best]
        self.reports[best] = replace(answer, notes=(*answer.notes, *self.notes))
        return Weighing(self.fitters, self.reports, scanned, tuple(geometries))


def _guesses(planar: Snapshot, pair: Pair) -> Iterator[Orientation]:
    """The orientations that a ``KMW`` fit suggests, kept a little off edge-on."""
    inner, outer = jacobi_orbits(switched(planar, "NBODY")[0].system())
    kins = [min(float(orbit.inclination) / DEGREE, 85.0) for orbit in (inner, outer)]
    node = (outer.planet.node - inner.planet.node) / DEGREE
    tau = planar.values[keyword("TAU", pair[1])]
    names = keyword("KIN", pair[0]), keyword("KIN", pair[1]), keyword("KOM", pair[1])
    for values in ((*kins, node), (*kins, tau + 1), (kins[0], 180 - kins[1], 1.0)):
        yield dict(zip(names, values, strict=True))


def _widened(found: Report, fits: Sequence[Optimum]) -> Report:
    """The report, with errors that reach each rival geometry at its own significance."""
    planets, widened = [], False
    for planet in found.planets:
        changes: dict[str, Any] = {}
        for field in ("mass", "inclination") if planet.inclination else ():
            best = getattr(planet, field)
            for fit in (fit for fit in fits[1:] if fit.chi2 < fits[0].chi2 + _RIVAL):
                rival = planet_of(fit.snapshot, planet.index)
                mirrors = (
                    [rival.mass]
                    if field == "mass"
                    else [rival.inclination, rival.mirror_inclination]
                )
                gap = min(abs(other.value - best.value) for other in mirrors)
                reach = gap / sqrt(max(fit.chi2 - fits[0].chi2, 1.0))
                if reach > changes.get(field, best).error:
                    changes[field], widened = best._replace(error=reach), True
        planets.append(replace(planet, **changes))
    notes = []
    if len(fits) > 1:
        notes.append(
            f"{len(fits)} geometries fit these TOAs, each with its mirror image."
            + " The errors are widened to cover those within Δχ² = 4." * widened
        )
    return replace(found, planets=tuple(planets), notes=(*found.notes, *notes))
