"""Summing up samples of equal weight."""

from __future__ import annotations

from typing import Any

import astropy.units as u
import numpy as np

from ...timing.derived import Measurement


def summary(samples: u.Quantity) -> Measurement:
    """The median, and half of the 68% interval."""
    low, median, high = np.percentile(samples, [15.87, 50, 84.13])
    return Measurement(median, (high - low) / 2)


def interval(samples: u.Quantity, level: float = 95) -> list[float]:
    """The central interval of this percentage."""
    return [float(x) for x in np.percentile(samples.value, [50 - level / 2, 50 + level / 2])]


def spread(key: str, samples: u.Quantity) -> dict[str, Any]:
    """The median and both intervals, as entries of JSON."""
    median = float(np.median(samples.value))
    return {key: median, f"{key}_68": interval(samples, 68.27), f"{key}_95": interval(samples)}
