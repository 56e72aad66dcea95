"""The numbers behind a candidate's verdict, for a reader to judge it by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import tau

import numpy as np

from ...dynamics.system import Planet
from ...inference.arrays import Array, Rows, by_row
from ...inference.likelihood import Design
from ...inference.null_model import NullModel

_MOST_PARTS, _CUTS = 8, 12
#: Each part should see the signal at about this Δχ², and hold a whole orbit.
_EACH = 12.0


@dataclass(frozen=True)
class Evidence:
    """One candidate's signal in the TOAs that are kept. Delays are in seconds.

    Attributes
    ----------
    phases, signal, residuals, errors, radio
        For each TOA: its orbital phase, the orbit's delay, what the fit and the correlated noise
        leave, its error, and its frequency in MHz.
    backends
        The TOAs of each.
    parts
        A row for each stretch of time: its MJD, the amplitude there over the whole set's, the
        lead in radians, and the error of each.
    growth
        A row for each of some MJDs: that, and the orbit's Δχ² in the TOAs up to it.
    """

    phases: Array
    signal: Array
    residuals: Array
    errors: Array
    radio: Array
    backends: Mapping[str, Rows]
    parts: Array
    growth: Array


def evidence_of(
    null: NullModel,
    planet: Planet,
    signal: Array,
    t: Array,
    mjds: Array,
    radio: Array,
    backends: Mapping[str, Rows],
) -> Evidence:
    """`null` lacks the orbit, whose delay in its rows is `signal`. `t` are the orbit's times."""
    count, rows = len(t), np.flatnonzero(null.noise.kept[: len(t)])
    phases, weights = planet.longitude + planet.n * t, null.marginal.white.root[:count] ** 2
    left = null.marginal.solve(null.residuals - signal)[rows] / weights[rows]
    order = np.argsort(mjds)
    shares = np.cumsum(weights[order]) / weights.sum()
    whole = null.gain(signal[:, None])
    pieces = int(np.clip(min(whole / _EACH, np.ptp(t) / planet.period), 2, _MOST_PARTS))
    marks = (shares + np.arange(1, count + 1) / count) / 2  # by weight and by number alike
    edges = mjds[order][np.searchsorted(marks, np.arange(1, pieces) / pieces)]
    ahead = np.pad(planet.x * np.cos(phases), (0, len(signal) - count))
    return Evidence(
        (phases / tau % 1)[rows], signal[rows], left, weights[rows] ** -0.5, radio[rows],
        {name: np.flatnonzero(np.isin(rows, own)) for name, own in backends.items()},
        _parts(null, np.column_stack([signal, ahead]), mjds, np.searchsorted(edges, mjds)),
        _growth(null, signal, mjds),
    )  # fmt: skip


def _parts(null: NullModel, columns: Array, mjds: Array, part: np.ndarray) -> Array:
    present = np.unique(part)
    masks = [np.resize(1.0 * (part == n), len(columns)) for n in present]
    seen = null.marginal.project(np.hstack([by_row(mask, columns) for mask in masks]))
    covariance = np.linalg.inv(seen.T @ seen + 1e-6 * np.eye(seen.shape[1]))
    along, across = (covariance @ seen.T @ null.whitened).reshape(-1, 2).T
    errors, sizes = np.sqrt(np.diag(covariance)).reshape(-1, 2).T, np.hypot(along, across)
    middles = [np.median(mjds[part == n]) for n in present]
    turn = np.minimum(errors[1] / sizes, np.pi)
    return np.column_stack([middles, sizes, np.arctan2(across, along), errors[0], turn])


def _growth(null: NullModel, signal: Array, mjds: Array) -> Array:
    found = []
    for last in np.linspace(mjds.min(), mjds.max(), _CUTS + 1)[1:]:
        noise = replace(null.noise, kept=null.noise.kept & np.resize(mjds <= last, len(signal)))
        early = NullModel(Design(null.design.columns, noise), noise, null.residuals)
        enough = early.marginal.dof > 2
        found.append((last, early.chi2 - early.fit(signal[:, None])[1] if enough else 0.0))
    return np.array(found)
