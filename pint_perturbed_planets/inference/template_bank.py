"""How often white noise lines up with any of many templates, by importance sampling.

Each draw of the noise is made to pass one template's bar, and counts as one over the number of
bars that it then passes (Naiman & Priebe 2001). So templates that are alike count once, and a
probability of 1e-9 needs no more draws than one of 0.1.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from .arrays import Array

_DRAWS = 1500


class TemplateBank:
    """Whitened templates, one to a row. `lengths` are their signal-to-noise ratios."""

    def __init__(self, templates: Array) -> None:
        self.lengths = np.linalg.norm(templates, axis=1) + 1e-100
        self._units = templates / self.lengths[:, None]
        self._root = np.linalg.qr(self._units.T, "r").T  # the same angles, in fewer dimensions

    def matches(self, whitened: Array) -> Array:
        """The projection of the data on each template, in standard deviations."""
        return np.asarray(self._units @ whitened)

    def false_alarm(self, bars: Array) -> float:
        """The probability that noise alone gives any match above its bar."""
        rng, tails = np.random.default_rng(0), log_ndtr(-bars)
        total = float(logsumexp(tails))
        if total < -700:
            return 0.0
        chosen = rng.choice(len(bars), _DRAWS, p=np.exp(tails - total))
        own, noise = self._root[chosen], rng.standard_normal((_DRAWS, self._root.shape[1]))
        heights = -ndtri_exp(tails[chosen] + np.log(rng.random(_DRAWS)))
        noise += own * (heights - np.sum(own * noise, axis=1))[:, None]
        passed = np.maximum(np.sum(noise @ self._root.T >= bars, axis=1), 1)
        return min(float(np.exp(total) * np.mean(1 / passed)), 1.0)
