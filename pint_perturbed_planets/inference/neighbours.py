"""A smooth function that is known at scattered points, guessed by a local linear fit."""

from __future__ import annotations

import numpy as np

from .arrays import Array

_NEAREST = 30
#: Beyond this distance from every point, in units of their spread, there is no guess.
_REACH = 3.0


class Neighbours:
    """Rows of `points`, and the function's `values` at each."""

    FEWEST = 2 * _NEAREST

    def __init__(self, points: Array, values: Array) -> None:
        low, high = np.percentile(points, [10, 90], axis=0)
        self._scale = np.maximum(high - low, 1e-12)
        self._points, self._values = points / self._scale, values

    def at(self, point: Array) -> Array | None:
        """The guess."""
        gaps = self._points - point / self._scale
        distances = np.einsum("ij,ij->i", gaps, gaps)
        near = np.argpartition(distances, _NEAREST)[:_NEAREST]
        if distances[near].min() > _REACH**2:
            return None
        weights = 1 / (distances[near] / distances[near].max() + 0.1)[:, None]
        design, middle = np.column_stack([np.ones(_NEAREST), gaps[near]]), self._values[near[0]]
        fit = np.linalg.lstsq(weights * design, weights * (self._values[near] - middle), rcond=1e-4)
        return np.asarray(middle + fit[0][0])
