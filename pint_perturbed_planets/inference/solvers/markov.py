"""A power law as a Gauss-Markov process of eight states.

With frequencies u in units of 1/span, the spectrum is (u² + u₀²)^(-γ/2). Write γ = 2k + β, with
0 ≤ β < 2. The part in β is a sum of Ornstein-Uhlenbeck terms w/(u² + c²) and of white noise, all
with positive weights, and the sum passes through k integrators that leak at u₀. The corners c do
not depend on γ, so each step's transition is found once, and only the weights ever change.

A spectrum with γ under 2 would have too much power at the highest frequencies. Above one cycle in
`SESSION`, it steepens to γ = 2.
"""

from __future__ import annotations

from functools import cached_property
from math import acos, pi, tau
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...dynamics.kernels.lanes import WIDTH, aligned_zeros
from ..arrays import Array, Mask, Rows
from .kalman import CHAIN, LOCAL, TABLE_ROWS, fill_table

#: u₀. Slower noise is a polynomial over the span.
SLOWEST = 0.25
#: In seconds.
SESSION = 86400.0
#: Rows less than so many seconds apart are one epoch. It is twice the length of PINT's for ECORR.
_SIMULTANEOUS = 2.0
#: The fastest corner behind one, two and three integrators. Beyond, each has fallen by 1e11.
_FASTEST = (4000.0, 500.0, 70.0)
_FIRST_CORNER, _NODES = 0.6, 14
#: A term whose fitted weight is below zero by more than this is left out.
_ROUNDING = 1e-9
_DEGREES = np.arange(_NODES)
EYE = np.eye(WIDTH)
#: The kinds of process, after those with 0 to `CHAIN` integrators, that keep one value for each
#: session, or for each range of time.
BY_SESSION, BY_RANGE = CHAIN + 1, CHAIN + 2


def opens_a_session(t: Array) -> Mask:
    """For sorted times in seconds: whether half of `SESSION` has passed since the one before."""
    return np.diff(t, prepend=-np.inf) > SESSION / 2


def shape(u: Array, index: Array | float, session: float) -> Array:
    """The spectrum, where `SESSION` is this share of the span."""
    flat = np.maximum(1 - np.divide(index, 2), 0)
    return np.asarray((u**2 + SLOWEST**2) ** (-index / 2) * (1 + (u * session) ** 2) ** -flat)


class Epochs:
    """The distinct times of the rows, or of those that are `chosen`, and the steps between them.

    Times are in seconds. `ranges` give the start of the range of time that each row lies in.
    """

    def __init__(self, t: Array, chosen: Rows | None = None, ranges: Array | None = None) -> None:
        rows = np.arange(len(t)) if chosen is None else chosen
        self.t, self.order = t, rows[np.argsort(t[rows], kind="stable")]
        self.ranges = t if ranges is None else ranges
        self.span = max(float(np.ptp(t[rows])), 1.0)
        #: `SESSION` over the span, but no more than a span of some months would give.
        self.session = min(SESSION / self.span, 0.01)
        is_first = np.diff(t[self.order], prepend=-np.inf) > _SIMULTANEOUS
        self.starts = np.append(np.flatnonzero(is_first), len(rows))
        #: The epoch of each row.
        self.of_rows = np.zeros(len(t), dtype=np.intp)
        self.of_rows[self.order] = np.cumsum(is_first) - 1
        self._fits: dict[int, tuple[Array, Array]] = {}
        self._filled: set[int] = set()

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Epochs, (self.t, self.order, self.ranges)

    def _corners(self, integrators: int) -> Array:
        fastest = 1 / self.session
        if integrators:
            fastest = min(_FASTEST[integrators - 1], max(2 * len(self) / integrators, 70))
        return np.append(SLOWEST, np.geomspace(_FIRST_CORNER, fastest, WIDTH - 1 - integrators))

    def _fit(self, integrators: int) -> tuple[Array, Array]:
        """Chebyshev series in β - 1 of each level times c^β, and of their derivatives, and ln c.

        They are fitted to the spectrum. More modes lie at high frequencies, which count for more,
        and the TOAs hardly see those below `SLOWEST`.
        """
        corners, white = self._corners(integrators), int(integrators > 0)
        u = np.geomspace(0.05, corners[-1] * (1.3 if white else 10), 80)[:, None]
        terms = np.hstack([corners**2 / (u**2 + corners**2), np.ones((len(u), white))])
        every, nodes = np.append(corners, corners[-1:][:white]), chebyshev.chebpts2(_NODES)
        slopes = (1 + nodes)[:, None, None]
        wanted = shape(u, slopes + 2 * integrators, self.session)
        wanted = wanted * (u**2 + SLOWEST**2) ** integrators
        counts = np.clip(u, 10, corners[-1]) ** (1 / 3) / (1 + (SLOWEST / u) ** 2)
        found = (np.linalg.pinv(counts * terms * every**-slopes / wanted) @ counts)[..., 0]
        found[:, : len(corners)] *= corners**2
        series, logarithms = np.zeros((2, _NODES, WIDTH)), np.zeros(WIDTH)
        series[0, :, : len(every)] = chebyshev.chebfit(nodes, pi * found, _NODES - 1)
        series[1, :-1], logarithms[: len(every)] = chebyshev.chebder(series[0]), np.log(every)
        return series, logarithms

    def levels(self, index: float) -> tuple[int, Array, Array]:
        """The number of integrators, the noise of each term, and its derivative along γ."""
        integrators = min(int(index / 2), CHAIN)
        if integrators not in self._fits:
            self._fits[integrators] = self._fit(integrators)
        (series, logarithms), slope = self._fits[integrators], index - 2 * integrators
        weights, changes = np.cos(_DEGREES * acos(min(slope - 1, 1.0))) @ series
        scales = np.exp(-slope * logarithms) * (weights > -_ROUNDING)
        return integrators, np.abs(weights) * scales, (changes - weights * logarithms) * scales

    @cached_property
    def _tables(self) -> Array:
        """Memory is taken only for the parts that are filled."""
        return aligned_zeros(BY_RANGE + 1, len(self), TABLE_ROWS, WIDTH)

    def tables(self, kinds: Rows) -> Array:
        """The steps, by the kind of process. Those of these `kinds` are filled in."""
        for kind in set(kinds.tolist()) - self._filled:
            if kind > CHAIN:  # its one state is kept, or forgotten and drawn again
                moved = np.diff(self.ranges[self.order[self.starts[:-1]]], prepend=np.inf) != 0
                opens = opens_a_session(self._times) if kind == BY_SESSION else moved
                self._tables[kind, :, 0, 0], self._tables[kind, :, LOCAL, 0] = ~opens, opens
            else:
                self._fill(kind)
            self._filled.add(kind)
        return self._tables

    @property
    def _times(self) -> Array:
        return np.asarray(self.t[self.order[self.starts[:-1]]])

    def _fill(self, integrators: int) -> None:
        corners, entry = self._corners(integrators), LOCAL - integrators
        inputs, work = np.zeros((LOCAL, WIDTH)), aligned_zeros(5, LOCAL, LOCAL, WIDTH)
        generator, exists, terms = work[3], work[4], slice(len(corners))
        inputs[0, terms], exists[0, 0, terms], generator[0, 0, terms] = 1, 1, -corners
        for m in range(entry, LOCAL):
            exists[m, m], generator[m, m] = 1, -SLOWEST
            if m == entry:
                generator[m, 0, terms], inputs[m, len(corners)] = 1, 1
            else:
                generator[m, m - 1] = 1
        # The first step is so long that it leads to the stationary state.
        steps = np.append(30 / SLOWEST, tau * np.diff(self._times) / self.span)
        fill_table(steps, corners[-1], inputs, EYE, work, self._tables[integrators])


def outputs_of(kinds: Rows) -> Array:
    """Each process is its last integrator, or with none, the sum of its terms."""
    return np.where(((kinds > 0) & (kinds <= CHAIN))[:, None], EYE[-1], 1.0)
