"""What PINT says of a pulsar, as one immutable value: all that a fit or a search needs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...inference.arrays import Array, Mask, Rows
from ...inference.model import Model
from ...inference.noise.outliers import fit_without_outliers
from ...inference.noise.power_law import as_processes, spectra_of
from ...inference.noise.selection import fit_all_terms, fit_on_bases, prune_terms
from ...inference.noise.terms import Noise
from ...inference.optimiser import fit_noise, warn_of_cap
from ...inference.solvers.dense import Design, Marginal
from ...timing.snapshot import Snapshot
from .episode import Episode
from .orbit_fit import OrbitFit, linearised, minimise_past_saddle
from .problem import Problem, Times

#: TOAs that scatter by less than this share of their errors have no noise to infer.
NOISELESS = 0.1
#: TOAs within this share of the shortest period of each other see the same pulls.
_SIMULTANEOUS = 2e-5
_MOST_ROUNDS = 20

#: Starts the name of a column that is marginalised, but is no parameter of the model.
NUISANCE = "~"
#: Follows a set's number, at the start of a name that is that set's alone.
OF_SET = "|"


def is_parameter(name: str) -> bool:
    """Whether a linear column is one of the model's."""
    return name.rpartition(OF_SET)[2] != "Offset" and not name.startswith(NUISANCE)


class Part(NamedTuple):
    """One of several sets: its `rows` in the whole, its number of `terms`, and what it had."""

    rows: Rows
    terms: int
    times: Times
    pulse: float | None
    turn: float


@dataclass(frozen=True, eq=False)
class Pulsar:
    """The planets' delay should match `target`, up to `columns` with these `names`, and noise.

    Attributes
    ----------
    offered
        The noise that a fit starts from: the par file's, or under ``auto`` the terms on offer.
    pulse
        The pulse period, or None where the TOAs carry their own count of turns.
    turn, origin
        The pulse period in any case, and the `pulse_numbers` at which the target would be zero.
    responses
        How strongly each row would show an orbit, a change of DM, and a signal of each backend.
    rough
        Whether spectra stop at the few harmonics of their bases, to leave large misfits in view.
    events
        The sudden changes that have been found, and that the timing model does not hold yet.
    dispersion
        The response to a change of DM, even where these TOAs alone could not tell it.
    parts
        Each set of TOAs, where several are joined.
    """

    times: Times
    target: Array
    columns: Array
    names: tuple[str, ...]
    noise: Noise
    offered: Noise
    mode: str
    pulse: float | None
    turn: float
    origin: Array
    responses: Mapping[str, Array] = field(default_factory=dict)
    rough: bool = False
    events: tuple[Episode, ...] = ()
    dispersion: Array | None = None
    parts: tuple[Part, ...] = ()

    @cached_property
    def design(self) -> Design:
        """The linear columns over the rows that are kept."""
        return Design(self.columns, self.noise)

    @cached_property
    def marginal(self) -> Marginal:
        """The likelihood."""
        return self.design.marginal(self.noise)

    @cached_property
    def problem(self) -> Problem:
        """What is left to fit."""
        return Problem(self.times, self.target, self.marginal.project, self.marginal.dof)

    @property
    def pulse_numbers(self) -> Array:
        """The turn that each TOA is counted from."""
        return np.rint(self.origin - self.target[: self.times.count] / self.turn)

    @property
    def days(self) -> Array:
        """The time of each row."""
        return np.resize(self.times.t[: self.times.count], self.times.rows)

    @property
    def unnumbered(self) -> list[tuple[Rows, float]]:
        """Where there is a `pulse`: the TOAs of each set with no pulse numbers, and its period."""
        sets = [(x.rows[: x.times.count], x.turn) for x in self.parts if x.pulse]
        return sets or [(np.arange(self.times.count), self.turn)]

    def keeping(self, kept: Mask) -> Pulsar:
        """The same data, of which other rows count."""
        return self.under(replace(self.noise, kept=kept))

    def under(self, noise: Noise) -> Pulsar:
        """The same data with other noise. Their deviances compare if the same rows are kept."""
        result = replace(self, noise=noise)
        if np.array_equal(noise.kept, self.noise.kept):
            result.__dict__["design"] = self.design
        return result

    def as_stated(self) -> Pulsar:
        """The same rows under the noise that was `offered`."""
        return self.under(replace(self.offered, kept=self.noise.kept))

    def with_columns(self, columns: Array, names: Sequence[str]) -> Pulsar:
        """The same data with more linear columns."""
        columns = np.hstack([self.columns, columns])
        return replace(self, columns=columns, names=(*self.names, *names))

    def without_columns(self, names: Collection[str]) -> Pulsar:
        """The same data with fewer linear columns."""
        kept = [i for i, name in enumerate(self.names) if name not in names]
        return replace(
            self, columns=self.columns[:, kept], names=tuple(self.names[i] for i in kept)
        )

    def with_nuisances(self, columns: Array, name: str) -> Pulsar:
        """The same with columns that are marginalised, but are no parameters of the model."""
        return self.with_columns(columns, [NUISANCE + name] * columns.shape[1])

    def inject(self, delay: Array) -> Pulsar:
        """The same with a delay added, which is given at the `times`."""
        return replace(self, target=self.target + self.times.spread(delay))

    def residuals(self, snapshot: Snapshot) -> Array:
        """What the planets leave."""
        return self.target - self.times.delay(self.times.evaluate(snapshot))

    def linear_step(self, snapshot: Snapshot) -> Array:
        """The best coefficient of each linear column."""
        return self.marginal.linear(self.marginal.coefficients(self.residuals(snapshot)))

    def after(self, step: Array) -> Pulsar:
        """The data about a model whose parameters have taken a small linear step."""
        moved = self.columns @ (step * np.array([is_parameter(x) for x in self.names], dtype=bool))
        origin = self.origin - moved[: self.times.count] / self.turn
        result = replace(self, target=self.target - moved, origin=origin)
        vars(result).update(design=self.design, marginal=self.marginal)
        return result

    def postfit(self, snapshot: Snapshot) -> Array:
        """What the planets and the best linear terms leave."""
        return self.residuals(snapshot) - self.columns @ self.linear_step(snapshot)

    def deviance(self, snapshot: Snapshot) -> float:
        """-2 ln L, at the best linear parameters."""
        return self.marginal.deviance(self.residuals(snapshot))

    @cached_property
    def as_it_stands(self) -> Marginal:
        """The likelihood in which the model moves none of its own parameters."""
        offsets = [i for i, name in enumerate(self.names) if not is_parameter(name)]
        return Design(self.columns[:, offsets], self.noise).marginal(self.noise)

    def chi2(self, snapshot: Snapshot) -> float:
        """χ² of the model as it stands, with these planets."""
        return float(np.sum(self.as_it_stands.project(self.residuals(snapshot)) ** 2))

    def model_of(self, fit: OrbitFit) -> Model:
        """A fit's residuals, with all that the fit could have absorbed in the design."""
        evaluation = self.times.evaluate(fit.snapshot)
        design = self.design.with_columns(self.times.columns(evaluation, fit.names), self.noise)
        return Model(design, self.noise, self.target - self.times.delay(evaluation))

    @property
    def has_spectra(self) -> bool:
        """Whether the noise has a spectrum that a `rough` fit would cut short."""
        return self.mode == "auto" and bool(spectra_of(self.noise))

    def _in_its_form(self, noise: Noise) -> Noise:
        return as_processes(noise, not self.rough) if self.mode == "auto" else noise

    def refit_noise(self, fit: OrbitFit, everything: bool = False) -> Pulsar:
        """The data with the free noise fitted again, or with `everything` that is optional too."""
        if not (self.noise.is_fitted if everything else self.noise.free):
            return self
        model = self.model_of(fit)
        if everything:
            return self.under(fit_all_terms(model.under(self._in_its_form(self.noise))).noise)
        return self.under(fit_noise(model).noise)

    def select_noise(self, fit: OrbitFit, outliers: bool = True) -> Pulsar:
        """The data under the noise that a fit's residuals demand, found anew."""
        if self.mode == "par":
            return self.refit_noise(fit, everything=True)
        model = self.model_of(fit)
        cold = abs(model.chi2 - model.marginal.dof) > 0.1 * model.marginal.dof
        kept = self.offered.kept if outliers else self.noise.kept
        noise = replace(self._in_its_form(self.offered if cold else self.noise), kept=kept)
        same = np.array_equal(kept, self.noise.kept)
        model = model.under(noise) if same else self.under(noise).model_of(fit)
        if outliers:
            found = fit_without_outliers(
                model, self._whole_toas, cold or self.noise is self.offered
            )
        else:
            found = fit_all_terms(model)
        factors = [t for t in found.noise.terms if len(t.rescales) and t.optional]
        if faint := [t.label for t in factors if t.sizes()[0] < NOISELESS * t.sizes(t.stated)[0]]:
            offered = self.offered.with_each(
                lambda term: replace(term, optional=False) if term.label in faint else term
            )
            fresh = replace(self, noise=replace(offered, kept=self.noise.kept), offered=offered)
            return fresh.select_noise(fit, outliers)
        return self.under(prune_terms(found).noise)

    def on_bases(self, fit: OrbitFit) -> Pulsar:
        """The data under the noise that PINT can hold, with every spectrum on a Fourier basis.

        Steep noise at frequencies below 1/span can leave a large trend in the residuals, at no cost
        in likelihood. Those that would make PINT lose count of the turns are left out.
        """
        if not (spectra_of(self.noise) or self.noise.covariance().processes):
            return self
        model, count = fit_on_bases(self.model_of(fit)), self.times.count
        for i in spectra_of(model.noise) if self.pulse else ():
            while any((term := spectra_of(model.noise)[i]).free) and term.fourier.below:
                step = model.marginal.linear(model.marginal.coefficients(model.residuals))
                left = (model.residuals - model.design.columns @ step)[:count]
                if np.ptp(left[self.noise.kept[:count]]) < 0.4 * self.turn:
                    break
                model = fit_noise(model.under(model.noise.having(i, term.without_slowest())))
        return self.under(model.noise)

    def with_noise_held(self) -> Pulsar:
        """The data under noise that is never fitted again."""
        noise = self.noise.with_each(lambda x: replace(x.released(False), optional=False))
        return replace(self.under(noise), offered=noise, mode="par")

    def offering(self, noise: Noise) -> Pulsar:
        """The data under noise in which a term has changed its kind, which it keeps from now on."""
        pairs = zip(noise.terms, self.offered.terms, strict=True)
        terms = tuple(old if type(new) is type(old) else new for new, old in pairs)
        return replace(self, noise=noise, offered=replace(self.offered, terms=terms))

    def _whole_toas(self, rows: Mask) -> Mask:
        """A wideband TOA's time and DM go together."""
        return np.resize(rows.reshape(-1, self.times.count).any(axis=0), len(rows))

    def fit_noise_and_orbits(self, fit: OrbitFit, outliers: bool = True) -> tuple[Pulsar, OrbitFit]:
        """The two, fitted in turn until the noise has nothing new to see."""
        data = self
        for _ in range(_MOST_ROUNDS):
            before, data = data, data.select_noise(fit, outliers)
            point = data.problem.at(fit.snapshot)
            left = linearised(data.problem, point, fit.names).unexplained(point.residuals)
            fit = minimise_past_saddle(data.problem, fit.snapshot, fit.names)
            # The noise was fitted with the orbits taken as linear. It holds if they were, or if
            # they have not moved.
            if data is before or min(abs(fit.chi2 - left @ left), point.chi2 - fit.chi2) < 1:
                return data, fit
        warn_of_cap("The fit of the noise and the orbits")
        return data, fit

    def within(self, first: float, last: float) -> Pulsar:
        """Only the TOAs between two times. The planets are not followed beyond them."""
        t, count = self.times.t, self.times.count
        inside = np.resize((first <= t[:count]) & (t[:count] <= last), self.times.rows)
        inside &= self.offered.kept
        times = replace(self.times, t=np.append(np.clip(t[:count], first, last), t[count:]))
        noise, offered = (replace(x, kept=inside) for x in (self.noise, self.offered))
        return replace(self, times=times, noise=noise, offered=offered)

    def recount(self, snapshot: Snapshot, step: Array | None = None) -> Pulsar:
        """Each TOA given the pulse nearest to these planets, after a `step` of the linear terms."""
        if self.pulse is None:
            return self
        count, left = self.times.count, self.residuals(snapshot)
        phases = (left if step is None else left - self.columns @ step)[:count] / self.pulse
        turns, is_free = np.zeros(count), self.parts or {"Offset", "PHOFF"} & set(self.names)
        for rows, _ in self.unnumbered:
            mean = np.exp(2j * np.pi * phases[rows[self.noise.kept[rows]]]).sum()
            turns[rows] = phases[rows] - np.angle(mean) / (2 * np.pi) * bool(is_free)
        if not (whole := np.rint(turns)).any():
            return self
        return replace(
            self, target=self.target - np.pad(whole, (0, len(left) - count)) * self.pulse
        )

    def recount_if_better(self, snapshot: Snapshot, step: Array | None = None) -> Pulsar:
        """The data after a `recount`, if that lowers χ²."""
        other = self.recount(snapshot, step)
        chi2 = (self.marginal.deviance(data.residuals(snapshot)) for data in (other, self))
        return other if other is not self and next(chi2) < next(chi2) else self

    def compress_epochs(self, snapshot: Snapshot) -> Problem:
        """A smaller problem for fits near a snapshot, where many TOAs are simultaneous."""
        times, shortest = self.times, min(map(snapshot.period, snapshot.indices))
        slots = np.floor(times.t / (_SIMULTANEOUS * shortest))
        _, first, slot = np.unique(slots, return_index=True, return_inverse=True)
        if times.direct or times.observer is not None or len(first) > times.count / 3:
            return self.problem
        members = csr_array((np.ones(len(slot)), (np.arange(len(slot)), slot))).toarray()
        point = self.problem.at(snapshot)
        both = np.column_stack([self.marginal.project(times.spread(members)), point.residuals])
        triangle = np.asarray(np.linalg.qr(both, "r"))
        fewer = Times(times.t[first], np.ones(len(first)), len(first), tied=times.tied)
        visible = partial(np.matmul, np.ascontiguousarray(triangle[:, :-1]))
        target = point.evaluation.arrivals.delay[first]
        return Problem(fewer, target, visible, self.marginal.dof, triangle[:, -1])
