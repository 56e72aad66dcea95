"""Carrying a noise model between one set's rows and those of several sets that are joined."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..arrays import Array, Rows
from ..solvers.covariance import Blocks
from ..solvers.markov import Epochs
from .power_law import Fourier
from .terms import Term


class Move:
    """Rows `source` become rows `target`, of `size` in all. What was shared stays shared."""

    def __init__(self, source: Rows, target: Rows, size: int) -> None:
        self._source, self._target, self._size = source, target, size
        self._places = np.zeros(source.max() + 1, dtype=np.intp)
        self._places[source] = target
        self._done: dict[int, tuple[Any, Any]] = {}

    def values(self, x: Array, fill: float = 0.0) -> Array:
        """A value, or a row of them, for each row."""
        found = np.full((self._size, *x.shape[1:]), fill, dtype=x.dtype)
        found[self._target] = x[self._source]
        return found

    def term(self, term: Term) -> Term:
        """The same term. Its arrays of whole numbers are rows, and its others are values."""
        return replace(term, **{x.name: self._any(getattr(term, x.name)) for x in fields(term)})

    def _any(self, x: Any) -> Any:
        if not isinstance(x, np.ndarray | Blocks | Epochs | Fourier):
            return x
        if id(x) not in self._done:
            self._done[id(x)] = x, self._anew(x)
        return self._done[id(x)][1]

    def _anew(self, x: Any) -> Any:
        if isinstance(x, Fourier):
            return replace(x, epochs=self._any(x.epochs), response=self.values(x.response))
        if isinstance(x, Epochs):
            t = self.values(x.t, x.t[x.order[0]])
            return Epochs(t, self._places[x.order], self.values(x.ranges))
        if isinstance(x, Blocks):
            return Blocks(self._places[x.rows], x.starts)
        return self._places[x] if x.dtype.kind == "i" else self.values(x)
