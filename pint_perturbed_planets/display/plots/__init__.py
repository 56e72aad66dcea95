"""Plots. Each takes matplotlib axes, or uses the current ones, and returns them.

Further keywords go to matplotlib, for the plot's main curves, points or map.
"""

from .companions import companion
from .fits import corner, tau_scan
from .orbits import elements, folded, geometry, signal
from .outlooks import evolution, forecast
from .reach import completeness, limits, recovery
from .searches import periodogram
from .timing import residuals

__all__ = [
    "companion", "completeness", "corner", "elements", "evolution", "folded", "forecast",
    "geometry", "limits", "periodogram", "recovery", "residuals", "signal", "tau_scan",
]  # fmt: skip
