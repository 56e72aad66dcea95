"""The solver of white noise with Markov processes, in one pass over the rows.

The rows of a block are simultaneous, so whitening them mixes only how strongly each shows the
processes. The Kalman filter then sees rows of unit variance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...dynamics.kernels.lanes import WIDTH, aligned_zeros
from ..arrays import Array, Mask, Rows
from . import kalman
from .covariance import Blocks, Covariance, OfProcess, Process, Slope
from .markov import EYE, Epochs, outputs_of
from .white import White, from_lanes, in_lanes, sums_of


class _Filter:
    """That of the processes which have the same epochs. It leaves the other rows as they are."""

    def __init__(self, processes: Mapping[object, Process], white: White) -> None:
        self.keys, count, rows = list(processes), len(processes), len(white.root)
        epochs, responses, kinds, levels = zip(*processes.values(), strict=True)
        self.epochs, self._kinds, every = epochs[0], np.array(kinds), np.array(levels)
        self._responses = np.transpose(responses)
        self.shown = np.ascontiguousarray(White.whiten(white, self._responses))
        self._steps = (
            self.epochs.tables(self._kinds), self._kinds, outputs_of(self._kinds),
            self.epochs.order, self.epochs.starts, self.shown,
        )  # fmt: skip
        self._gains, self._scales = np.empty((rows, count, WIDTH)), np.ones(rows)
        self._known = np.empty((len(self.epochs), count, count, WIDTH))
        is_sound = kalman.factorise(
            *self._steps, every, EYE, _squares(count**2), _squares(1)[0],
            self._gains, self._scales, self._known,
        )  # fmt: skip
        if not is_sound:
            self._gains[:], self._scales[:], self._known[:] = 0.0, 1.0, 0.0
        self.log_det = -2 * float(np.log(self._scales).sum()) if is_sound else np.inf
        self.key = every.tobytes(), kinds, list(map(id, responses))

    def whiten(self, y: Array) -> None:
        states = _squares(len(self._kinds) * y.shape[1])
        kalman.whiten(*self._steps, self._gains, self._scales, states, y)

    def weigh(self, y: Array) -> tuple[Array, Array]:
        """Returns the smoother's states for the first column, and Σ uᵀ K u of each term."""
        count = len(self._kinds)
        first, spent = np.zeros((len(self.epochs), count, WIDTH)), np.zeros((count, WIDTH))
        kalman.weigh(
            *self._steps, self._gains, self._scales, _squares(count * y.shape[1] + 1),
            _squares(1)[0], y, first, spent,
        )  # fmt: skip
        return first, spent

    @cached_property
    def _smoothed(self) -> tuple[Array, Array]:
        count = len(self._kinds)
        unknown, traces = np.empty((len(self.epochs), count, count)), np.zeros((count, WIDTH))
        kalman.smooth(
            *self._steps, self._gains, self._scales, self._known, EYE, _squares(count**2),
            _squares(1)[0], unknown, traces,
        )  # fmt: skip
        return unknown, traces

    def lost(self, pulls: Array, rows: Rows | slice) -> Array:
        """Within an epoch, C⁻¹ is N⁻¹ less the `pulls` on both sides of what is unknown there."""
        unknown = self._smoothed[0][self.epochs.of_rows[rows]]
        return np.einsum("ia,iab,ib->i", pulls, unknown, pulls)

    def score(
        self, slopes: Sequence[Slope], first: Array, spent: Array, gradient: Array, pushes: Array
    ) -> None:
        """Fill in those of its own processes."""
        levels, places = _squares(len(self._kinds)), list[tuple[int, int, int]]()
        for n, slope in enumerate(slopes):
            if isinstance(slope, OfProcess) and slope.key in self.keys:
                i = self.keys.index(slope.key)
                places.append((n, i, lane := sum(i == other for _, other, _ in places)))
                levels[i, :, lane] = slope.change
                gradient[n] = slope.change @ (self._smoothed[1][i] - spent[i])
        found = np.empty_like(first)
        kalman.drive(*self._steps[:3], first, levels, _squares(len(levels)), _squares(1)[0], found)
        for n, i, lane in places:
            pushes[:, n] = self._responses[:, i] * found[self.epochs.of_rows, i, lane]


class StateSpace(White):
    """C = N + Σ R K R, where K is a process's covariance in time, and R its response.

    Each set of TOAs has epochs of its own, and so a filter of its own.
    """

    def __init__(self, covariance: Covariance, kept: Mask) -> None:
        super().__init__(covariance, kept)
        groups = defaultdict[Epochs, dict[object, Process]](dict)
        for key, process in covariance.processes.items():
            groups[process.epochs][key] = process
        self._filters = [_Filter(processes, self) for processes in groups.values()]
        self.log_det += sum(x.log_det for x in self._filters)
        self.key = self.key, [x.key for x in self._filters]

    def whiten(self, x: Array) -> Array:
        """Each row's innovation, in units of its standard deviation."""
        y = self._whitened(x)
        for own in self._filters:
            own.whiten(y)
        return from_lanes(y, x)

    def _backward(self, whitened: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        y = in_lanes(whitened)
        states = [own.weigh(y) for own in self._filters]
        return self._weighed(y, whitened), states

    def weigh(self, whitened: Array) -> Array:
        """By the smoother."""
        return self._backward(whitened)[0]

    @cached_property
    def _pulls(self) -> list[tuple[_Filter, Array]]:
        """N⁻¹ R, for each filter."""
        return [(own, White.weigh(self, own.shown)) for own in self._filters]

    def precision_diagonal(self) -> Array:
        """By the smoother."""
        lost = sum(own.lost(pulls, slice(None)) for own, pulls in self._pulls)
        return super().precision_diagonal() - lost

    def _precision_of(self, blocks: Blocks) -> float:
        firsts = blocks.rows[blocks.starts[:-1]]
        lost = sum(own.lost(sums_of(blocks, pulls), firsts).sum() for own, pulls in self._pulls)
        return super()._precision_of(blocks) - float(lost)

    def score(self, slopes: Sequence[Slope], whitened: Array) -> tuple[Array, Array]:
        """With the slopes of the processes too."""
        u, states = self._backward(whitened)
        gradient, pushes = self._score(slopes, u)
        for own, (first, spent) in zip(self._filters, states, strict=True):
            own.score(slopes, first, spent, gradient, pushes)
        return gradient, pushes


def _squares(count: int) -> Array:
    return aligned_zeros(count, WIDTH, WIDTH)


def solver_of(covariance: Covariance, kept: Mask) -> White:
    """That of all but the bases."""
    return (StateSpace if covariance.processes else White)(covariance, kept)
