"""A model's residuals and linear columns under a noise model: all that a fit needs, as arrays."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from ...inference.arrays import Array, Mask
from ...inference.likelihood import Design, Marginal
from ...inference.noise.fitting import optimise
from ...inference.noise.selection import earned, refitted, richest, without_outliers
from ...inference.noise.terms import Noise
from ...inference.null_model import NullModel
from ...timing.snapshot import Snapshot
from .optimum import Optimum, linearised, minimise_past_saddle
from .problem import Problem, Times

#: TOAs that scatter by less than this share of their errors have no noise to infer.
_NOISELESS = 0.1
#: TOAs within this share of the shortest period of each other see the same pulls.
_SIMULTANEOUS = 2e-5
_MOST_ROUNDS = 6


#: Starts the name of a column that is marginalised, but is no parameter of the model.
NUISANCE = "~"


def is_parameter(name: str) -> bool:
    """Whether a linear column is one of the model's."""
    return name != "Offset" and not name.startswith(NUISANCE)


@dataclass(frozen=True, eq=False)
class Dataset:
    """The planets' delay should match `target`, up to `columns` with these `names`, and noise.

    Attributes
    ----------
    offered
        The noise as the par file has it, with the optional terms of its `mode` if there are any.
    pulse
        The pulse period, or None where the TOAs carry their own count of turns.
    turn, origin
        The pulse period in any case, and the `pulse_numbers` at which the target would be zero.
    rough
        Whether spectra keep their short bases. That is quick, and leaves large misfits in view.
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
    rough: bool = False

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

    def under(self, noise: Noise) -> Dataset:
        """The same data with other noise. Their deviances compare if the same rows are kept."""
        result = replace(self, noise=noise)
        if np.array_equal(noise.kept, self.noise.kept):
            result.__dict__["design"] = self.design
        return result

    def as_stated(self) -> Dataset:
        """The same rows under the par file's own noise."""
        return self.under(replace(self.offered, kept=self.noise.kept))

    def beside(self, columns: Array, names: Sequence[str]) -> Dataset:
        """The same data with more linear columns."""
        columns = np.hstack([self.columns, columns])
        return replace(self, columns=columns, names=(*self.names, *names))

    def without(self, names: Collection[str]) -> Dataset:
        """The same data with fewer linear columns."""
        kept = [i for i, name in enumerate(self.names) if name not in names]
        return replace(
            self, columns=self.columns[:, kept], names=tuple(self.names[i] for i in kept)
        )

    def residuals(self, snapshot: Snapshot) -> Array:
        """What the planets leave."""
        return self.target - self.times.delay(self.times.evaluate(snapshot))

    def linear_step(self, snapshot: Snapshot) -> Array:
        """The best coefficient of each linear column."""
        return self.marginal.linear(self.marginal.coefficients(self.residuals(snapshot)))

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

    def null_model(self, fit: Optimum) -> NullModel:
        """A fit's residuals, with all that the fit could have absorbed in the design."""
        evaluation = self.times.evaluate(fit.snapshot)
        design = self.design.beside(self.times.columns(evaluation, fit.names), self.noise)
        return NullModel(design, self.noise, self.target - self.times.delay(evaluation))

    def is_cut_short(self) -> bool:
        """Whether the noise has a spectrum, which a `rough` fit may have cut short."""
        solve = self.marginal.white.solve
        return self.mode == "auto" and any(x.extended(solve) is not x for x in self.noise.terms)

    def _richest(self, fit: NullModel) -> NullModel:
        return richest(fit) if self.mode == "auto" and not self.rough else refitted(fit)

    def refitted(self, fit: Optimum, everything: bool = False) -> Dataset:
        """The data with the free noise fitted again, or with `everything` that is optional too."""
        free = any(any(term.free) or (everything and term.optional) for term in self.noise.terms)
        improve = self._richest if everything else optimise
        return self.under(improve(self.null_model(fit)).noise) if free else self

    def inferred(self, fit: Optimum, outliers: bool = True) -> Dataset:
        """The data under the noise that a fit's residuals demand, found anew."""
        if self.mode == "par":
            return self.refitted(fit, everything=True)
        local = self.null_model(fit)
        chi2, dof = local.chi2, local.marginal.dof
        noise = self.noise if abs(chi2 - dof) < 0.1 * dof else self.offered  # if it nearly suits
        kept = self.offered.kept if outliers else self.noise.kept
        if np.array_equal(kept, self.noise.kept):
            local = local.under(replace(noise, kept=kept))
        else:
            local = self.under(replace(noise, kept=kept)).null_model(fit)
        if outliers:
            found = without_outliers(local, self._richest, self._whole_toas, noise is self.offered)
        else:
            found = self._richest(local)
        factors = [t for t in found.noise.terms if len(t.rescales) and t.optional]
        if faint := [t.label for t in factors if t.sizes()[0] < _NOISELESS * t.sizes(t.stated)[0]]:
            terms = tuple(
                replace(t, optional=False) if t.label in faint else t for t in self.offered.terms
            )
            offered = replace(self.offered, terms=terms)
            fresh = replace(self, noise=replace(offered, kept=self.noise.kept), offered=offered)
            return fresh.inferred(fit, outliers)
        return self.under(earned(found).noise)._within_a_turn(fit)

    def _within_a_turn(self, fit: Optimum) -> Dataset:
        """Without those frequencies below 1/span that would make PINT lose count of the turns.

        Steep noise on them can leave a large trend in the residuals, at no cost in likelihood.
        """
        for i, term in enumerate(self.noise.terms if self.pulse else ()):
            if term.present and any(term.free) and term.shortened() is not term:
                local = self.null_model(fit)
                step = local.marginal.linear(local.marginal.coefficients(local.residuals))
                left = (local.residuals - local.design.columns @ step)[: self.times.count]
                if np.ptp(left[self.noise.kept[: self.times.count]]) > 0.4 * (self.pulse or 0):
                    shorter = self.under(self.noise.having(i, term.shortened()))
                    return shorter.refitted(fit)._within_a_turn(fit)
        return self

    def offering(self, noise: Noise) -> Dataset:
        """The data under noise in which a term has changed its kind, which it keeps from now on."""
        pairs = zip(noise.terms, self.offered.terms, strict=True)
        terms = tuple(old if type(new) is type(old) else new for new, old in pairs)
        return replace(self, noise=noise, offered=replace(self.offered, terms=terms))

    def _whole_toas(self, rows: Mask) -> Mask:
        """A wideband TOA's time and DM go together."""
        return np.resize(rows.reshape(-1, self.times.count).any(axis=0), len(rows))

    def polished(self, fit: Optimum, outliers: bool = True) -> tuple[Dataset, Optimum]:
        """The noise and the planets, fitted in turn until the noise has nothing new to see."""
        data = self
        for _ in range(_MOST_ROUNDS):
            before, data = data, data.inferred(fit, outliers)
            point = data.problem.at(fit.snapshot)
            left = linearised(data.problem, point, fit.names).unexplained(point.residuals)
            fit = minimise_past_saddle(data.problem, fit.snapshot, fit.names)
            if data is before or abs(fit.chi2 - left @ left) < 1:
                break
        return data, fit

    def within(self, first: float, last: float) -> Dataset:
        """Only the TOAs between two times. The planets are not followed beyond them."""
        t, count = self.times.t, self.times.count
        inside = np.resize((first <= t[:count]) & (t[:count] <= last), self.times.rows)
        times = replace(self.times, t=np.append(np.clip(t[:count], first, last), t[count:]))
        noise, offered = (replace(x, kept=inside) for x in (self.noise, self.offered))
        return replace(self, times=times, noise=noise, offered=offered)

    def recounted(self, snapshot: Snapshot, step: Array | None = None) -> Dataset:
        """Each TOA given the pulse nearest to these planets, after a `step` of the linear terms."""
        if self.pulse is None:
            return self
        count, left = self.times.count, self.residuals(snapshot)
        turns = (left if step is None else left - self.columns @ step)[:count] / self.pulse
        if "Offset" in self.names or "PHOFF" in self.names:
            turns -= np.angle(np.exp(2j * np.pi * turns[self.noise.kept[:count]]).sum()) / (
                2 * np.pi
            )
        if not (whole := np.rint(turns)).any():
            return self
        return replace(
            self, target=self.target - np.pad(whole, (0, len(left) - count)) * self.pulse
        )

    def better_counted(self, snapshot: Snapshot, step: Array | None = None) -> Dataset:
        """The data `recounted`, if that lowers χ²."""
        other = self.recounted(snapshot, step)
        chi2 = (self.marginal.deviance(data.residuals(snapshot)) for data in (other, self))
        return other if other is not self and next(chi2) < next(chi2) else self

    def thinned(self, snapshot: Snapshot) -> Problem:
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
