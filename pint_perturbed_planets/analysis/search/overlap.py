"""Sets that overlap in time see one wandering of the spin, though each fits its own red noise."""

from __future__ import annotations

import numpy as np

from ...inference.arrays import Array
from ...inference.model import Model
from ...inference.noise.power_law import spectra_of
from ...inference.periodogram import Periodogram
from ...timing.sinusoids import EVERY_TOA
from ..core.pulsar import Pulsar


def overcount(data: Pulsar, null: Model, frequencies: Array) -> Array:
    """The factor by which the variance of a sinusoid's amplitude is too small for that.

    The share of it that is red noise counts once for each set that covers a typical day.
    """
    reds = [i for i, x in spectra_of(null.noise).items() if x.achromatic]
    if not (data.parts and reds):
        return np.ones(len(frequencies))
    ends = np.array([[f(data.days[x.rows]) for f in (np.min, np.max)] for x in data.parts])
    edges = np.unique(ends)
    covering = np.sum((ends[:, :1] <= edges[:-1]) & (edges[1:] <= ends[:, 1:]), axis=0)
    depth = np.average(covering, weights=np.diff(edges) * covering)
    quiet = null.noise
    for i in reds:
        quiet = quiet.having(i, quiet.terms[i].scaled(0))
    both = Periodogram(data.times.t, (null, null.under(quiet)))
    noisy, clean = both.moments(frequencies, data.responses[EVERY_TOA]).determinant
    return np.asarray(1 + (depth - 1) * (1 - np.sqrt(np.minimum(noisy / clean, 1))))
