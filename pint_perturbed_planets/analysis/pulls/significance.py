"""How often planets that do not pull would seem to.

Each orientation of a grid predicts a signal. The statistic is the most that any of them lowers χ²,
and its distribution is simulated with noise alone, at these TOAs and under this timing model.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...inference.arrays import Array
from ...inference.template_bank import false_alarm, sketched

#: The false-alarm probabilities of a detection and of a hint.
DETECTION, HINT = 1e-4, 0.05
#: Once any pull is seen, one more mass needs only this: every planet has some mass.
FURTHER = 1e-3
#: Neighbours on the grid differ by up to this factor in mass.
STRETCH = 1.4
#: On noise, a full fit seldom gains this much more than the best point of the grid.
_BETWEEN_POINTS = 9.0


class Template(NamedTuple):
    """One whitened signal: its signal-to-noise ratio, the data's part along it, and its shape."""

    length: float
    match: float
    shape: Array

    @classmethod
    def of(cls, signal: Array, data: Array) -> Template:
        """From whitened vectors."""
        length = float(np.linalg.norm(signal)) + 1e-100
        return cls(length, float(signal @ data) / length, sketched(signal))

    def gain(self, least: float = 0.0) -> float:
        """The fall in χ², where the signal may be scaled from the `least` up to `STRETCH`."""
        size = float(np.clip(self.match, least * self.length, STRETCH * self.length))
        return size * (2 * self.match - size)


def false_alarm_of(templates: Sequence[Template], scatter: float, advantage: float) -> float:
    """From the grid, with its χ² in units of `scatter`, and the `advantage` of the best full fit.

    The advantage counts only where it is far beyond the grid's, as it is for a strong signal.
    """
    gain = max([*(x.gain() / scatter for x in templates), advantage - _BETWEEN_POINTS])
    gain = min(gain, max(advantage, 0.0) + _BETWEEN_POINTS)
    if gain <= 0 or not templates:
        return 1.0
    sizes = np.minimum([STRETCH * x.length / scatter**0.5 for x in templates], gain**0.5)
    return false_alarm(np.array([x.shape for x in templates]), (gain / sizes + sizes) / 2)
