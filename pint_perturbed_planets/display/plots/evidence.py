"""What a candidate's verdict rests on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ...analysis.search.evidence import Evidence
from ...inference.arrays import Rows
from .style import legend, unit_for

_PHASE_BINS, _MOST_GROUPS = 10, 5


def _fold(ax: Axes, found: Evidence, groups: Mapping[str, Rows], by: str) -> None:
    """The groups of most weight, each binned in phase, about the orbit."""
    weights, seen = found.errors**-2, found.signal + found.residuals
    (scale, unit), order, entries = unit_for(found.signal), np.argsort(found.phases), []
    ax.plot(found.phases[order], found.signal[order] * scale, "k", linewidth=1, zorder=0)
    names = sorted((x for x in groups if len(groups[x])), key=lambda x: -weights[groups[x]].sum())
    for n, name in enumerate(names[:_MOST_GROUPS]):
        rows = groups[name]
        bins = (found.phases[rows] * _PHASE_BINS).astype(int)
        total, x, y = (np.bincount(bins, (weights * v)[rows]) for v in (1, found.phases, seen))
        x, y, total = x[total > 0], y[total > 0], total[total > 0]
        bars = ax.errorbar(
            x / total, y / total * scale, scale / np.sqrt(total), fmt="o", color=f"C{n}",
            markersize=3.5, elinewidth=0.8,
        )  # fmt: skip
        entries.append((bars[0], name))
    height = np.abs(found.signal).max() * scale
    ax.set(
        xlabel="Orbital phase",
        ylabel=f"Delay ({unit})",
        xlim=(0, 1),
        ylim=(-2.4 * height, 3.2 * height),
    )
    legend(ax, entries, loc="upper center", ncols=2, fontsize="x-small", frameon=False)
    ax.set_title(f"Folded, by {by}", fontsize="medium")


def _bands(found: Evidence) -> dict[str, Rows]:
    """The TOAs of each radio band. Bands part where the frequency jumps by 15%."""
    radio = np.where(np.isfinite(found.radio), found.radio, 1e9)
    order = np.argsort(radio)
    bands = np.split(order, 1 + np.flatnonzero(np.diff(np.log(radio[order])) > 0.14))
    return {f"{np.median(found.radio[rows]):.0f} MHz": rows for rows in bands}


def evidence(panels: Sequence[Axes], found: Evidence) -> None:
    """On five axes: two folds, the amplitude and the phase through time, and the significance."""
    by_backend, by_radio, size, phase, growth = panels
    named = {mask.partition(" ")[2]: rows for mask, rows in found.backends.items()}
    _fold(by_backend, found, named, "backend")
    _fold(by_radio, found, _bands(found), "radio frequency")
    mjds, sizes, leads, size_errors, lead_errors = found.parts.T
    size.errorbar(mjds, sizes, size_errors, fmt="o", color="0.2")
    size.axhline(1, color="C3", linewidth=1)
    size.set(ylabel="Amplitude / that of all")
    phase.errorbar(mjds, np.degrees(leads), np.degrees(lead_errors), fmt="o", color="0.2")
    phase.axhline(0, color="C3", linewidth=1)
    phase.set(ylabel="Lead in phase (deg)")
    growth.plot(*found.growth.T, "o-", color="0.2", markersize=3)
    growth.set(ylabel="Δχ² of the TOAs so far")
    growth.set_ylim(bottom=0)
    for ax in (size, phase, growth):
        ax.set_xlabel("MJD")
        ax.locator_params(axis="x", nbins=4)
