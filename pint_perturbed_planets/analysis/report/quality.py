"""Whether a fit's residuals look like its noise."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

import numpy as np
from numpy.polynomial import Chebyshev
from pint.models.timing_model import TimingModel

from ...inference.arrays import Array
from ...inference.noise.power_law import spectra_of
from ...inference.priors import inflation
from ...timing.snapshot import Snapshot
from ..core.pulsar import Pulsar

#: TOAs within this many days of each other belong to one observation.
_OBSERVATION = 1e-3


def whitened_rms(data: Pulsar, snapshot: Snapshot) -> float:
    """The weighted rms of the TOAs' residuals, in seconds, less all their correlated noise."""
    marginal, count = data.as_it_stands, data.times.count
    weights = marginal.weights[:count]
    left = marginal.solve(data.residuals(snapshot))[:count] / np.where(weights > 0, weights, 1)
    return sqrt(np.average(left**2, weights=weights))


def spin_trend(data: Pulsar, model: TimingModel, residuals: Array) -> Array:
    """The polynomial that a fit of the spin under white noise would take out of the residuals.

    Under red noise, the best spin leaves some of one, which may be far larger than all the rest.
    """
    if not spectra_of(data.noise):
        return np.zeros(len(residuals))
    t, roots = data.times.t[: len(residuals)], data.marginal.weights[: len(residuals)] ** 0.5
    degree, free = 0, model.free_params
    while f"F{degree}" in free:
        degree += 1
    return np.asarray(Chebyshev.fit(t, residuals, degree, w=roots)(t))


def _is_correlated(data: Pulsar, snapshot: Snapshot) -> bool:
    """Whether runs of whitened residuals, short or long, add up to more than chance allows.

    A run holds whole observations, since neighbouring channels of one often do go together.
    """
    count = data.times.count
    order = np.argsort(data.times.t[:count], kind="stable")
    white = data.problem.at(snapshot).residuals[order]
    white = white / sqrt(white @ white / data.problem.dof or 1.0)
    firsts = np.flatnonzero(np.diff(data.times.t[order], prepend=-np.inf) > _OBSERVATION)
    seen = len(firsts)
    for runs in {seen, seen // 3, seen // 12, 32, 10} & set(range(4, min(seen, count // 3) + 1)):
        edges = firsts[np.arange(runs) * seen // runs]
        chi2 = np.sum(np.add.reduceat(white, edges) ** 2 / np.diff(edges, append=count))
        if inflation(chi2, runs) > 1:
            return True
    return False


def quality_notes(
    data: Pulsar, snapshot: Snapshot, chi2: float, dof: int, mode: str
) -> Iterator[str]:
    """What is amiss, and what to try."""
    advice = "Try --noise auto, and check" if mode == "par" else "Check"
    if inflation(chi2, dof) > 1:
        yield (
            f"The fit is poor: reduced χ² is {chi2 / dof:.3g}. The errors take the TOAs' errors "
            f"as true and are not scaled, so they may be {sqrt(chi2 / dof):.2g} times too small, "
            f"and any masses may be biased, or from a false minimum. {advice} MPSR and the number "
            "of planets."
        )
    elif chi2 > 0.1 * dof and _is_correlated(data, snapshot):
        yield (
            "The residuals are correlated in time beyond what the noise model allows, so the "
            f"errors may be too small. {advice} for more planets with 'psrplanets search'."
        )
