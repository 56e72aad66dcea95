"""The likelihood of a pair of columns, under every power law on a grid at once.

All other noise is whitened once. For each spectral index, one rotation then makes the red noise
diagonal, so that every amplitude of it costs only a sum.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .arrays import Array, Rows
from .spectra import power_law
from .waves import waves

#: The edges of the bands that hold the spectrum, in cycles over the span. Slower noise is the spin.
BANDS = np.append(np.geomspace(0.05, 2, 13), np.arange(2.7, 30, 0.7))
#: Noise whose largest mode has this variance is as good as none.
_UNSEEN = 0.03
#: Noise that is too large for the residuals by this much in -2 ln L is left out.
_TOO_LARGE = 30.0


class Ellipses(NamedTuple):
    """For each pair of columns and each node: a Gaussian in their two coefficients.

    `deviance` is at its centre, with the node's prior. `best` and `precisions` are along its axes,
    of which the first has the direction `axis`.
    """

    deviance: Array
    axis: Array
    best: Array
    precisions: Array

    def at(self, nodes: Rows) -> Ellipses:
        """Those of some nodes for each pair."""
        return Ellipses(*(x[..., np.arange(len(nodes))[:, None], nodes] for x in self))

    def turned(self, x: Array, back: bool = False) -> Array:
        """Coefficients along the axes, or `back` from there."""
        cosine, sine = self.axis[0], -self.axis[1] if back else self.axis[1]
        return np.array([cosine * x[0] + sine * x[1], cosine * x[1] - sine * x[0]])

    def log_evidence(self, scale: Array) -> Array:
        """Where the coefficients have a Gaussian prior of this scale."""
        spread = 1 + self.precisions * scale**2
        misfit = np.sum(self.best**2 * self.precisions / spread, axis=0)
        return np.asarray(-(self.deviance + misfit + np.log(spread[0] * spread[1])) / 2)


class RedGrid:
    """Residuals under red noise whose log10 amplitude and index are any of these, all as likely.

    `whiten` takes rows to units of the other noise, less the linear terms. `t` is in seconds.
    """

    def __init__(
        self,
        whiten: Callable[[Array], Array],
        t: Array,
        response: Array,
        residuals: Array,
        amplitudes: Array,
        indices: Array,
    ) -> None:
        edges = BANDS / np.ptp(t)
        f, widths = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges)
        self._whiten, self._residuals = whiten, whiten(residuals)
        self._basis, upper = np.linalg.qr(whiten(waves(t - t.mean(), f, response)))
        (inside,), (rest,) = self._split(self._residuals[None])
        self._turns, self._weights, nodes, priors, alone = [], [], [], [], []
        for index in indices:
            turn, sizes, _ = np.linalg.svd(
                upper * np.tile(power_law(f, 0, index) * widths, 2) ** 0.5
            )
            variances = np.outer(sizes**2, 100.0**amplitudes)
            first = max(int(np.sum(variances[0] < _UNSEEN)) - 1, 0)
            prior = np.log1p(variances[:, first:]).sum(axis=0) + 2 * np.log(len(amplitudes))
            prior[0] -= 2 * np.log(first + 1)
            weights = 1 / (1 + variances[:, first:])
            deviance = prior + (inside @ turn) ** 2 @ weights
            last = np.flatnonzero(deviance < deviance.min() + _TOO_LARGE)[-1] + 1
            self._turns.append(turn)
            self._weights.append(np.ascontiguousarray(weights[:, :last]))
            nodes += [(x, index) for x in amplitudes[first : first + last]]
            priors.append(prior[:last] + 2 * np.log(len(indices)))
            alone.append(deviance[:last] + 2 * np.log(len(indices)) + rest @ rest)
        #: The log10 amplitude and the index of each node, and its deviance with no signal.
        self.nodes, self.alone = np.array(nodes), np.concatenate(alone)
        self._priors = np.concatenate(priors)
        self._of_nodes = np.unique(self.nodes[:, 1], return_inverse=True)[1]

    @property
    def log_evidence(self) -> float:
        """That of red noise alone."""
        return float(logsumexp(-self.alone / 2))

    def _split(self, x: Array) -> tuple[Array, Array]:
        """Whitened rows, in the basis of the red noise and outside it."""
        inside = x.reshape(-1, x.shape[-1]) @ self._basis
        return inside.reshape(*x.shape[:-1], -1), x - (inside @ self._basis.T).reshape(x.shape)

    def _whitened(self, x: Array) -> Array:
        return self._whiten(x.reshape(-1, x.shape[-1]).T).T.reshape(*x.shape[:-1], -1)

    def fit(self, pairs: Array, largest: Array) -> Ellipses:
        """For `pairs` with the shape (2, pair, row), whose coefficients are far under `largest`.

        A first fit with no red noise is taken out, since a signal may be 1e9 times the errors.
        """
        x, ridge = self._whitened(pairs), largest**-2.0
        gram = np.einsum("ipn,jpn->pij", x, x)
        gram += np.eye(2) * (ridge + 1e-14 * np.trace(gram, axis1=1, axis2=2))[:, None, None]
        first = np.linalg.solve(gram, (x @ self._residuals).T[..., None])[..., 0].T
        left = self._residuals - np.einsum("ip,ipn->pn", first, x)
        inside, rest = self._split(np.concatenate([x, left[None]]))
        i, j = np.triu_indices(3)
        held = np.concatenate([np.eye(2)[..., None].repeat(len(ridge), 2), -first[None]])
        sums = np.einsum("ipn,jpn->ijp", rest, rest) + ridge * np.einsum("inp,jnp->ijp", held, held)
        parts = []
        for turn, weights in zip(self._turns, self._weights, strict=True):
            modes = (inside.reshape(-1, len(turn)) @ turn).reshape(inside.shape)
            parts.append((modes[i] * modes[j]).reshape(-1, len(turn)) @ weights)
        moments = np.hstack(parts).reshape(6, len(ridge), -1) + sums[i, j][..., None]
        return _ellipses(moments, first[..., None], ridge[:, None], self._priors)

    def whitened(self, columns: Array, signals: Array, nodes: Rows) -> Array:
        """Some columns (column, point, row), and then what a signal leaves, each at its node."""
        x = self._whitened(np.concatenate([columns, signals[None]]))
        x[-1] = self._residuals - x[-1]
        inside, rest = self._split(x)
        for n, node in enumerate(nodes):
            own = self._of_nodes[node]
            weights = self._weights[own][:, node - np.searchsorted(self._of_nodes, own)]
            inside[:, n] = inside[:, n] @ self._turns[own] * np.sqrt(weights)
        return np.concatenate([inside, rest], axis=2).transpose(1, 2, 0)


def _ellipses(moments: Array, first: Array, least: Array, priors: Array) -> Ellipses:
    """From the sums of products of the two columns, and of what their `first` fit leaves."""
    aa, ab, ar, bb, br, rr = moments
    half = (aa - bb) / 2
    reach = np.sqrt(half**2 + ab**2)
    major = (aa + bb) / 2 + reach
    precisions = np.array([major, np.maximum((aa * bb - ab**2) / major, least + 1e-15 * major)])
    axis = np.where(half >= 0, [reach + half + 1e-16 * major, ab], [ab, reach - half])
    found = Ellipses(rr, axis / np.sqrt(axis[0] ** 2 + axis[1] ** 2), first, precisions)
    sums = found.turned(np.array([ar, br]))
    chi2 = np.maximum(rr - np.sum(sums**2 / precisions, axis=0), 1e-13 * rr)
    return found._replace(deviance=chi2 + priors, best=found.turned(first) + sums / precisions)
