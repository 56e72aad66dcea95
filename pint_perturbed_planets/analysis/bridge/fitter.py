"""Handing a finished fit over as one of PINT's fitters, with a record of how it was made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import astropy.units as u
import numpy as np
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel
from pint.pint_matrix import CovarianceMatrix
from pint.residuals import Residuals
from pint.toa import TOAs

from ...inference.arrays import Array
from ...timing.editing import set_planets
from ...timing.memory import remembering
from ...timing.snapshot import Snapshot
from ..core.episode import Event, Written
from ..core.joining import of_set, split
from ..core.orbit_fit import OrbitFit, linearised, minimise, minimise_past_saddle, propagation
from ..core.pulsar import NOISELESS, Pulsar
from .convergence import check_phase, converge
from .noise import free_noise
from .noise.summary import NoiseSummary, outliers_of, unwritten, write_noise
from .observations import FEWEST
from .timing import Timing

WIDENING = "That noise multiplies the error in the mass of"
_RECORD = "psrplanets_record"
_STEPS_FOR_A_COMPARISON = 30


@dataclass(frozen=True)
class Record:
    """What a fitter's model cannot say of its fit. It holds for these `toas` and this `snapshot`.

    Each of `rivals` is another geometry. `data` hold while the model has these `values`.
    """

    toas: TOAs
    snapshot: Snapshot
    known: Mapping[str, Array]
    noise: NoiseSummary
    rivals: Sequence[OrbitFit] | None
    notes: tuple[str, ...]
    data: Pulsar
    values: list[tuple[object, ...]]
    events: tuple[Event, ...]
    name: str
    #: This set's own rows of the `data`, and the fits of any other sets.
    own: Pulsar
    others: tuple[Fitter, ...] = ()


def record_of(fitter: Fitter) -> Record | None:
    """That of a fitter that is still as it was handed over."""
    record = getattr(fitter, _RECORD, None)
    if record is None or record.toas is not fitter.toas:
        return None
    now = Timing(fitter.model, fitter.toas, epoch=record.snapshot.epoch).snapshot
    return record if record.snapshot == now else None


def timing_residuals(fitter: Fitter) -> Residuals:
    """A fitter's residuals in time, for narrowband and wideband TOAs alike."""
    return getattr(fitter.resids, "toa", fitter.resids)


def timing_of(fitter: Fitter) -> Timing:
    """A fitter's own model and TOAs, with any columns that are known already."""
    timing = Timing(fitter.model, fitter.toas, timing_residuals(fitter).track_mode)
    if record := record_of(fitter):
        timing.known, timing.epoch = dict(record.known), record.snapshot.epoch
    return timing


def pulsar_of(fitter: Fitter) -> Pulsar:
    """The data about a fitter's model, under its noise."""
    record = record_of(fitter)
    if record and record.values == _values(fitter.model):
        return replace(record.data)
    return timing_of(fitter).pulsar()


def _values(model: TimingModel) -> list[tuple[object, ...]]:
    return [(x.name, x.frozen, str(x.value)) for x in map(model.__getitem__, model.params)]


def finish_fit(
    timing: Timing,
    data: Pulsar,
    fit: OrbitFit,
    prefit: TimingModel,
    rivals: Sequence[OrbitFit] | None = None,
    exact: bool = True,
) -> Fitter:
    """PINT's fitter at the end of a fit, with its noise in the model and without its outliers.

    `timing` is left unchanged. `rivals` are ranked geometries, of which the fit is the first.
    A fit that is only for comparison need not be `exact`: it may stop short of convergence.
    """
    timing = timing.copy()
    if exact and not timing.is_linear:
        data, fit = converge(timing, data, fit, roughly=True)
    summaries: list[NoiseSummary] = []

    def write(own: Timing, part: Pulsar, held: OrbitFit) -> Pulsar:
        part, summary = _write_noise(own, part, held, exact)
        summaries.append(summary)
        return part

    data = timing.on_each_set(data, fit, write)
    if timing.others:  # each has its final noise, so the planets can have their last step
        fit = _minimised(data, fit, exact)
        data = timing.on_each_set(data, fit, partial(_settle, exact=exact))
    fitters = []
    for number, (own, part) in enumerate(zip(timing.sets, split(data), strict=True), start=1):
        if own is not timing:
            set_planets(own.model, fit.snapshot, fit.names)
        start = prefit if own is timing or own.given is None else own.given
        fitters.append(fitter := _fitter(own, part, start, _covariance(own, data, number)))
        record = Record(
            fitter.toas, own.snapshot, own.known, summaries[number - 1], rivals and rivals[1:],
            tuple(own.notes), replace(data), _values(fitter.model),
            tuple(_event(own, x) for x in own.events), own.name, replace(part),
        )  # fmt: skip
        setattr(fitter, _RECORD, record)
    first, *others = fitters
    setattr(first, _RECORD, replace(getattr(first, _RECORD), others=tuple(others)))
    return first


def _write_noise(
    timing: Timing, data: Pulsar, fit: OrbitFit, exact: bool
) -> tuple[Pulsar, NoiseSummary]:
    """Give one set's model its noise and its best values, and take the outliers from its TOAs."""
    lost, data = unwritten(data.noise), data.on_bases(fit)
    fit = _minimised(data, fit, exact)
    data = data.recount_if_better(fit.snapshot, data.linear_step(fit.snapshot))
    if exact:
        check_phase(data, fit)
    _keep_the_count(timing, data, fit)
    model, toas = data.model_of(fit), timing.toas
    lines, notes = write_noise(timing.model, model, data.offered, data.mode)
    outliers, more = outliers_of(toas, data.noise, model.uncorrelated)
    if data.mode == "auto":
        notes += [*lost, *_widening(data, fit, bool(lines and fit.names)), *_noiseless(data, fit)]
    summary = NoiseSummary(data.mode, tuple(lines), tuple(outliers), (*notes, *more), toas)
    if outliers:  # which may shorten the span, and so change PINT's noise basis
        timing.adopt(data, fit)
        timing.keep(data.noise.kept)
        data, fit = timing.pulsar(), timing.start
        fit = fit if exact else _minimised(data, fit, exact)
    return _settle(timing, data.with_noise_held(), fit, exact), summary


def _settle(timing: Timing, data: Pulsar, fit: OrbitFit, exact: bool) -> Pulsar:
    if exact:
        return converge(timing, data, fit)[0]
    timing.adopt(data, fit)
    return timing.again(data)


def _event(timing: Timing, written: Written) -> Event:
    (episode, mjd, name, factor), model = written, timing.model
    after = timing.toas.get_mjds().value - mjd
    shown = timing.observations.responses.get(episode.seen, after)[: len(after)] != 0
    site = timing.toas.table["obs"][np.where(shown & (after > 0), after, np.inf).argmin()]
    size, error = (model[name].value, model[name].uncertainty_value) if name else (1.0, 0.0)
    backend = episode.seen.partition(":")[2] or None
    return Event(
        episode.kind.name, mjd, episode.kind.epoch_error(model, written), float(size * factor),
        float(abs(error * factor)), episode.kind.unit, episode.chance, backend, str(site),
    )  # fmt: skip


def _minimised(data: Pulsar, fit: OrbitFit, exact: bool) -> OrbitFit:
    if exact:
        return minimise_past_saddle(data.problem, fit.snapshot, fit.names)
    return minimise(data.problem, fit.snapshot, fit.names, _STEPS_FOR_A_COMPARISON)


def _keep_the_count(timing: Timing, data: Pulsar, fit: OrbitFit) -> None:
    """Number the pulses, if the residuals wander so far that the nearest would be wrong."""
    count = data.times.count
    left = data.postfit(fit.snapshot)[:count][data.noise.kept[:count]]
    if not timing.has_pulse_numbers and np.abs(left - left[0]).max() > 0.5 * data.turn:
        timing.number_pulses(data.pulse_numbers)
        timing.notes.append(
            "The residuals wander by over half a turn, so the TOAs are given pulse numbers. The "
            "written par file needs the written tim file."
        )


def _noiseless(data: Pulsar, fit: OrbitFit) -> list[str]:
    """A factor is also held where it only slid down its valley with an ``EQUAD``."""
    factors = [x for x in data.offered.terms if len(x.rescales) >= FEWEST and not x.present]
    held = [x.rescales for x in factors if not (x.optional or any(x.free))]
    left = data.postfit(fit.snapshot) / data.noise.sigma
    if not any(np.std(left[rows]) < NOISELESS for rows in held):
        return []
    return [
        "Some TOAs scatter by under a tenth of their errors, as simulated ones with no noise do, "
        "so their errors are kept."
    ]


def _widening(data: Pulsar, fit: OrbitFit, changed: bool) -> list[str]:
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
    return [f"{WIDENING} {', and of '.join(ratios)}."] * bool(ratios)


def _fitter(
    timing: Timing, data: Pulsar, prefit: TimingModel, errors: tuple[list[str], Array]
) -> Fitter:
    """Fill one in as its own ``fit_toas`` would, which would take many times as long."""
    model, toas, snapshot = timing.model, timing.toas, timing.snapshot
    fitter = Fitter.auto(toas, model, residuals=())  # with any, it would copy the TOAs
    fitter.model, fitter.model_init = model, prefit
    with remembering(timing.memory):
        fitter.resids_init, fitter.resids = fitter.make_resids(prefit), fitter.make_resids(model)
    names, covariance = errors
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
    left = data.residuals(snapshot)
    with remembering(timing.memory):  # what changes here is no part of any delay
        if model.has_correlated_errors:
            fitter.resids.noise_ampls = _amplitudes(model, toas, data.marginal.solve(left))
        fitter.update_model(float(np.sum(data.as_it_stands.project(left) ** 2)))
    fitter.current_state, fitter.converged = fitter.create_state(), True
    return fitter


def _covariance(timing: Timing, data: Pulsar, number: int) -> tuple[list[str], Array]:
    """That of one set's free timing parameters, in PINT's order, from the `data` of all."""
    marginal, free = data.marginal, timing.free
    point = data.problem.at(timing.snapshot)
    planets = linearised(data.problem, point, free).covariance()
    follow = -marginal.linear(marginal.coefficients(data.times.columns(point.evaluation, free)))
    linear = marginal.linear_covariance() + follow @ planets @ follow.T
    whole = np.block([[linear, follow @ planets], [planets @ follow.T, planets]])
    ours, noise = [*(of_set(x, number) for x in data.names), *free], free_noise(timing.model)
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
