"""A PINT model with its TOAs: the one place where the analysis asks PINT for numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import astropy.units as u
import numpy as np
import pint
from pint.exceptions import ConvergenceFailure
from pint.models.timing_model import TimingModel
from pint.toa import TOAs
from pint.utils import taylor_horner_deriv

from ...dynamics.system import DAY
from ...files.arrays import DESIGN, is_stand_in
from ...files.duplicates import without_duplicates
from ...files.turns import mark
from ...inference.arrays import Array, Mask
from ...inference.noise.terms import Noise
from ...timing.checks import check_precision
from ...timing.editing import set_planets
from ...timing.host import circles_the_pulsar, stated_mass
from ...timing.jumps import add_jumps, hold_empty
from ...timing.masks import subset
from ...timing.memory import Memory, delays_before, recall, remembering, slopes_of
from ...timing.sky import observer_on_sky
from ...timing.snapshot import Snapshot, free_names, planets_of, take
from ..core.episode import Written
from ..core.joining import join, split
from ..core.orbit_fit import OrbitFit
from ..core.problem import Times
from ..core.pulsar import NUISANCE, Pulsar
from .noise import check_mode, free_noise, read_noise
from .observations import Observations
from .steps import bounded_step, move

_ASTROMETRY = re.compile("RAJ|DECJ|PMRA|PMDEC|(PM)?ELONG|(PM)?ELAT|PX")
#: Parameters whose columns change only if the position is far out, so that they are computed once.
_STEADY = re.compile(
    r"PHOFF|(F|DM|FD|DMX_|JUMP|DMJUMP|FD\d*JUMP|SWXDM_|NE_SW|((DM)?WX|SINE)(SIN|COS)_)\d*"
    f"|{_ASTROMETRY.pattern}"
)
#: The sizes of events, whose columns change only with their epochs and their times of decay.
_SIZES = re.compile(r"(GL(PH|F0D?|F1|F2)|EXPDIPAMP)_\d+")


@contextmanager
def _setting(parameters: Sequence[Any], attribute: str, values: Sequence[Any]) -> Iterator[None]:
    before = [getattr(parameter, attribute) for parameter in parameters]
    try:
        for parameter, value in zip(parameters, values, strict=True):
            setattr(parameter, attribute, value)
        yield
    finally:
        for parameter, value in zip(parameters, before, strict=True):
            setattr(parameter, attribute, value)


@dataclass
class Timing:
    """A model, which `adopt` changes, and its TOAs.

    `known` holds the steady columns by name. `events` are those that the model has been given.
    The `others` are further sets of TOAs of the pulsar, each with a model of its own and the same
    planets. `given` is the model as it came, and `epoch` is where all count days from until they
    have planets.
    """

    model: TimingModel
    toas: TOAs
    track_mode: str | None = None
    known: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    memory: Memory = field(default_factory=Memory)
    events: tuple[Written, ...] = ()
    others: tuple[Timing, ...] = ()
    name: str = "set 1"
    given: TimingModel | None = None
    epoch: np.longdouble | None = None
    nuisances: Sequence[Any] = ()
    _observations: Observations | None = None

    @classmethod
    def of(cls, model: TimingModel, toas: TOAs) -> Timing:
        """A checked copy of a user's model, with an offset for each JUMP of the tim file."""
        given, source = model, toas.table.meta.get("source")
        model.validate()
        check_precision()
        model, toas = deepcopy(model), without_duplicates(toas)
        model.component_types.sort()  # PINT's order, and so our rounding, differs between runs
        add_jumps(model, toas)
        hold_empty(model, toas)
        model.validate_toas(toas)
        return cls(model, toas, name=source.stem if source else cls.name, given=given)

    @property
    def sets(self) -> tuple[Timing, ...]:
        """Its own, and then the others."""
        return self, *self.others

    @property
    def mjds(self) -> Array:
        """Those of every set's TOAs."""
        return np.concatenate([x.toas.get_mjds().value for x in self.sets])

    def copy(self) -> Timing:
        """The same with models of its own."""
        others = tuple(other.copy() for other in self.others)
        return replace(self, model=deepcopy(self.model), notes=list(self.notes), others=others)

    def keep(self, kept: Mask) -> None:
        """Drop all but these rows."""
        self.toas = subset(self.toas, kept[: len(self.toas)])
        self.known = {name: column[kept] for name, column in self.known.items()}

    def check_size(self, more: int = 0) -> None:
        """Refuse a fit that has more parameters than data, with room for `more`."""
        free = len(self.model.free_params) + more
        if self.rows <= free + 1:
            raise ConvergenceFailure(
                f"{len(self.toas)} TOAs cannot fix {free} free parameters and a phase. "
                "Add TOAs, or freeze parameters."
            )

    @property
    def rows(self) -> int:
        """The number of data: the TOAs, and then any DMs."""
        with remembering(self.memory):
            return len(self.toas) * (2 if self.toas.wideband else 1)

    @property
    def observations(self) -> Observations:
        """Those of the present model and TOAs."""
        known = self._observations
        if known is None or known.model is not self.model or known.toas is not self.toas:
            self._observations = known = Observations(self.model, self.toas)
        return known

    @property
    def middle(self) -> np.longdouble:
        """The whole MJD in the middle of the TOAs."""
        mjds = self.mjds
        return self.epoch or np.longdouble(round((mjds.min() + mjds.max()) / 2))

    @property
    def snapshot(self) -> Snapshot:
        """The planets. A model with none has an empty system, in the middle of its TOAs."""
        if component := planets_of(self.model):
            return take(component)
        return Snapshot("KEPLER", "PULSAR", False, self.middle, {"MPSR": stated_mass(self.model)})

    @property
    def is_linear(self) -> bool:
        """Whether no column but the planets' changes as a fit moves."""
        own = {*getattr(planets_of(self.model), "params", ()), *free_noise(self.model)}
        others = (name for name in self.model.free_params if name not in own)
        steady = all(_STEADY.fullmatch(name) or _SIZES.fullmatch(name) for name in others)
        return steady and all(other.is_linear for other in self.others)

    @property
    def has_pulse_numbers(self) -> bool:
        """Whether PINT counts the turns by the TOAs' own numbers, and not by the nearest pulse."""
        if self.track_mode or self.model.TRACK.value in ("-2", "0"):
            return (self.track_mode or self.model.TRACK.value) in ("use_pulse_numbers", "-2")
        numbers = self.toas.table.columns.get("pulse_number")
        return numbers is not None and not np.isnan(numbers).any()

    def number_pulses(self, numbers: Array) -> None:
        """Give the TOAs these pulse numbers, and make the model use them."""
        self.toas = subset(self.toas, np.ones(len(self.toas), dtype=bool))
        self.toas.table["pulse_number"] = numbers * u.one
        mark(self.toas, np.ones(len(self.toas), dtype=bool))
        self.model.TRACK.value, self.track_mode = "-2", None

    def flag(self, chosen: Mask, stem: str, value: str) -> str:
        """Give some TOAs a value of a flag that none has yet. Returns the flag."""
        taken = {key for flags in self.toas.table["flags"] for key in flags}
        key = next(x for n in count(1) if (x := f"{stem}{n}") not in taken)
        self.toas = subset(self.toas, np.ones(len(self.toas), dtype=bool))
        for flags in self.toas.table["flags"][chosen]:
            flags[key] = value
        mark(self.toas, chosen)
        return f"-{key}"

    @property
    def free(self) -> list[str]:
        """The free parameters that the planets' delay depends on."""
        component = planets_of(self.model)
        return free_names(component) if component else []

    @property
    def start(self) -> OrbitFit:
        """Where a fit of the model starts."""
        return OrbitFit(*self.snapshot.regular(self.free))

    def pulsar(self, mode: str = "par", trusted: bool = False) -> Pulsar:
        """Every set about its model's present values, under the noise that `read_noise` gives."""
        check_mode(mode)
        for other in self.others:
            set_planets(other.model, self.snapshot, ())
        return join([x._own_pulsar(mode, trusted) for x in self.sets])

    def _own_pulsar(self, mode: str, trusted: bool) -> Pulsar:
        with remembering(self.memory):
            noise, notes = read_noise(self.observations, mode, trusted), self.observations.notes
            self.notes += [note for note in notes if mode == "auto" and note not in self.notes]
            return self._linearised(noise, noise, mode)

    def on_each_set(
        self, data: Pulsar, fit: OrbitFit, work: Callable[[Timing, Pulsar, OrbitFit], Pulsar]
    ) -> Pulsar:
        """The data after some `work` on each set alone. Several sets hold the planets."""
        if not self.others:
            return work(self, data, fit)
        sets, self.others, found = self.sets, (), []
        try:
            for timing, own in zip(sets, split(data), strict=True):
                set_planets(timing.model, fit.snapshot, ())
                found.append(work(timing, own, OrbitFit(fit.snapshot, ())))
        finally:
            self.others = sets[1:]
        set_planets(self.model, fit.snapshot, fit.names)
        return join(found)

    def again(self, data: Pulsar) -> Pulsar:
        """The data about the model as it is now, with the noise, nuisances and count of these."""
        self.known = {n: x for n, x in self.known.items() if not _ASTROMETRY.fullmatch(n)}
        found = self._linearised(data.noise, data.offered, data.mode, numbers=data.pulse_numbers)
        nuisances = data.without_columns([x for x in data.names if not x.startswith(NUISANCE)])
        nuisances = nuisances.without_columns(found.names)
        found = replace(found.with_columns(nuisances.columns, nuisances.names), events=data.events)
        return found.recount_if_better(self.snapshot)

    def after_a_step(self, data: Pulsar) -> Pulsar:
        """The same, with the columns and times that they had. That is several times quicker."""
        whole, residuals = self._residuals(data.pulse_numbers, "Offset" in data.names)
        direct = {
            name: (self.snapshot.values[name], x) for name, (_, x) in data.times.direct.items()
        }
        times = replace(data.times, direct=direct)
        target = residuals + times.delay(times.evaluate(self.snapshot))
        origin = whole + target[: times.count] / data.turn
        return replace(data, times=times, target=target, origin=origin).recount_if_better(
            self.snapshot
        )

    def as_it_stands(self) -> Pulsar:
        """The data with no linear column but the arbitrary phase."""
        noise = read_noise(self.observations)
        return self._linearised(noise, noise, "par", fitted=False)

    def _linearised(
        self,
        noise: Noise,
        offered: Noise,
        mode: str,
        fitted: bool = True,
        numbers: Array | None = None,
    ) -> Pulsar:
        model, toas, snapshot = self.model, self.toas, self.snapshot
        own = getattr(planets_of(model), "params", ())
        skipped = {*own, *free_noise(model)}
        names = [name for name in model.free_params if fitted and name not in skipped]
        names = names if "PhaseOffset" in model.components else ["Offset", *names]
        with remembering(self.memory):
            (whole, residuals), times = self._residuals(numbers, "Offset" in names), self.times
            columns = dict(zip(names, self.columns(names).T, strict=True))
        direct = {n: (snapshot.values[n], columns.pop(n)) for n in names if n in snapshot.values}
        times, turn = replace(times, direct=direct), 1 / float(model.F0.value)
        target = residuals + times.delay(times.evaluate(snapshot))
        matrix = np.array(list(columns.values())).reshape(len(columns), len(target)).T
        data = Pulsar(
            times, target, matrix, tuple(columns), noise, offered, mode,
            None if self.has_pulse_numbers else turn, turn, whole + target[: len(toas)] / turn,
            self.observations.responses, dispersion=self.observations.dispersion,
        )  # fmt: skip
        if is_stand_in(toas):
            data = data.with_nuisances(np.asarray(toas.table[DESIGN]), DESIGN)
        return data.recount(snapshot) if numbers is None else data

    def _residuals(self, numbers: Array | None, arbitrary: bool) -> tuple[Array, Array]:
        """Each TOA's pulse number, and the residual of each row."""
        model, toas = self.model, self.toas
        with remembering(self.memory):
            whole, turns = self._phases(numbers, arbitrary)
        spin = [0.0 * u.one, *model.get_spin_terms()]
        rows = [
            turns / taylor_horner_deriv(model.get_dt(toas, 0), spin, deriv_order=1).to_value(u.Hz)
        ]
        if self.rows > len(toas):
            rows.append((toas.get_dms() - model.total_dm(toas)).to_value(pint.dmu))
        return whole, np.concatenate(rows).astype(float)

    def _phases(self, numbers: Array | None, arbitrary: bool) -> tuple[Array, Array]:
        """Each TOA's pulse number and its residual in turns, as PINT's ``Residuals`` has them."""
        counted, relative = self.has_pulse_numbers, arbitrary and numbers is not None
        if counted and (numbers := self.toas.get_pulse_numbers()) is None:
            raise ValueError("TRACK -2 needs pulse numbers. Remove it, or add -pn flags.")
        absolute = False if relative else counted or None  # the TOA of phase zero takes time
        phase = self.model.phase(self.toas, abs_phase=absolute)
        added = self.toas.table.columns.get("delta_pulse_number", 0.0)
        fraction = np.asarray(phase.frac.value + added)
        whole = phase.int.value + np.rint(fraction) if numbers is None else np.asarray(numbers)
        turns = phase.int.value - whole + fraction
        if relative:
            return whole.astype(float), turns - turns.mean()
        shift = np.rint(turns.mean()) * arbitrary  # a count far from zero would drift with the spin
        return (whole + shift).astype(float), turns - shift

    @property
    def _reference(self) -> TOAs | None:
        """The TOA of phase zero, where no arbitrary offset hides what happens to it."""
        fixed = {"PhaseOffset", "AbsPhase"} <= set(self.model.components)
        return self.model.get_TZR_toa(self.toas) if fixed else None

    @property
    def times(self) -> Times:
        """When the planets' delay is wanted."""
        snapshot = self.snapshot
        sets = [self.toas] if self._reference is None else [self.toas, self._reference]
        with remembering(self.memory):
            t, gain = np.concatenate([self._arrivals(toas, snapshot) for toas in sets], axis=1)
        observer = None
        if snapshot.kopeikin:
            observer = np.concatenate([observer_on_sky(self.model, toas) for toas in sets], axis=1)
        return Times(t, gain, self.rows, observer, referenced=len(sets) > 1)

    def _arrivals(self, toas: TOAs, snapshot: Snapshot) -> Array:
        """When pulses leave the orbits that planets would have, and the `Times.gain` there."""
        parts, delays = self.model.DelayComponent_list, delays_before(self.model, toas)
        t, gain, planets = None, np.ones(len(toas)), planets_of(self.model)
        for part, delay, after in zip(parts, delays, delays[1:], strict=False):
            orbit = part.category.startswith("pulsar_system")
            if orbit and t is None:
                t = delay
            if orbit and part is not planets:
                for slope in slopes_of(part):
                    gain = gain * (1 + recall(slope, toas, delay).to_value(u.one).astype(float))
                if part.category == "pulsar_system" and (
                    planets is None or circles_the_pulsar(part, snapshot)
                ):
                    t = t + after - delay
            if part.category in ("pulsar_system", "frequency_dependent"):
                break
        else:
            delay = delays[-1]
        seconds = (delay if t is None else t).to_value(u.s).astype(float)
        days = (toas.table["tdbld"].data - snapshot.epoch).astype(float)
        return np.array([days - seconds / DAY, gain])

    def columns(self, names: Sequence[str]) -> Array:
        """PINT's design matrix for these parameters, without what the planets add to it."""
        rows = np.arange(self.rows)
        known = self.known | {"Offset": (rows < len(self.toas)) / float(self.model.F0.value)}
        found = {name: known[name] for name in names if name in known}
        if missing := [name for name in names if name not in found]:
            found |= self._design(missing)
            self.known.update((n, found[n]) for n in missing if _STEADY.fullmatch(n))
        return np.array([found[name] for name in names]).reshape(len(names), len(rows)).T

    def _design(self, names: Sequence[str]) -> dict[str, Array]:
        model, toas = self.model, self.toas
        flagged = list(dict.fromkeys([*model.free_params, *names]))
        turning = [model.KOPEIKIN] if self.snapshot.kopeikin else []
        with (
            _setting([model[n] for n in flagged], "frozen", [n not in names for n in flagged]),
            _setting(turning, "value", [False] * len(turning)),
            remembering(self.memory),
        ):
            design = model.wideband_designmatrix if toas.wideband else model.designmatrix
            matrix, labels, *_ = design(toas)
            if (zero := self._reference) is not None:
                matrix[: len(toas)] -= model.designmatrix(zero)[0]
        return dict(zip(labels, matrix.astype(float).T, strict=True))

    def adopt(self, data: Pulsar, fit: OrbitFit) -> None:
        """Give the model a fit's planets and flags, and the linear parameters that go with them."""

        def step(timing: Timing, own: Pulsar, held: OrbitFit) -> Pulsar:
            change = bounded_step(timing.model, own, own.linear_step(held.snapshot))[0]
            set_planets(timing.model, held.snapshot, held.names)
            move(timing.model, own.names, change)
            return own

        self.on_each_set(data, fit, step)
