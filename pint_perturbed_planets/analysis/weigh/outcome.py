"""From the end of the search to a fit and a report under each dynamics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial

import astropy.units as u
from pint.exceptions import ConvergenceFailure
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel

from ...inference.connection import SURE
from ...inference.model import Model
from ...inference.parallel import Runner
from ...timing.checks import ImpossibleSystem
from ...timing.keywords import is_orbital
from ...timing.switching import switched
from ..bridge.convergence import converge, turns_rms
from ..bridge.fitter import finish_fit
from ..bridge.noise.summary import write_noise
from ..bridge.timing import Timing
from ..core.joining import split
from ..core.orbit_fit import OrbitFit, minimise, rescored
from ..core.pulsar import Pulsar
from ..fit import fit_model
from ..fit.geometries import LISTED
from ..fit.orientation import nodes_of
from ..pulls.coplanar import Coplanar
from ..pulls.detection import check_leftovers
from ..pulls.keplerian import is_heavy
from ..pulls.limits import upper_limits
from ..pulls.masses import Masses, Trial, listed
from ..pulls.significance import HINT
from ..pulls.spans import is_mild
from ..pulls.tau import Curve, Scan
from ..report import report_of
from ..report.coplanar import coplanar_report
from ..report.result import Report
from .result import Geometry, Weighing
from .weak import aligned, allowed_mass, strongest_pair, trial_of, unmeasured

_SCAN_STEPS = 36
#: Other dynamics with a reduced χ² beyond this get only a rough noise model.
_FAR_OFF = 300.0
_HINT = (
    "The pulls are a hint, and no detection. Quote the coplanar fit with its assumption, or the "
    "posterior that 'psrplanets sample' gives."
)


@dataclass
class Outcome:
    """The fits under each dynamics, each with its own noise, on the TOAs that `data` keeps."""

    timing: Timing
    prefit: TimingModel
    plain: OrbitFit
    data: Pulsar
    runner: Runner
    kopeikin: bool
    #: The best choice of the noise, and its close rivals.
    rivals: Sequence[Model]
    fitters: dict[str, Fitter] = field(default_factory=dict)
    deviances: dict[str, float] = field(default_factory=dict)

    def undetected(self, found: Masses) -> Weighing:
        """The Keplerian result, with limits, beside what each dynamics makes of the best pair.

        All share the Keplerian noise.
        """
        data, best = self.data, found.fits[0]

        def finish(name: str, fit: OrbitFit) -> None:
            exact = name == "KEPLER"
            self.fitters[name] = finish_fit(self.timing, data, fit, self.prefit, exact=exact)
            self.deviances[name] = data.deviance(fit.snapshot)

        self.runner.say("Finishing the fit under each dynamics")
        # This comes first, since it refuses lost turns, which leave orbits that mean nothing.
        finish("KEPLER", plain := replace(best, snapshot=best.snapshot.keplerian()))
        problem = data.compress_epochs(best.snapshot)
        trial = trial_of(found, pair := strongest_pair(problem, best))
        if not is_heavy(best.snapshot, list(pair)):
            finish("KMW", aligned(problem, best, pair))
        if trial.fits:
            finish("NBODY", trial.fits[0])
        reports = {name: report_of(fitter, None) for name, fitter in self.fitters.items()}
        answer = self._limited(reports["KEPLER"], plain, {})
        said = _HINT if trial.false_alarm < HINT else "No pull between the planets is detected."
        reports["KEPLER"] = replace(answer, notes=(said, *answer.notes))
        reports |= {x: unmeasured(reports[x], answer) for x in {"NBODY"} & set(reports)}
        rises = {name: x - self.deviances["KEPLER"] for name, x in self.deviances.items()}
        flat = self._coplanar(best, pair, answer, quoted=trial.false_alarm < HINT)
        return Weighing(self.fitters, reports, None, (), rises, False, trial.false_alarm, *flat)

    def _coplanar(
        self, fit: OrbitFit, planets: Sequence[int], like: Report, quoted: bool = False
    ) -> tuple[Report | None, float | None, Fitter | None]:
        """The report on the flat system, its gain over Keplerian orbits, and any `quoted` fit."""
        self.runner.say("Fitting the orbits in one plane")
        if (flat := Coplanar.of(self.data, fit, planets)) is None:
            return None, None, None
        data = self.data
        if (
            fit.snapshot.massive and flat.fit.chi2 > fit.chi2 + LISTED
        ):  # as KEPLER has its own noise
            data = data.under(
                replace(data, rough=True).select_noise(flat.fit, outliers=False).noise
            )
        gain = self.deviances["KEPLER"] - data.deviance(flat.fit.snapshot)
        fitter = finish_fit(self.timing, self.data, flat.fit, self.prefit) if quoted else None
        found = coplanar_report(self.data, flat, like)
        if fitter:  # so that the written file gives the χ² and the rms that are quoted
            own = report_of(fitter, None)
            found = replace(
                found,
                chi2=own.chi2,
                rms=own.rms,
                whitened_rms=own.whitened_rms,
                data_sets=own.data_sets,
            )
        return found, gain, fitter

    def detected(self, found: Masses) -> Weighing:
        """The result, from ``NBODY`` fits of which the first is the best."""
        fits = listed(self.data, found.fits, self.runner)
        self.data = data = self.data.refit_noise(fits[0])
        fixed, timing, notes = fits[0], self.timing, self.timing.notes
        timing.notes, deviance = [], data.deviance(fixed.snapshot)
        if self.kopeikin:
            timing, data, fits, gain = self._turned(fixed)
            deviance -= gain
            check_leftovers(data.problem, rescored(data.problem, fits[0]), notes)
        self.runner.say("Finishing the fit under each dynamics")
        exact = finish_fit(timing, data, fits[0], self.prefit, fits)
        self._keplerian(fixed, exact)
        scan = self._planar(fixed, notes)
        self.fitters["NBODY"], self.deviances["NBODY"] = exact, deviance
        reach = LISTED * data.problem.scatter(data.problem.at(fits[0].snapshot).chi2)
        geometries = [Geometry.of(exact.model, 0.0)]
        for fit in (fit for fit in fits[1:] if fit.rise <= reach):
            rival, own = timing.copy(), data.refit_noise(fit).on_bases(fit)
            rival.adopt(own, fit)
            first, held = (split(own)[0], OrbitFit(fit.snapshot, ())) if own.parts else (own, fit)
            write_noise(rival.model, first.model_of(held), first.offered, own.mode)
            geometries.append(Geometry.of(rival.model, fit.rise))
        if silent := fixed.snapshot.by_period(
            {*fixed.snapshot.indices} - {*fixed.snapshot.massive}
        ):
            which = ", ".join(map(str, silent))
            notes.append(f"No pull of planet {which} shows, so it stays a Keplerian term.")
        if geometries[1:]:
            mirrors = "" if self.kopeikin else ", each with its mirror image"
            notes.append(
                f"{len(geometries)} geometries fit these TOAs{mirrors}. The intervals cover all."
            )
        reports = {name: report_of(x, None) for name, x in self.fitters.items() if x is not exact}
        answer = report_of(exact, self.runner)
        tried = {i: found.trials[i,] for i in silent if (i,) in found.trials}
        noted = replace(answer, notes=(*answer.notes, *notes))
        reports["NBODY"] = self._limited(noted, fixed, tried)
        rises = {name: x - deviance for name, x in self.deviances.items()}
        chance = min((x.false_alarm for x in found.trials.values()), default=0.0)
        flat = self._coplanar(fixed, fixed.snapshot.massive, answer)
        return Weighing(self.fitters, reports, scan, tuple(geometries), rises, True, chance, *flat)

    def _turned(self, fixed: OrbitFit) -> tuple[Timing, Pulsar, list[OrbitFit], float]:
        """The fits once the line of sight turns, and how much that lowers the deviance."""
        timing = self.timing.copy()
        data, fixed = converge(timing, self.data, fixed)
        timing.model.KOPEIKIN.value = True
        for name in nodes_of(timing.snapshot):
            timing.model[name].frozen = False
        data, fits = fit_model(timing, timing.again(data), timing.start, self.runner, True)
        before = data.under(replace(self.data.noise, kept=data.noise.kept))
        gain = fixed.chi2 + before.marginal.log_det - data.deviance(fits[0].snapshot)
        return timing, data, list(fits), gain

    def _finish(self, name: str, start: OrbitFit, timing: Timing) -> Fitter:
        rough = self.data.problem.scatter(start.chi2) > _FAR_OFF
        data, fit = replace(self.data, rough=rough).fit_noise_and_orbits(start, outliers=False)
        data = self.data.under(data.noise)
        self.fitters[name] = finish_fit(timing, data, fit, self.prefit, exact=name != "KEPLER")
        self.deviances[name] = data.deviance(fit.snapshot)
        return self.fitters[name]

    def _keplerian(self, exact: OrbitFit, fitter: Fitter) -> None:
        """Add the ``KEPLER`` fit. Where it cannot count the turns, it gets those of `fitter`."""
        start = OrbitFit(exact.snapshot.keplerian(), tuple(filter(is_orbital, exact.names)))
        given = self.plain.snapshot, self.plain.names
        starts = given, (start.snapshot, start.names)
        ends = [minimise(self.data.problem, *each, 30, settled=0.01) for each in starts]
        best = ends[1] if ends[1].chi2 < ends[0].chi2 / 2 else ends[0]
        timing, pulse = self.timing, 1 / float(fitter.model.F0.value)
        if turns_rms(replace(self.data, pulse=pulse), best) > SURE:
            timing = replace(timing, toas=deepcopy(timing.toas), track_mode="use_pulse_numbers")
            if timing.toas.get_pulse_numbers() is None:
                timing.toas.compute_pulse_numbers(deepcopy(fitter.model))
                timing.notes = ["No Keplerian orbits count the turns, so NBODY's count is used."]
            self.data = replace(self.data, pulse=None) if self.data.pulse else self.data
        self._finish("KEPLER", best, timing)

    def _planar(self, exact: OrbitFit, notes: list[str]) -> Scan | None:
        """Add the ``KMW`` fit of the same planets, and scan τ if that makes sense."""
        snapshot, massive, curve = exact.snapshot, exact.snapshot.massive, None
        if is_heavy(snapshot, massive):
            notes.append("KMW is left out: it holds for MRATIO up to 0.001.")
            return None
        planar = switched(snapshot, "KMW")[0].having({"MPSR": self.plain.snapshot.values["MPSR"]})
        swaps = {
            old: new
            for i in massive
            for old, new in zip(snapshot.names(i)[3:], planar.names(i)[2::2], strict=True)
        }
        names = tuple(swaps.get(name, name) for name in exact.names if name != "MPSR")
        try:
            if len(massive) == 2 and is_mild(self.data, self.plain):
                start = minimise(self.data.problem, self.plain.snapshot, self.plain.names)
                curve = Curve.of(
                    self.data, start, (massive[0], massive[1]), _SCAN_STEPS, self.runner
                )
            best = (
                curve.best
                if curve
                else minimise(self.data.problem, planar, names, 25, settled=0.01)
            )
            if not best.converged:
                raise ConvergenceFailure
            fitter = self._finish("KMW", best, self.timing)
        except (ConvergenceFailure, ImpossibleSystem):
            notes.append("KMW is left out: it has no fit of these planets with positive masses.")
            return None
        if curve is None:
            return None
        rise = curve.chi2 - curve.best.chi2  # the curve is under the noise of the answer
        return replace(curve, chi2=rise + float(fitter.model.CHI2.value)).ending_in(fitter)

    def _limited(self, found: Report, fit: OrbitFit, tried: Mapping[int, Trial]) -> Report:
        """A report with a limit on each planet that has no mass. Some were `tried` with one."""
        problem = self.data.compress_epochs(fit.snapshot)
        limits, task = upper_limits(problem, fit, self.runner), partial(allowed_mass, problem, fit)
        allowed = self.runner.map("Setting limits", task, list(tried.items()))
        limits |= {i: x for i, x in zip(tried, allowed, strict=True) if x > limits.get(i, 0.0)}
        planets = [
            replace(p, mass_upper_limit=limits[p.index] * u.M_earth) if p.index in limits else p
            for p in found.planets
        ]
        notes = [
            "The upper limit on a planet with no mass is at 95% confidence, in whichever geometry "
            "allows the most."
        ] * bool(limits)
        if below := [
            str(p.index) for p in planets if limits.get(p.index, 1e99) < p.minimum_mass.value.value
        ]:
            notes.append(
                f"The limit on planet {' and '.join(below)} is below the minimum mass: planets "
                "with these orbits would have shown their pulls."
            )
        return replace(found, planets=tuple(planets), notes=(*found.notes, *notes))
