"""Limits, and the planets that a search would find."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ...analysis.recover.result import Recovery
from ...analysis.search.result import Limits, Search
from ...analysis.survey import Survey
from ..quantities import mass_unit, symbol
from .style import axes, colour, legend_beneath, styled, title

Entries = list[tuple[Any, str]]

_MOST_NAMED = 12
_SHARES = (1, 5, 10, 25, 50, 75, 90, 95)
_DETECTION, _EXCLUSION = (
    "detection limit: found 95% of the time",
    "exclusion limit: ruled out at 95%",
)
#: Periods in days and minimum masses in M⊕, from Konacki & Wolszczan (2003), Bailes et al. (2011)
#: and Spiewak et al. (2018).
_KNOWN = {
    "B1257+12": [(25.262, 0.015), (66.542, 3.4), (98.211, 2.8)],
    "J1719-1438": [(0.090706, 370.0)],
    "J2322-2650": [(0.32296, 240.0)],
}


def _shade(ax: Axes, periods: np.ndarray, where: np.ndarray, **style: Any) -> Any:
    """The whole height, over each run of periods as far as its neighbours."""
    wider = np.convolve(where, [1, 1, 1], "same") > 0
    across = ax.get_xaxis_transform()
    return ax.fill_between(periods, 0, 1, where=wider, transform=across, linewidth=0, **style)


def draw_limits(ax: Axes, found: Limits, scale: float = 1.0, **style: Any) -> Entries:
    """One pulsar's, and the periods that have no detection limit. Masses are times `scale`."""
    periods, masses = found.period.value, found.minimum_mass.value
    (line,) = ax.loglog(periods, masses * scale, **styled(style, color="0.1", linewidth=1.2))
    entries = [(line, _DETECTION)]
    if (excluded := found.excluded_minimum_mass) is not None:
        entries += [(ax.loglog(periods, excluded.value * scale, "C1", lw=0.9)[0], _EXCLUSION)]
    if not (lasts := found.survives).all():
        hatched = _shade(ax, periods, ~lasts, facecolor="none", edgecolor="0.6", hatch="///")
        entries += [(hatched, "no orbit survives")]
    if (blind := np.isinf(masses) & lasts).any():
        entries += [(_shade(ax, periods, blind, color="C3", alpha=0.12), "no detection limit")]
    ax.set(xlabel="Period (d)", xlim=periods[[0, -1]])
    return entries


def _dot(ax: Axes, candidate: Mapping[str, Any], scale: float, shade: Any) -> Any:
    place = candidate["period_days"], candidate["minimum_mass_mearth"] * scale
    fill = "full" if candidate["verdict"] == "secure" else "none"
    return ax.plot(*place, "o", color=shade, fillstyle=fill, zorder=3)[0]


def _stars(ax: Axes, answers: Sequence[Mapping[str, Any]], scale: float) -> Entries:
    """The par files' own planets."""
    if not (known := [planet for answer in answers for planet in answer["known"]]):
        return []
    masses = [abs(planet["minimum_mass_mearth"]) * scale for planet in known]
    (stars,) = ax.plot([planet["period_days"] for planet in known], masses, "*C0", markersize=9)
    return [(stars, "known planet")]


def _typical(limits: Mapping[str, Any]) -> float:
    """The median exclusion limit, in Earth masses."""
    return float(np.median([x for x in limits["excluded_minimum_mass_mearth"] if x] or [1.0]))


def limits(
    found: Search | Survey, ax: Axes | None = None, excluded: bool = False, **style: Any
) -> Axes:
    """The limits on a circular orbit at each period, and the candidates.

    A search shows both kinds. A survey shows its detection limits, or those that are `excluded`.
    """
    ax = axes(ax)
    answers = [found.as_dict()] if isinstance(found, Search) else found.answers
    typical = np.median([_typical(x["limits"]) for x in answers])
    scale = u.M_earth.to(unit := mass_unit(typical * u.M_earth))
    if isinstance(found, Search):
        entries = draw_limits(ax, found.limits, scale, **style)
        for c in answers[0]["candidates"]:
            label = f"candidate {c['index']}, {c['verdict']}"
            entries.append((_dot(ax, c, scale, colour(c["index"])), label))
        entries += _stars(ax, answers, scale)
        title(ax, found.fitter.model, "limits" + " on one more planet" * bool(found.report.planets))
    else:
        entries = _of_each(
            ax, found, "excluded_" * excluded + "minimum_mass_mearth", scale, **style
        )
        entries += _stars(ax, answers, scale)
        kind, meaning = (_EXCLUSION if excluded else _DETECTION).split(": ")
        ax.set_title(f"{kind.capitalize()}s of {len(answers)} pulsars: {meaning}")
    legend_beneath(ax, entries)
    ax.set(xlabel="Period (d)", ylabel=f"Minimum mass ({symbol(unit)})", xmargin=0)
    return ax


def _of_each(ax: Axes, survey: Survey, key: str, scale: float, **style: Any) -> Entries:
    crowd, entries = len(survey.answers) > _MOST_NAMED, []
    usual = {"color": "0.4", "alpha": 0.25, "linewidth": 0.5} if crowd else {"linewidth": 1}
    for name, answer in ((x.name, x.answer) for x in survey.pulsars if x.answer):
        masses = np.array(answer["limits"][key], dtype=float) * scale
        (line,) = ax.loglog(answer["limits"]["period_days"], masses, **styled(style, **usual))
        entries.append((line, name))
        for candidate in answer["candidates"]:
            _dot(ax, candidate, scale, "C3" if crowd else line.get_color())
    return [(line, "one pulsar")] if crowd else entries


def _map(ax: Axes, grid: Mapping[str, Any], key: str, label: str, **style: Any) -> None:
    periods, masses = grid["period_days"], grid["minimum_mass_mearth"]
    shares = 100 * np.transpose(grid[key])
    shades = colormaps["Blues"](np.linspace(0.08, 0.62, len(_SHARES)))
    usual: dict[str, Any] = {"levels": _SHARES, "extend": "max"}
    usual |= {} if "cmap" in style else {"colors": shades}
    filled = ax.contourf(periods, masses, shares, **usual | style)
    ax.figure.colorbar(filled, ax=ax, label=label, pad=0.02)
    ax.set(xscale="log", yscale="log", xlabel="Period (d)", ylabel="Minimum mass (M⊕)")
    ax.set(xlim=(periods[0], periods[-1]), ylim=(masses[0], masses[-1]))


def completeness(survey: Survey, ax: Axes | None = None, **style: Any) -> Axes:
    """The share of a survey's pulsars in which each circular orbit would have been found."""
    ax = axes(ax)
    _map(ax, survey.completeness, "fraction", "Pulsars in which it would be found (%)", **style)
    for name, planets in _KNOWN.items():
        (stars,) = ax.plot(*np.transpose(planets), "*", color="k", markersize=10)
        ax.annotate(name, planets[-1], (7, -3), textcoords="offset points", fontsize="small")
    entries = [(stars, "known pulsar planets")]
    for verdict, fill in (("secure", "full"), ("doubtful", "none")):
        own = [c for x in survey.answers for c in x["candidates"] if c["verdict"] == verdict]
        places = ([c[key] for c in own] for key in ("period_days", "minimum_mass_mearth"))
        entries += [(ax.plot(*places, "o", color="C3", fillstyle=fill)[0], verdict)] * bool(own)
    legend_beneath(ax, entries)
    how = "measured by injections" if survey.at_limit["tried"] else "from their detection limits"
    ax.set_title(f"Completeness of {len(survey.distinct)} pulsars, {how}")
    return ax


def recovery(found: Recovery, ax: Axes | None = None, **style: Any) -> Axes:
    """Each injection, found or missed, over the completeness, with the stated limits on top."""
    ax, key = axes(ax), "fraction" + "_eccentric" * found.eccentric
    _map(ax, found.completeness, key, "Found (%)", **style)
    entries = draw_limits(ax, found.search.limits)
    for outcome, label, look in ((True, "found", "ok"), (False, "missed", "xr")):
        own = [x for x in found.injections if x.found == outcome]
        places = [x.period_days for x in own], [x.minimum_mass_mearth for x in own]
        (marks,) = ax.plot(*places, look, markersize=4, markeredgewidth=0.8, markerfacecolor="w")
        entries.append((marks, f"{label} ({len(own)})"))
    masses = list(filter(None, found.search.limits.as_dict()["excluded_minimum_mass_mearth"]))
    tried = [x.minimum_mass_mearth for x in found.injections]
    ax.set_ylim(min(*masses, *tried) / 2, 3 * max(np.percentile(masses, 95), *tried))
    legend_beneath(ax, entries)
    title(ax, found.search.fitter.model, f"{len(tried)} simulated planets, put into its TOAs")
    return ax
