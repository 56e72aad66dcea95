"""Residuals: against time and radio frequency, by backend, with their noise and outliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...analysis.bridge.noise.summary import Outlier
from ...analysis.core.episode import Event
from ...analysis.report.curves import Curves
from ...inference.arrays import Array
from .style import axes, backend_colour, legend, points, styled, title, unit_for

_MOST_NAMED = 12


def _by_backend(
    ax: Axes, curves: Curves, x: Array, y: Array, errors: Array, scale: float, **style: Any
) -> list[tuple[Any, str]]:
    several, entries = len(curves.backends) > 1, []
    for mask, rows in curves.backends.items():
        own = styled(style, color=backend_colour(mask, list(curves.backends)))
        dots = points(ax, x[rows], y[rows], errors[rows], scale, **own)[0]
        entries.append((dots, mask.partition(" ")[2]))
    ax.axhline(0, color="0.5", linewidth=0.6)
    return entries if several and len(entries) <= _MOST_NAMED else []


def _finish(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    if entries:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.16 * (high - low) * (1 + len(entries) // 7))
        legend(
            ax,
            entries,
            loc="upper center",
            ncols=6,
            fontsize="small",
            markerscale=1.5,
            frameon=False,
        )


def residuals(model: TimingModel, toas: TOAs, ax: Axes | None = None, **style: Any) -> Axes:
    """Residuals against time, by backend, with the model's red noise drawn on them.

    A fitter's ``model_init`` gives those before its fit.
    """
    return against_time(axes(ax), Curves.of(model, toas), **style)


def against_time(
    ax: Axes,
    curves: Curves,
    outliers: Sequence[Outlier] = (),
    label: str = "Residual",
    **style: Any,
) -> Axes:
    """`residuals`, with outliers marked unless correlated noise hides them."""
    scale, unit = unit_for(curves.residuals)
    entries = _by_backend(ax, curves, curves.mjds, curves.residuals, curves.errors, scale, **style)
    if curves.red is not None:
        order = np.argsort(curves.mjds)
        (line,) = ax.plot(curves.mjds[order], curves.red[order] * scale, "k", linewidth=1.2)
        entries.append((line, "red noise"))
    _limit(ax, curves.residuals * scale, curves.errors * scale)
    _finish(ax, entries + _marks(ax, () if hides_the_rest(curves) else outliers, scale))
    ax.set(xlabel="MJD", ylabel=f"{label} ({unit})")
    title(
        ax,
        curves.model,
        f"residuals, weighted rms {_rms(curves, curves.residuals) * scale:.4g} {unit}",
    )
    return ax


def under_the_noise(ax: Axes, curves: Curves, outliers: Sequence[Outlier]) -> None:
    """What is left when all the correlated noise is taken out."""
    scale, unit = unit_for(curves.white)
    _by_backend(ax, curves, curves.mjds, curves.white, curves.errors, scale)
    _limit(ax, curves.white * scale, curves.errors * scale)
    _finish(ax, _marks(ax, outliers, scale))
    ax.set(xlabel="MJD", ylabel=f"Less the noise ({unit})")
    rms = _rms(curves, curves.white) * scale
    title(ax, curves.model, f"without the correlated noise, weighted rms {rms:.3g} {unit}")


def hides_the_rest(curves: Curves) -> bool:
    """Whether the correlated noise is so large that what lies under it needs a plot of its own."""
    return _rms(curves, curves.white) < 0.8 * _rms(curves, curves.residuals)


def _rms(curves: Curves, values: Array) -> float:
    return float(np.sqrt(np.average(values**2, weights=curves.errors**-2)))


def _limit(ax: Axes, values: Array, errors: Array) -> None:
    """Keep a few huge error bars from setting the scale."""
    room = 0.08 * np.ptp(values) + np.median(errors)
    ax.set_ylim(values.min() - room, values.max() + room)


def _marks(ax: Axes, outliers: Sequence[Outlier], scale: float) -> list[tuple[Any, str]]:
    """An outlier that is far off the scale lies on its edge."""
    if not outliers:
        return []
    low, high = ax.get_ylim()
    sizes = [o.residual.to_value(u.s) * scale for o in outliers]
    sizes = np.clip(sizes, 1.25 * low - high / 4, 1.25 * high - low / 4)
    (marks,) = ax.plot([o.mjd for o in outliers], sizes, "x", color="C3", markersize=5)
    ax.set_ylim(
        min(low, sizes.min() - (high - low) / 20), max(high, sizes.max() + (high - low) / 20)
    )
    return [(marks, "outliers")]


def mark_events(ax: Axes, events: Sequence[Event], named: bool) -> None:
    """A line at the epoch of each."""
    for event in events:
        ax.axvline(event.mjd, color="C3", linestyle="--", linewidth=0.9, zorder=0)
        if named:
            ax.text(
                event.mjd, 0.03, f" {event.kind}", color="C3", fontsize="small", rotation=90,
                ha="right", va="bottom", transform=ax.get_xaxis_transform(),
            )  # fmt: skip


def whitened(ax: Axes, curves: Curves) -> None:
    """The residuals without their correlated noise, over their errors."""
    sigmas = curves.white / curves.errors
    _by_backend(ax, curves, curves.mjds, sigmas, 0 * sigmas, 1.0)
    ax.set(xlabel="MJD", ylabel="Residual / error")
    title(ax, curves.model, f"whitened residuals, spread {sigmas.std():.2f}")


def radio_frequencies(curves: Curves) -> Array:
    """Those of the TOAs, in MHz, with NaN for an infinite one."""
    found = np.asarray(curves.toas.get_freqs().to_value(u.MHz), dtype=float)
    return np.where(np.isfinite(found), found, np.nan)


def against_frequency(ax: Axes, curves: Curves) -> None:
    """The residuals without their red noise, against radio frequency."""
    left = curves.residuals - (0 if curves.red is None else curves.red)
    scale, unit = unit_for(left)
    entries = _by_backend(ax, curves, radio_frequencies(curves), left, curves.errors, scale)
    _limit(ax, left * scale, curves.errors * scale)
    _finish(ax, entries)
    ax.set(xlabel="Radio frequency (MHz)", ylabel=f"Residual less red noise ({unit})")
    title(ax, curves.model, "residuals against radio frequency")
