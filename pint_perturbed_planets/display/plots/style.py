"""What all plots share. Text from a user's file is never read as mathematics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from pint.models.timing_model import TimingModel

from ...inference.arrays import Array
from ..quantities import delay_unit

MICRO = 1e6
_BACKENDS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9")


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


def backend_colour(mask: str, backends: Sequence[str]) -> str:
    """That of one of a pulsar's backends, in every plot."""
    if mask not in backends or len(backends) == 1:
        return "0.25"
    return _BACKENDS[backends.index(mask) % len(_BACKENDS)]


def styled(style: Mapping[str, Any], **usual: Any) -> dict[str, Any]:
    """The keywords of a line: a user's `style`, and otherwise the `usual` ones."""
    return usual | normalize_kwargs(dict(style), Line2D)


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


def legend_beneath(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    """A legend under the axes, where it hides no curve."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
    legend(ax, entries, ncols=3, fontsize="small", frameon=False, **place)


def points(ax: Axes, x: Array, y: Array, errors: Array, scale: float = MICRO, **style: Any) -> Any:
    """TOAs with their error bars, from seconds to µs or by another `scale`."""
    usual = {"color": "0.25", "marker": "o", "linestyle": "", "markersize": 2, "elinewidth": 0.5}
    style = styled(style, zorder=1, rasterized=len(x) > 2000, **usual)
    found = ax.errorbar(x, y * scale, errors * scale, **style)
    found[2][0].set_alpha(0.3)
    return found
