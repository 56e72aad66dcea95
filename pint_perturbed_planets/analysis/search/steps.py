"""The search itself: the best peak, its rivals, an orbit, and again. See docs/searching.md."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import astropy.units as u
import numpy as np

from ...dynamics.stability import unstable_pairs
from ...inference.noise.selection import earned
from ...inference.parallel import Runner
from ...timing.editing import next_planet
from ...timing.host import Host, reference_period
from ...timing.sinusoids import EVERY_TOA, add_sinusoid
from ..fit.convergence import converge
from ..fit.dataset import Dataset
from ..fit.optimum import Optimum, minimise, propagation
from ..fit.orientation import oriented
from ..fit.timing import Timing
from ..report.masses import SIGNIFICANT
from .orbits import with_orbit, with_pulls, with_shapes, with_slow_orbit
from .peaks import NEARLY, Scan, Scanner
from .result import Step
from .rivals import (
    Rival,
    confined,
    gains,
    not_in_every_toa,
    of_the_binary,
    of_the_telescope,
    quasi_periodic,
)

#: A search stops after so many signals that are no planets: its timing model is at fault.
_MOST_RIVALS = 6


@dataclass(frozen=True)
class Detection:
    """What was known of a candidate when it was found."""

    chance: float
    aliases: list[float]
    notes: list[str]


@dataclass
class Searcher:
    """The state of a search. `scan` is that of the present `data` and `fit`, once it has run.

    `recount` is the false-alarm probability of the count of the turns. `geometries` are the fits
    at each node, where that is searched for.
    """

    timing: Timing
    data: Dataset
    fit: Optimum
    scanner: Scanner
    host: Host
    false_alarm: float
    recount: float
    geometries: list[Optimum] | None
    runner: Runner
    found: dict[int, Detection] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)

    def run(self, most: int) -> Scan:
        """Until no peak is significant, or `most` are found. Returns the scan of what is left."""
        known, notes = self.fit.snapshot.massive, self.timing.notes
        self._settle()
        while True:
            self.runner.say(f"Searching for signal {len(self.steps) + 1}")
            null = self.scanner.null_model(self.data, self.fit)
            scan = self.scanner.scan(null, extend=self.data.mode == "auto")
            if len(self.found) == most or len(self.steps) - len(self.found) == _MOST_RIVALS:
                notes.append(f"The search stopped at step {len(self.steps)}, and more may remain.")
                break
            self._record(scan, verdict := self._judge(scan))
            if verdict == "not significant":
                break
        self._renumber()
        if (massive := self.fit.snapshot.massive) != known:
            notes.append(
                f"Planets {', '.join(map(str, massive))} pull on each other, so they are fitted "
                "with DYNAMICS NBODY. 'psrplanets weigh' gives their masses over every geometry."
            )
        return scan

    def _judge(self, scan: Scan) -> str:
        """The verdict on the best peak. Whatever explains it joins the null model."""
        peak, scanner, rival = scan.best, self.scanner, None
        if significant := max(peak.chance, self.recount) < self.false_alarm:
            threshold = float(scan.alarms.threshold(self.false_alarm, np.array(peak.frequency)))
            rival = not_in_every_toa(scanner, scan, threshold)
            rival = rival or of_the_telescope(peak.frequency, scanner.span)
            rival = rival or of_the_binary(self.host, peak.period, scanner.span)
        if self.data.mode == "auto":
            rival = rival or quasi_periodic(scanner, scan, self.false_alarm)
        if significant and not rival:
            rival = self._accept(scan)
        if rival:
            self._absorb(rival, peak.period)
        return rival.verdict if rival else "candidate" if significant else "not significant"

    def _record(self, scan: Scan, verdict: str) -> None:
        peak = scan.peaks[0] if verdict == "not significant" else scan.best
        tops = np.transpose([(x.frequency, x.z) for x in scan.peaks])
        curve = np.hstack([[scan.frequencies, scan.z], tops])
        frequencies, z = curve[:, np.argsort(curve[0])]
        bars = scan.alarms.threshold(self.false_alarm, np.append(frequencies, peak.frequency))
        self.steps.append(
            Step(
                frequencies / u.day, z, float(bars[-1]), peak.period * u.day, peak.z,
                max(peak.chance, self.recount), verdict, bars[:-1],
            )
        )  # fmt: skip

    def _absorb(self, rival: Rival, period: float) -> None:
        """Fit the rival from now on, so that it hides no planet."""
        self.timing.notes.append(f"The signal at {period:.5g} d is no planet, but {rival.meaning}.")
        if rival.noise:  # which is fitted already
            null = self.data.null_model(self.fit).under(rival.noise)
            self.data = self.data.offering(earned(null).noise)
            self.fit = minimise(self.data.problem, self.fit.snapshot, self.fit.names)
        else:
            names = add_sinusoid(self.timing.model, period, rival.seen)
            data = self.data.beside(self.timing.columns(names), names)
            self.data, self.fit = data.polished(self.fit)

    def _accept(self, scan: Scan) -> Rival | None:
        """Give the fit an orbit at the best peak, unless that is no possible orbit."""
        peak, scanner = scan.best, self.scanner
        index, snapshot = next_planet(self.timing.model, self.fit.snapshot), self.fit.snapshot
        if not snapshot.massive:
            innermost = min(peak.period, reference_period(snapshot) if snapshot.indices else np.inf)
            snapshot = snapshot.having({"MPSR": self.host.mass(innermost)})
        wave = scan.beside_signal.fit(scanner.wave(peak.frequency))[0]
        # A slower orbit than was asked for is still followed: held, it would leave false planets.
        periods = 1 / scanner.band[1], max(1 / scanner.band[0], 2 * scanner.span)
        data, fit = self.data.under(scan.beside_signal.noise), replace(self.fit, snapshot=snapshot)
        data, fit = with_orbit(data, fit, index, peak.period, wave, periods)
        data, fit = with_slow_orbit(data, fit, index, periods)
        if why := _impossible(data, fit, index):
            return Rival("impossible orbit", f"a signal that is no possible orbit: {why}")
        self.data, self.fit = data, fit
        rivals = gains(scanner, scan)
        alike = [x for x in list(rivals)[1:] if rivals[x] > rivals[EVERY_TOA] - NEARLY]
        notes = [
            f"These TOAs cannot tell it from {confined(x).meaning.partition(': ')[0]}."
            for x in alike
        ]
        self.found[index] = Detection(max(peak.chance, self.recount), scan.aliases(), notes)
        if self.geometries is not None:
            self._orient(index, periods)
        self._settle()
        return None

    def _orient(self, index: int, periods: tuple[float, float]) -> None:
        """The best node may change with a planet."""
        self.data, self.fit, _ = with_shapes(self.data, self.fit)
        self.geometries = oriented(self.data, self.fit, self.runner)
        self.data, turned = self.data.polished(self.geometries[0])
        self.data, self.fit = with_slow_orbit(self.data, turned, index, periods)
        if self.fit is not turned:
            self.geometries = oriented(self.data, self.fit, self.runner)
            self.data, self.fit = self.data.polished(self.geometries[0])

    def _settle(self) -> None:
        """Let what is known explain all that it can: shapes, pulls, glitches and the binary."""
        self.data, self.fit, freed = with_shapes(self.data, self.fit)
        for index in set(freed) - set(self.found):
            self.timing.notes.append(
                f"The TOAs ask for another shape of orbit {index}, which is now free."
            )
        self.data, self.fit = with_pulls(self.data, self.fit, self.runner)
        if self.found and not self.timing.is_linear:
            self.data, self.fit = converge(self.timing, self.data, self.fit)

    def _renumber(self) -> None:
        """Candidates are numbered by period."""
        order = self.fit.snapshot.by_period(self.found)
        numbers = dict(zip(order, sorted(self.found), strict=True))
        self.found = {new: self.found[old] for old, new in numbers.items()}
        self.fit = self.fit.renumbered(numbers)
        self.geometries = self.geometries and [x.renumbered(numbers) for x in self.geometries]


def _impossible(data: Dataset, fit: Optimum, index: int) -> str | None:
    """Why a new orbit cannot be a planet's, if it cannot."""
    spread = propagation(data.problem, fit)
    system = fit.snapshot.system()
    held = fit.snapshot.names(index).period
    if held in fit.names:  # a slow orbit's amplitude goes with its period
        spread = propagation(
            data.problem, replace(fit, names=tuple(x for x in fit.names if x != held))
        )
    if abs(system.planet(index).x) < SIGNIFICANT * (
        spread.error(spread.system.planet(index).x) or 0
    ):
        return "its amplitude is not measured"
    if any(index in pair for pair in unstable_pairs(system)):
        return "it could not survive beside the others"
    return None
