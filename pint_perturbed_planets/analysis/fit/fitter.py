"""Handing a finished fit over as one of PINT's fitters, with a record of how it was made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.pint_matrix import CovarianceMatrix
from pint.residuals import Residuals
from pint.toa import TOAs

from ...inference.arrays import Array
from ...timing.snapshot import Snapshot
from ..noise import free_noise
from ..noise.summary import NoiseSummary, outliers_of, write_noise
from .convergence import check_phase, converge
from .dataset import Dataset
from .optimum import Optimum, linearised, minimise, propagation
from .timing import Timing

_RECORD = "psrplanets_record"
_STEPS_FOR_A_COMPARISON = 30


@dataclass(frozen=True)
class Record:
    """What a fitter's model cannot say of its fit. It holds for these `toas` and this `snapshot`.

    Each of `rivals` is another geometry.
    """

    toas: TOAs
    snapshot: Snapshot
    known: Mapping[str, Array]
    noise: NoiseSummary
    rivals: Sequence[Optimum] | None
    notes: tuple[str, ...]


def record_of(fitter: Fitter) -> Record | None:
    """That of a fitter that is still as it was handed over."""
    record = getattr(fitter, _RECORD, None)
    if record is None or record.toas is not fitter.toas:
        return None
    return record if record.snapshot == Timing(fitter.model, fitter.toas).snapshot else None


def timing_residuals(fitter: Fitter) -> Residuals:
    """A fitter's residuals in time, for narrowband and wideband TOAs alike."""
    return getattr(fitter.resids, "toa", fitter.resids)


def timing_of(fitter: Fitter) -> Timing:
    """A fitter's own model and TOAs, with any columns that are known already."""
    known = dict(getattr(record_of(fitter), "known", {}))
    return Timing(fitter.model, fitter.toas, timing_residuals(fitter).track_mode, known)


def finished(
    timing: Timing,
    data: Dataset,
    fit: Optimum,
    prefit: TimingModel,
    rivals: Sequence[Optimum] | None = None,
    exact: bool = True,
) -> Fitter:
    """PINT's fitter at the end of a fit, with its noise in the model and without its outliers.

    `timing` is left unchanged. `rivals` are ranked geometries, of which the fit is the first.
    A fit that is only for comparison need not be `exact`: it may stop short of convergence.
    """
    timing = timing.copy()
    data, fit = _converged(timing, data, fit, exact)
    if exact:
        check_phase(data, fit)
    _keep_the_count(timing, data, fit)
    null, toas = data.null_model(fit), timing.toas
    lines, notes = write_noise(timing.model, null, data.offered, data.mode)
    outliers, more = outliers_of(toas, data.noise, null.uncorrelated)
    if data.mode == "auto":
        notes += [*_widening(data, fit, bool(lines)), *_noiseless(data)]
    summary = NoiseSummary(data.mode, tuple(lines), tuple(outliers), (*notes, *more), toas)
    if outliers:  # which may shorten the span, and so change PINT's noise basis
        timing = timing.copy(data.noise.kept)
        data = timing.dataset()
        held = replace(data.noise, terms=tuple(term.released(False) for term in data.noise.terms))
        data, fit = _converged(timing, data.under(held), timing.start, exact)
    fitter = _fitter(timing, data, prefit)
    others = rivals and tuple(rivals[1:])
    record = Record(
        fitter.toas, timing.snapshot, timing.known, summary, others, tuple(timing.notes)
    )
    setattr(fitter, _RECORD, record)
    return fitter


def _converged(timing: Timing, data: Dataset, fit: Optimum, exact: bool) -> tuple[Dataset, Optimum]:
    if exact:
        return converge(timing, data, fit)
    fit = minimise(data.problem, fit.snapshot, fit.names, _STEPS_FOR_A_COMPARISON)
    timing.adopt(data, fit)
    return timing.again(data), replace(timing.start, chi2=fit.chi2)


def _keep_the_count(timing: Timing, data: Dataset, fit: Optimum) -> None:
    """Number the pulses, if the residuals wander so far that the nearest would be wrong."""
    count = data.times.count
    left = data.postfit(fit.snapshot)[:count][data.noise.kept[:count]]
    if not timing.has_pulse_numbers and np.abs(left - left[0]).max() > 0.5 * data.turn:
        timing.number_pulses(data.pulse_numbers)
        timing.notes.append(
            "The residuals wander by over half a turn, so the TOAs are given pulse numbers. The "
            "written par file needs the written tim file."
        )


def _noiseless(data: Dataset) -> list[str]:
    factors = [term for term in data.offered.terms if len(term.rescales)]
    if all(term.optional or any(term.free) for term in factors):
        return []
    return [
        "Some TOAs scatter by under a tenth of their errors, as simulated ones with no noise do, "
        "so their errors are kept."
    ]


def _widening(data: Dataset, fit: Optimum, changed: bool) -> list[str]:
    """By how much the inferred noise widens the masses' errors."""
    if not (changed and fit.snapshot.massive):
        return []
    errors = []
    for problem in (data.as_stated().problem, data.problem):
        spread = propagation(problem, fit)
        errors.append(
            {p.index: spread.error(p.gamma * spread.system.gm0) for p in spread.system.massive}
        )
    ratios = [
        f"planet {index} by {new / old:.2f}"
        for (index, old), new in zip(errors[0].items(), errors[1].values(), strict=True)
        if old and new
    ]
    return [f"That noise multiplies the error in the mass of {', and of '.join(ratios)}."] * bool(
        ratios
    )


def _fitter(timing: Timing, data: Dataset, prefit: TimingModel) -> Fitter:
    """Fill one in as its own ``fit_toas`` would, which would take many times as long."""
    model, toas, snapshot = timing.model, timing.toas, timing.snapshot
    fitter = Fitter.auto(toas, model, residuals=())  # with any, it would copy the TOAs
    fitter.model, fitter.model_init = model, prefit
    fitter.resids_init, fitter.resids = fitter.make_resids(prefit), fitter.make_resids(model)
    names, covariance = _covariance(timing, data)
    units = [u.one if name == "Offset" else model[name].units for name in names]
    labels = {
        name: (i, i + 1, 1 / unit) for i, (name, unit) in enumerate(zip(names, units, strict=True))
    }
    fitter.parameter_covariance_matrix = CovarianceMatrix(covariance, [labels] * 2)
    fitter.parameter_correlation_matrix = fitter.parameter_covariance_matrix.to_correlation_matrix()
    fitter.errors = np.sqrt(np.diag(covariance))
    for name, unit, error in zip(names, units, fitter.errors, strict=True):
        if name != "Offset":
            model[name].uncertainty = error * unit
    left = data.postfit(snapshot)
    if model.has_correlated_errors:
        fitter.resids.noise_ampls = _amplitudes(model, toas, data.marginal.solve(left))
    fitter.update_model(float(np.sum(data.as_it_stands.project(left) ** 2)))
    fitter.current_state, fitter.converged = fitter.create_state(), True
    return fitter


def _covariance(timing: Timing, data: Dataset) -> tuple[list[str], Array]:
    """That of every free timing parameter, in PINT's order."""
    marginal, free = data.marginal, timing.free
    point = data.problem.at(timing.snapshot)
    planets = linearised(data.problem, point, free).covariance()
    follow = -marginal.linear(marginal.coefficients(data.times.columns(point.evaluation, free)))
    linear = marginal.linear_covariance() + follow @ planets @ follow.T
    whole = np.block([[linear, follow @ planets], [planets @ follow.T, planets]])
    ours, noise = [*data.names, *free], free_noise(timing.model)
    names = [n for n in ("Offset", *timing.model.free_params) if n in ours and n not in noise]
    order = [ours.index(name) for name in names]
    return names, whole[np.ix_(order, order)]


def _amplitudes(model: TimingModel, toas: TOAs, alpha: Array) -> dict[str, u.Quantity]:
    """The most probable coefficients of each of PINT's noise bases."""
    found = {}
    for part in model.NoiseComponent_list:
        if part.introduces_correlated_errors:
            basis = (part.get_wideband_noise_basis if toas.wideband else part.get_noise_basis)(toas)
            sums, weights = alpha @ np.asarray(basis, dtype=float), part.get_noise_weights(toas)
            found[part.category] = (weights @ sums if weights.ndim == 2 else weights * sums) * u.s
    return found
