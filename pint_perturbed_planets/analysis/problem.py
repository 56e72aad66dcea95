"""The least-squares problem in the planets' parameters alone.

Every other free parameter is taken as linear and projected out, along with the
correlated noise. What is left is plain arrays: quick to evaluate and to send to
another process, and the same for every dynamics.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from pint.models.timing_model import TimingModel
from pint.residuals import Residuals, WidebandTOAResiduals
from pint.toa import TOAs

from ..dynamics.jet import Array
from ..timing.cache import Cache, Evaluation
from ..timing.snapshot import Snapshot, component_of, take

#: Columns of unit length count as dependent below this singular value.
_DEPENDENT = 1e-12


@dataclass(frozen=True)
class Point:
    """A snapshot, with its whitened and projected residuals."""

    evaluation: Evaluation
    residuals: Array

    @property
    def snapshot(self) -> Snapshot:
        """The values."""
        return self.evaluation.snapshot

    @property
    def chi2(self) -> float:
        """χ², at the best linear parameters."""
        return float(self.residuals @ self.residuals)


class Problem:
    """Data that the planets' delay should match, up to linear terms.

    Parameters
    ----------
    t
        Arrival times, in days from OSCEPOCH.
    target
        The delay that would leave no residual, followed by any DM residuals.
    sigma
        The errors of `target`.
    linear
        Columns with flat priors.
    noise
        Columns whose coefficients are standard normal.
    """

    def __init__(
        self, t: Array, target: Array, sigma: Array, linear: Array, noise: Array | None = None
    ) -> None:
        self.t, self._sigma = t, sigma
        noise = np.empty((len(sigma), 0)) if noise is None else noise
        self._rows = len(sigma) + noise.shape[1]
        modes = np.linalg.qr(np.vstack([noise / sigma[:, None], np.eye(noise.shape[1])]))[0]
        columns = self._whiten(linear)
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1.0
        columns = (columns - modes @ (modes.T @ columns)) / lengths
        left, singular, right = np.linalg.svd(columns, full_matrices=False)
        kept = singular > _DEPENDENT
        self._linear = left[:, kept]
        self._solver = right[kept].T / singular[kept] / lengths[:, None]
        self._columns = singular[:, None] * right * lengths  # in a frame of their own
        self._basis = np.hstack([modes, self._linear])
        self._target = self._whiten(target)
        #: The number of data, less the linear parameters.
        self.dof = len(sigma) - int(kept.sum())

    def _whiten(self, x: Array) -> Array:
        result = np.zeros((self._rows, *x.shape[1:]))
        result[: len(x)] = (x.T / self._sigma[: len(x)]).T
        return result

    def _project(self, whitened: Array) -> Array:
        return whitened - self._basis @ (self._basis.T @ whitened)

    def visible(self, delays: Array) -> Array:
        """Delays, or columns of them, in units of the noise and less what linear terms absorb."""
        return self._project(self._whiten(delays))

    def at(self, snapshot: Snapshot) -> Point:
        """The residuals of a snapshot. An impossible one raises `ImpossibleSystem`."""
        evaluation = Cache().evaluate(snapshot, self.t)
        return Point(evaluation, self._project(self._left_over(evaluation)))

    def _left_over(self, evaluation: Evaluation) -> Array:
        return self._target - self._whiten(evaluation.arrivals.delay)

    def jacobian(self, point: Point, names: Sequence[str]) -> Array:
        """The visible derivatives of the delay, one column for each name."""
        columns = np.array([point.evaluation.column(name, names) for name in names])
        return self.visible(columns.reshape(len(names), len(self.t)).T)

    def linear_step(self, point: Point) -> Array:
        """The best coefficient of each linear column."""
        return self._solver @ (self._linear.T @ self._left_over(point.evaluation))

    def size_of(self, step: Array, ignoring: Sequence[bool]) -> float:
        """The χ² of a change in the linear coefficients, of which some may be ignored."""
        change, ignored = self._columns @ step, self._columns[:, np.array(ignoring, dtype=bool)]
        change = change - ignored @ np.linalg.lstsq(ignored, change, rcond=None)[0]
        return float(change @ change)


def linearise(
    model: TimingModel, toas: TOAs, track_mode: str | None = None
) -> tuple[Problem, list[str]]:
    """The problem about a model's present values, and the names of its linear columns."""
    component = component_of(model)
    planetary = [getattr(component, name) for name in component.free_params_component]
    try:
        for parameter in planetary:
            parameter.frozen = True
        design = model.wideband_designmatrix if toas.wideband else model.designmatrix
        columns, names, *_ = design(toas)
    finally:
        for parameter in planetary:
            parameter.frozen = False
    if toas.wideband:
        target = WidebandTOAResiduals(
            toas, model, {"track_mode": track_mode}
        ).calc_wideband_resids()
        sigma = model.scaled_wideband_uncertainty(toas)
    else:
        target = Residuals(toas, model, track_mode=track_mode).time_resids.to_value(u.s)
        sigma = model.scaled_toa_uncertainty(toas).to_value(u.s)
    if not np.all(sigma > 0):
        raise ValueError("Some TOAs have no error. Give each one, or add an EQUAD.")
    t = component.planet_times(toas)
    target = np.array(target, dtype=float)
    target[: len(t)] += Cache().evaluate(take(component), t).arrivals.delay
    sigma = np.asarray(sigma, dtype=float)
    return Problem(t, target, sigma, columns.astype(float), noise_modes(model, toas)), list(names)


def noise_modes(model: TimingModel, toas: TOAs) -> Array | None:
    """The model's correlated noise, as columns with standard normal coefficients."""
    if not model.has_correlated_errors:
        return None
    design = model.noise_model_wideband_designmatrix if toas.wideband else None
    basis = np.asarray((design or model.noise_model_designmatrix)(toas), dtype=float)
    weights = np.asarray(model.noise_model_basis_weight(toas), dtype=float)
    if weights.ndim == 2:
        weights, rotation = np.linalg.eigh(weights)
        basis = basis @ rotation
    return basis * np.sqrt(np.maximum(weights, 0))
