"""The search's one statistic: the likelihood ratio of a sinusoid, over a spread of noise levels.

Noise that is fitted without a planet swallows part of it, and noise that is fitted with one
flatters it. So the likelihoods with and without the sinusoid are each summed over noise levels θ:

    z(f) = 2 ln [ Σ_θ w(θ, f) L₁(θ, f) / Σ_θ w(θ, f) L₀(θ) ]

L₁ is at the best amplitudes. w is the area of their error ellipse, which makes the numerator a
marginal likelihood. Under fixed noise z is the usual Δχ². Under white noise of unknown level it is
(ν - 2) ln(χ₀²/χ₁²), for ν degrees of freedom. Both are exactly χ² with two degrees of freedom.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from .arrays import Array
from .null_model import NullModel
from .spread import Moments, Scale, Spread, spreads_of, with_floors
from .waves import OVERSAMPLING, waves

_NUMBERS_AT_ONCE = 1_500_000
#: Where z changes by less than this over a step, a parabola has found the top.
_FLAT = 2.0


def _soft_minimum(deviances: Array) -> Array:
    """-2 ln Σ exp(-deviance/2), over the levels."""
    least = deviances.min(axis=0)
    return least - 2 * np.log(np.exp(np.maximum(least - deviances, -100) / 2).sum(axis=0))


class Periodogram:
    """z for TOAs at times `t`, over the spreads about an `anchor` and those `beside` it.

    The anchors are fits of the noise to one design.
    """

    def __init__(self, t: Array, anchor: NullModel, beside: Periodogram | None = None) -> None:
        self.t = t
        self.anchors: list[NullModel] = [*(beside.anchors if beside else ()), anchor]
        self._spreads: list[Spread] = [*(beside._spreads if beside else ()), *spreads_of(anchor)]
        self.scale = Scale.of(self.anchors[0])
        self._gather()

    def _gather(self) -> None:
        """χ₀² and the log-determinant of each level, as columns."""
        self.chi2, self.log_det = (
            np.concatenate([getattr(x, name) for x in self._spreads])[:, None]
            for name in ("chi2", "log_det")
        )

    def for_any_signal(self) -> Periodogram:
        """The same statistic, as it would be if a signal had moved the null model's noise."""
        twin = copy(self)
        twin._spreads = [spread.for_any_signal() for spread in self._spreads]
        twin._spreads += [] if self.scale.price else with_floors(self.anchors[0], len(self.t))
        twin._gather()
        return twin

    @property
    def likeliest(self) -> int:
        """The level that suits the residuals best."""
        return int(np.argmin(self.log_det + self.scale.deviance(self.chi2)))

    def moments(self, frequencies: Array, response: Array) -> Moments:
        """Those of each sinusoid, at each level."""
        batches = np.array_split(
            frequencies, len(frequencies) * len(response) // _NUMBERS_AT_ONCE + 1
        )
        found = []
        for batch in batches:
            columns = waves(self.t, batch, response)
            found.append(np.concatenate([x.moments(columns) for x in self._spreads], axis=1))
        return Moments(*np.concatenate(found, axis=2)).regular()

    def weights(self, moments: Moments) -> Array:
        """-2 ln of w and of each level's normalisation."""
        return self.log_det + np.log(moments.determinant)

    def summed(self, weights: Array, chi2: Array) -> Array:
        """-2 ln Σ w L, from χ² at each level and frequency."""
        return _soft_minimum(weights + self.scale.deviance(chi2))

    def left(self, moments: Moments) -> Array:
        """χ₁²."""
        return np.maximum(self.chi2 - moments.gain, 1e-13 * self.chi2)

    def __call__(self, frequencies: Array, response: Array) -> Array:
        """z of signals that each row shows in proportion to its `response`."""
        moments = self.moments(frequencies, response)
        weights = self.weights(moments)
        return self.summed(weights, self.chi2) - self.summed(weights, self.left(moments))

    def refined(
        self, frequencies: Array, response: Array, band: tuple[float, float]
    ) -> tuple[Array, Array]:
        """The top of the peak near each frequency, and its z, from parabolas through χ₁²."""
        for step in np.array([0.6, 0.1, 0.01, 0.001]) / (OVERSAMPLING * np.ptp(self.t)):
            around = frequencies + step * np.array([[-1], [0], [1]])
            z = self(around.ravel(), response).reshape(around.shape)
            below, here, above = np.exp(np.minimum((z[1] - z) / self.scale.dof, 50))
            shift = (below - above) / np.maximum(2 * (below + above - 2 * here), 1e-300)
            frequencies = np.clip(frequencies + step * np.clip(shift, -2, 2), *band)
            if np.ptp(z, axis=0).max() < _FLAT:
                break
        return frequencies, self(frequencies, response)
