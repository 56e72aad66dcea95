"""How often white noise lines up with any of many templates, by importance sampling.

Each draw of the noise is made to pass one template's bar, and counts as one over the number of
bars that it then passes (Naiman & Priebe 2001). So templates that are alike count once, and a
probability of 1e-9 needs no more draws than one of 0.1.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from .arrays import Array

_DRAWS = 3000
#: A probability below this is given by its upper bound, the sum over the templates.
_NEGLIGIBLE = 1e-14
_MOST_COLUMNS = 2048


def sketched(vectors: Array) -> Array:
    """Long rows folded into short ones with random signs, which keeps their angles to some 2%."""
    if (size := vectors.shape[-1]) <= _MOST_COLUMNS:
        return vectors
    signed = vectors * np.random.default_rng(0).choice([-1.0, 1.0], size)
    padded = np.pad(np.atleast_2d(signed), ((0, 0), (0, -size % _MOST_COLUMNS)))
    return padded.reshape(*vectors.shape[:-1], -1, _MOST_COLUMNS).sum(axis=-2)


def false_alarm(templates: Array, bars: Array) -> float:
    """The probability that white noise, projected on any template (a row), passes its bar."""
    rng, tails = np.random.default_rng(0), log_ndtr(-bars)
    if (total := float(logsumexp(tails))) < np.log(_NEGLIGIBLE):
        return float(np.exp(total))
    units = templates / (np.linalg.norm(templates, axis=1, keepdims=True) + 1e-100)
    powers, axes = np.linalg.eigh(units @ units.T)
    root = (axes * np.sqrt(np.abs(powers)))[:, powers > 1e-6]  # the same angles, in few dimensions
    chosen = rng.choice(len(bars), _DRAWS, p=np.exp(tails - total))
    own, noise = root[chosen], rng.standard_normal((_DRAWS, root.shape[1]))
    heights = -ndtri_exp(tails[chosen] + np.log(rng.random(_DRAWS)))
    noise += own * (heights - np.sum(own * noise, axis=1))[:, None]
    passed = np.maximum(np.sum(noise @ root.T >= bars, axis=1), 1)
    return min(float(np.exp(total) * np.mean(1 / passed)), 1.0)
