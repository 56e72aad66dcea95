"""What all plots share. Text from a user's file is never read as mathematics."""

from __future__ import annotations

from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from pint.models.timing_model import TimingModel

from ...inference.arrays import Array
from ..quantities import delay_unit

MICRO = 1e6


def axes(ax: Axes | None) -> Axes:
    """These, or the current ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # it picks a backend, which given axes do not need

    return pyplot.gca()


def unit_for(seconds: Array) -> tuple[float, str]:
    """The factor from seconds to a unit that suits these delays, and its symbol."""
    unit, name = delay_unit(np.percentile(np.abs(seconds), 95) * u.s)
    return float(u.s.to(unit)), name


def colour(index: int) -> str:
    """That of a planet."""
    return f"C{index - 1}"


def title(ax: Axes, model: TimingModel | str | None, text: str) -> None:
    """A title that starts with the pulsar's name."""
    name = model.PSR.value if isinstance(model, TimingModel) else model
    name = f"{name}: " if name else ""
    ax.set_title(name + text, parse_math=False, usetex=False)


def legend(ax: Axes, entries: list[tuple[Any, str]], **options: Any) -> None:
    """A legend of these handles and labels, even of one that starts with an underscore."""
    box = ax.legend([handle for handle, _ in entries], ["x"] * len(entries), **options)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


def points(
    ax: Axes, x: Array, y: Array, errors: Array, color: str = "0.25", scale: float = MICRO
) -> Any:
    """TOAs with their error bars, from seconds to µs or by another `scale`."""
    found = ax.errorbar(
        x, y * scale, errors * scale, fmt="o", zorder=1, color=color, markersize=2,
        elinewidth=0.5, rasterized=len(x) > 2000,
    )  # fmt: skip
    found[2][0].set_alpha(0.3)
    return found
