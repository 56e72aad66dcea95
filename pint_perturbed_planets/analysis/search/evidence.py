"""The numbers behind a candidate's verdict, for a reader to judge it by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import tau

import numpy as np

from ...dynamics.system import Planet
from ...inference.arrays import Array, Rows, by_row
from ...inference.model import Model
from ...inference.solvers.dense import Design

_MOST_PARTS, _CUTS, _PHASE_BINS, _MOST_GROUPS = 8, 12, 10, 5
#: Radio bands part where the frequency jumps by this share.
_GAP = 0.14
#: Each part should see the signal at about this Δχ², and hold a whole orbit.
_EACH = 12.0


@dataclass(frozen=True)
class Evidence:
    """One candidate's signal. Delays are in seconds.

    Attributes
    ----------
    curve
        A row for each TOA: its orbital phase, and the orbit's delay.
    by_backend, by_band
        For the groups of TOAs with most weight, a row for each bin of phase: that phase, the delay
        there, and its error. The errors allow for what the timing model and the noise absorb.
    parts
        A row for each stretch of time: its MJD, the amplitude there over the whole set's, the
        lead in radians, and the error of each.
    growth
        A row for each of some MJDs: that, and the orbit's Δχ² in the TOAs up to it.
    """

    curve: Array
    by_backend: Mapping[str, Array]
    by_band: Mapping[str, Array]
    parts: Array
    growth: Array


def evidence_of(
    null: Model,
    planet: Planet,
    signal: Array,
    t: Array,
    mjds: Array,
    radio: Array,
    backends: Mapping[str, Rows],
) -> Evidence:
    """`null` lacks the orbit, whose delay in its rows is `signal`. `t` are the orbit's times."""
    count = len(t)
    phases, weights = planet.longitude + planet.n * t, null.marginal.weights[:count]
    order = np.argsort(mjds)
    shares = np.cumsum(weights[order]) / weights.sum()
    whole = null.gain(signal[:, None])
    pieces = int(np.clip(min(whole / _EACH, np.ptp(t) / planet.period), 2, _MOST_PARTS))
    marks = (shares + np.arange(1, count + 1) / count) / 2  # by weight and by number alike
    edges = mjds[order][np.searchsorted(marks, np.arange(1, pieces) / pieces)]
    curve = np.column_stack([phases / tau % 1, signal[:count]])
    left = replace(null, residuals=null.residuals - signal)
    parts = views_of(null, planet, signal, t, np.searchsorted(edges, mjds))
    parts[:, 0] += np.median(mjds - t)
    return Evidence(
        curve, _folds(left, curve, backends), _folds(left, curve, _bands(radio)),
        parts, _growth(null, signal, mjds),
    )  # fmt: skip


def _bands(radio: Array) -> dict[str, Rows]:
    order = np.argsort(radio)
    steps = np.diff(np.log(np.minimum(radio[order], 1e9)))
    bands = np.split(order, 1 + np.flatnonzero(steps > _GAP))
    return {f"{np.median(radio[rows]):.0f} MHz": rows for rows in bands}


def _folds(left: Model, curve: Array, groups: Mapping[str, Rows]) -> dict[str, Array]:
    """Each bin is the orbit's delay, and then the offset that its TOAs alone would ask for."""
    weights, found = left.marginal.weights, {}
    bins = (curve[:, 0] * _PHASE_BINS).astype(int)
    for name in sorted(groups, key=lambda name: -weights[groups[name]].sum())[:_MOST_GROUPS]:
        rows, members = groups[name], np.zeros((len(weights), _PHASE_BINS))
        members[rows, bins[rows]] = 1.0
        members = members[:, weights @ members > 0]
        seen = left.marginal.project(members)
        precision = np.sum(seen**2, axis=0) + 1e-100
        shares = by_row(weights, members)[: len(curve)] / (weights @ members)
        phase, delay = curve.T @ shares
        found[name] = np.column_stack(
            [phase, delay + left.whitened @ seen / precision, precision**-0.5]
        )
    return found


def views_of(null: Model, planet: Planet, signal: Array, t: Array, part: Rows) -> Array:
    """For each `part` of the TOAs: its time, the signal's size and lead, and their errors."""
    ahead = np.pad(planet.x * np.cos(planet.longitude + planet.n * t), (0, len(signal) - len(t)))
    columns = np.column_stack([signal, ahead])
    present = np.unique(part)
    masks = [np.resize(1.0 * (part == n), len(columns)) for n in present]
    seen = null.marginal.project(np.hstack([by_row(mask, columns) for mask in masks]))
    covariance = np.linalg.inv(seen.T @ seen + 1e-6 * np.eye(seen.shape[1]))
    along, across = (covariance @ seen.T @ null.whitened).reshape(-1, 2).T
    errors, sizes = np.sqrt(np.diag(covariance)).reshape(-1, 2).T, np.hypot(along, across)
    middles = [np.median(t[part == n]) for n in present]
    turn = np.minimum(errors[1] / sizes, np.pi)
    return np.column_stack([middles, sizes, np.arctan2(across, along), errors[0], turn])


def _growth(null: Model, signal: Array, mjds: Array) -> Array:
    found = []
    for last in np.linspace(mjds.min(), mjds.max(), _CUTS + 1)[1:]:
        noise = replace(null.noise, kept=null.noise.kept & np.resize(mjds <= last, len(signal)))
        early = Model(Design(null.design.columns, noise), noise, null.residuals)
        enough = early.marginal.dof > 2
        found.append((last, early.chi2 - early.fit(signal[:, None])[1] if enough else 0.0))
    return np.array(found)
