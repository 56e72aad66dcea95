"""The kinds of array that the inference works on."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Of doubles, which numpy's annotations lose track of.
Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]


def by_row(weights: Array, x: Array) -> Array:
    """Each row of a vector or a matrix, times its weight."""
    return weights * x if x.ndim == 1 else weights[:, None] * x


def log_sum(x: Array) -> Array:
    """ln Σ exp over the last axis, of which one is finite. It is far quicker than scipy's."""
    most = x.max(axis=-1)
    return np.asarray(most + np.log(np.exp(x - most[..., None]).sum(axis=-1)))
