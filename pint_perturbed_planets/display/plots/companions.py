"""A distant companion's mass against its period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ...analysis.distant.result import Distant
from ..quantities import mass_unit, symbol
from .style import axes, legend_beneath, styled, title


def companion(
    found: Distant,
    ax: Axes | None = None,
    published: Mapping[str, tuple[u.Quantity, u.Quantity]] | None = None,
    **style: Any,
) -> Axes:
    """Samples of the minimum mass against the period, under what is ruled out.

    `published` gives a period and a mass for each label. Either may be a range of two values.
    """
    ax, periods = axes(ax), found.excluded_period.value
    unit = mass_unit(np.median(found.minimum_mass))
    masses, limits = (x.to_value(unit) for x in (found.minimum_mass, found.excluded_minimum_mass))
    usual = {"marker": ".", "linestyle": "", "markersize": 3, "markeredgewidth": 0, "alpha": 0.35}
    ax.loglog(found.period.value, masses, **styled(style, color="C0", **usual))
    medians = np.median(found.period.value), np.median(masses)
    entries: list[tuple[Any, str]] = [
        (ax.plot([], [], ".", color=ax.lines[-1].get_color())[0], "posterior, if there is one"),
        (ax.plot(*medians, "+", color="k", markersize=10)[0], "its median"),
    ]
    shown = [*np.quantile(masses, [0.01, 0.99]), *limits[np.isfinite(limits)]]
    for n, (label, (period, mass)) in enumerate((published or {}).items()):
        x, y = np.resize(period.to_value(u.yr), 2), np.resize(mass.to_value(unit), 2)
        shade, shown = f"C{n + 2}", [*shown, *y]
        if np.ptp(x) and np.ptp(y):
            mark: Any = ax.add_patch(
                Rectangle((x[0], y[0]), *np.ptp([x, y], 1), ec=shade, fc="none", lw=2)
            )
        else:
            (mark,) = ax.plot(x, y, "D-", color=shade, markersize=6)
        entries.append((mark, label))
    ax.set_ylim(min(shown) / 3, top := 5 * max(shown))
    ax.plot(periods, limits, color="C1", linewidth=1)
    ruled_out = ax.fill_between(
        periods, limits, top, np.isfinite(limits), color="C1", alpha=0.2, lw=0
    )
    legend_beneath(ax, [*entries, (ruled_out, "ruled out at 95%")])
    ax.set(xlabel="Period (years)", ylabel=f"Minimum mass ({symbol(unit)})", xlim=periods[[0, -1]])
    title(
        ax,
        found.fitter.model,
        f"a distant companion, log10 Bayes factor {found.log10_bayes_factor:.1f}",
    )
    return ax
