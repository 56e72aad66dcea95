"""The scan of τ, and the posterior."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.pulls.tau import Scan
from ...analysis.report.samples import summary
from ...analysis.sample.result import Posterior
from ...timing.keywords import is_node, is_tilt
from ..quantities import mass_unit, symbol
from .style import axes, styled, title


def tau_scan(scan: Scan, ax: Axes | None = None, **style: Any) -> Axes:
    """χ² against τ, above that of the refined fit."""
    ax, grid = axes(ax), scan.grid.value
    rise = scan.chi2 - float(scan.fitter.model.CHI2.value)
    ax.plot(grid, rise, **styled(style, color="0.6", linewidth=0.8))
    ax.plot(grid[scan.positive], rise[scan.positive], "o", color="C0", label="positive masses")
    ax.plot(grid[~scan.positive], rise[~scan.positive], "x", color="0.4", label="a negative mass")
    ax.axvline(scan.tau.value.value, color="C3", linewidth=0.8, label=f"τ = {scan.tau} deg")
    ax.set(xlabel="τ (deg)", ylabel="Δχ²", xlim=(-180, 180), xticks=np.arange(-180, 181, 60))
    ax.set_ylim(top=1.18 * max(rise.max(), 1.0))
    ax.legend(loc="upper center", ncols=3)
    title(ax, scan.fitter.model, "χ²(τ) of planets {} and {}".format(*scan.planets))
    return ax


def corner(posterior: Posterior, figure: Figure | None = None, **style: Any) -> Figure:
    """The masses, the angles and any free pulsar mass, each against the others.

    `style` goes to the package ``corner``.
    """
    from corner import corner as draw  # it imports pyplot

    columns = {}
    for i, mass in posterior.masses.items():
        unit = mass_unit(np.median(mass))
        columns[f"Mass {i} ({symbol(unit)})"] = mass.to(unit)
    for name, samples in posterior.samples.items():
        if name == "MPSR" or is_tilt(name) or is_node(name):
            columns[f"{name} ({symbol(samples.unit) if name == 'MPSR' else 'deg'})"] = samples
    data = np.column_stack([samples.value for samples in columns.values()])
    ranges = [(x.min(), x.max()) if np.ptp(x) else (x[0] - 1, x[0] + 1) for x in data.T]
    levels = 1 - np.exp(-(np.array([1.0, 2.0]) ** 2) / 2)
    usual: dict[str, Any] = {
        "labels": list(columns),
        "quantiles": [0.1587, 0.5, 0.8413],
        "range": ranges,
    }
    usual |= {"levels": levels, "plot_datapoints": False, "quiet": True}
    figure = draw(data, fig=figure, **usual | style)
    for ax, samples in zip(figure.axes[:: len(columns) + 1], columns.values(), strict=True):
        ax.set_title(str(summary(samples)), fontsize="medium")
    return figure
