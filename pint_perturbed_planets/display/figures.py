"""The figures that the commands save. Each is one function, listed with its name and caption."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from pint.fitter import Fitter

from ..analysis.bridge.observations import backends
from ..analysis.report.curves import Curves
from ..analysis.report.result import Report
from ..timing.elements import osculating_elements
from .plots import (
    companion,
    completeness,
    corner,
    geometry,
    limits,
    orbits,
    outlooks,
    periodogram,
    recovery,
    tau_scan,
    timing,
)
from .plots.evidence import evidence


class Plate(NamedTuple):
    """A file's name, its caption, and how to draw it. It is None where there is nothing to show."""

    name: str
    caption: str
    draw: Callable[[Any], Figure | None]


@dataclass(frozen=True)
class Fit:
    """What the figures of a fit show."""

    fitter: Fitter
    report: Report

    @cached_property
    def curves(self) -> Curves:
        """After the fit."""
        return Curves.of(self.fitter.model, self.fitter.toas)


def _figure(rows: int, columns: int, width: float, height: float) -> Figure:
    """Fixed margins, since a layout engine would draw everything twice."""
    figure = Figure(figsize=(width * columns, height * rows))
    margins = {"left": 0.95 / (width * columns), "right": 1 - 0.25 / (width * columns)}
    margins |= {"bottom": 0.55 / (height * rows), "top": 1 - 0.4 / (height * rows)}
    gaps = {"wspace": 1.1 / (width - 1.1), "hspace": 0.95 / (height - 0.95)}
    figure.subplots(rows, columns, gridspec_kw=margins | gaps)
    return figure


def _single(draw: Callable[[Any], object], height: float = 4.2) -> Figure:
    figure = _figure(1, 1, 9, height)
    draw(figure.axes[0])
    return figure


def _residuals(fit: Fit) -> Figure:
    red, outliers = timing.hides_the_rest(fit.curves), fit.report.noise.outliers
    figure = _figure(3 + red, 1, 9, 2.8)
    before, after, *rest = figure.axes
    prefit = Curves.of(fit.fitter.model_init, fit.fitter.toas)
    timing.against_time(before, prefit, label="Before the fit")
    timing.against_time(after, fit.curves, outliers, "After the fit")
    if red:
        timing.under_the_noise(rest[0], fit.curves, outliers)
    timing.whitened(rest[-1], fit.curves)
    for ax in figure.axes:
        timing.mark_events(ax, fit.report.data_sets[0].events, named=ax is before)
    return figure


def _sets(fit: Fit) -> Figure | None:
    if not (sets := fit.report.data_sets)[1:]:
        return None
    figure = _figure(len(sets), 1, 9, 2.8)
    for ax, own in zip(figure.axes, sets, strict=True):
        timing.against_time(ax, Curves.of(own.fitter.model, own.fitter.toas), own.noise.outliers)
        timing.mark_events(ax, own.events, named=True)
        ax.set_title(f"{own.name}: {own.toas} TOAs".replace("$", r"\$"))
    days = [x for ax in figure.axes for x in ax.get_xlim()]
    for ax in figure.axes:
        ax.set_xlim(min(days), max(days))
    return figure


def _frequency(fit: Fit) -> Figure | None:
    found = timing.radio_frequencies(fit.curves)
    several = len(np.unique(found[np.isfinite(found)])) > 1
    return _single(lambda ax: timing.against_frequency(ax, fit.curves), 3.6) if several else None


def _folded(fit: Fit) -> Figure | None:
    if not (indices := fit.curves.snapshot.indices):
        return None
    height = 3.7 * len(indices)
    figure = Figure(figsize=(9, height))
    margins = {"left": 0.12, "right": 0.97, "bottom": 0.55 / height, "top": 1 - 0.4 / height}
    cells = figure.add_gridspec(len(indices), 1, hspace=0.35, **margins)
    for n, index in enumerate(indices):
        pair = cells[n].subgridspec(2, 1, height_ratios=(2, 1), hspace=0.06)
        top, below = figure.add_subplot(pair[0]), figure.add_subplot(pair[1])
        orbits.fold(top, below, fit.curves, index)
    return figure


def _signal(fit: Fit) -> Figure | None:
    if not fit.curves.snapshot.system().integrated:
        return None
    figure = Figure(figsize=(9, 7.4))
    cells = figure.add_gridspec(
        2, 2, left=0.1, right=0.97, bottom=0.08, top=0.95, wspace=0.3, hspace=0.32
    )
    orbits.pulls(figure.add_subplot(cells[0, :]), fit.curves)
    orbits.pulls_in_sum(
        figure.add_subplot(cells[1, 0]), figure.add_subplot(cells[1, 1]), fit.curves
    )
    return figure


def _elements(fit: Fit) -> Figure | None:
    if not (snapshot := fit.curves.snapshot).system().integrated:
        return None
    names = ["delta_a_over_a", "delta_lambda", "eccentricity", "omega"]
    names += ["inclination", "node"] if snapshot.dynamics == "NBODY" else []
    figure = _figure(len(names) // 2, 2, 5.2, 2.8)
    mjds = np.linspace(fit.curves.mjds.min(), fit.curves.mjds.max(), 1500)
    found = osculating_elements(fit.fitter.model, mjds)
    for ax, name in zip(figure.axes, names, strict=True):
        orbits.history(ax, snapshot, mjds, found, name, from_start=not name.startswith("delta"))
        if legend := ax.get_legend():
            legend.set_visible(name == "delta_lambda")
    return figure


def _geometry(fit: Fit) -> Figure | None:
    if not fit.curves.snapshot.system().integrated:
        return None
    figure = _figure(1, 2, 5.2, 4.9)
    for ax, view in zip(figure.axes, ("sky", "side"), strict=True):
        geometry(fit.fitter.model, ax, view)
    return figure


def _periodograms(search: Any) -> Figure:
    figure = _figure(len(search.steps), 1, 9, 2.8)
    for step, ax in enumerate(figure.axes, start=1):
        periodogram(search, step, ax)
    return figure


def _with_legend(draw: Callable[[Any], object], rows: int = 2) -> Figure:
    """With room beneath for so many rows of a legend."""
    figure = Figure(figsize=(9, height := 5.2 + 0.22 * rows))
    figure.subplots_adjust(0.1, (0.8 + 0.22 * rows) / height, 0.97, 1 - 0.4 / height)
    draw(figure.add_subplot())
    return figure


def _of_a_survey(draw: Callable[..., object], **options: Any) -> Callable[[Any], Figure | None]:
    return lambda x: _with_legend(lambda ax: draw(x, ax, **options), 4) if x.answers else None


def _evidence(search: Any) -> Figure | None:
    if not (count := len(search.candidates)):
        return None
    figure = Figure(figsize=(9, 6.2 * count))
    for part, candidate in zip(
        figure.subfigures(count, squeeze=False).flat, search.candidates, strict=True
    ):
        cells = part.add_gridspec(
            2, 6, left=0.09, right=0.98, bottom=0.1, top=0.88, wspace=1.6, hspace=0.35
        )
        places = cells[0, :3], cells[0, 3:], cells[1, :2], cells[1, 2:4], cells[1, 4:]
        panels = [part.add_subplot(place) for place in places]
        evidence(panels, candidate.evidence, list(backends(search.fitter.toas)))
        part.suptitle(f"Candidate {candidate.index}, at {candidate.period} d: {candidate.verdict}")
    return figure


def _forecast(found: Any) -> Figure:
    if not found.masses:
        return _single(lambda ax: outlooks.reach(ax, found))
    figure = Figure(figsize=(9, 7.4))
    cells = figure.add_gridspec(
        2, 2, left=0.1, right=0.97, bottom=0.08, top=0.95, wspace=0.28, hspace=0.32
    )
    outlooks.forecast(found, figure.add_subplot(cells[0, 0]))
    outlooks.significance(figure.add_subplot(cells[0, 1]), found)
    outlooks.reach(figure.add_subplot(cells[1, :]), found)
    return figure


def _evolution(found: Any) -> Figure:
    figure = _figure(1 + bool(found.pairs), 1, 9, 3.6)
    outlooks.evolution(found, *figure.axes)
    return figure


OF_THE_TIMES = (
    Plate(
        "residuals.png",
        "Residuals by backend, before the fit and after it. Where correlated noise is large, the "
        "next panel shows what is left under it. Crosses are outliers, drawn at the edge if they "
        "are far off the scale. At the bottom each residual is divided by its error: a good fit "
        "has a spread near 1, and no pattern.",
        _residuals,
    ),
    Plate(
        "sets.png",
        "The residuals of each set of TOAs, under its own timing model and the planets that all "
        "share. The other plots of residuals show the first set.",
        _sets,
    ),
    Plate(
        "frequency.png",
        "Residuals against radio frequency. An orbit leaves no trend here.",
        _frequency,
    ),
)
OF_THE_RESIDUALS = (
    *OF_THE_TIMES,
    Plate(
        "folded.png",
        "Each orbit, folded at its period, with its residuals beneath. The other orbits, the pulls "
        "and the correlated noise are taken out.",
        _folded,
    ),
)
OF_THE_PULLS = (
    Plate(
        "signal.png",
        "The pulls: the delay that no Keplerian orbits absorb, with the TOAs on it, less their "
        "correlated noise. This is what weighs the planets. Below, the TOAs are averaged by the "
        "pull that is predicted, and the gain in χ² is summed through time.",
        _signal,
    ),
)
OF_THE_ORBITS = (
    Plate(
        "elements.png", "How the osculating elements change over the span of the TOAs.", _elements
    ),
    Plate(
        "geometry.png",
        "The orbits to scale. The half of each that lies beyond the plane of the sky is dashed.",
        _geometry,
    ),
)
OF_A_FIT = (*OF_THE_RESIDUALS, *OF_THE_PULLS, *OF_THE_ORBITS)
OF_A_SCAN = (
    Plate(
        "tau.png",
        "χ² of the planar formula around the circle of τ, above that of its best fit.",
        lambda scan: scan and _single(lambda ax: tau_scan(scan, ax)),
    ),
)
OF_A_SURVEY = (
    Plate(
        "completeness.png",
        "The share of these pulsars in which a planet on a circular orbit would have been found.",
        _of_a_survey(completeness),
    ),
    Plate(
        "limits.png",
        "Detection limits. A circular orbit with a minimum mass above a line would have been "
        "found 95% of the time. A line breaks where none would be. Dots are candidates.",
        _of_a_survey(limits),
    ),
    Plate(
        "excluded.png",
        "Exclusion limits. The TOAs rule out a circular orbit above a line, at 95%.",
        _of_a_survey(limits, excluded=True),
    ),
)
OF_A_RECOVERY = (
    Plate(
        "recover.png",
        "Each simulated planet was added to the TOAs, and the whole search was run again. The "
        "shading is the share that would be found. It follows the injections where there are "
        "some, and the stated detection limit elsewhere.",
        lambda x: _with_legend(lambda ax: recovery(x, ax)) if x.injections else None,
    ),
)
OF_A_SEARCH = (
    Plate(
        "periodogram.png",
        "The periodogram at each step, with all that was found before it marginalised. A peak "
        "must pass the dashed line, which is higher at short periods because more are tried there.",
        _periodograms,
    ),
    Plate(
        "evidence.png",
        "The evidence for each candidate. A planet looks the same in every backend and at every "
        "radio frequency, keeps its amplitude and its phase, and gains significance as TOAs are "
        "added.",
        _evidence,
    ),
    Plate(
        "limits.png",
        "A circular orbit with a minimum mass above the detection limit would have been found 95% "
        "of the time. One above the exclusion limit is ruled out at 95%. The spikes are where the "
        "timing model absorbs a signal. Dots are candidates, and the lines are for a planet beside "
        "them.",
        lambda x: _with_legend(lambda ax: limits(x, ax), 3),
    ),
)
OF_A_COMPANION = (
    Plate(
        "mass.png",
        "Each dot is an orbit that fits the TOAs beside red noise. If the Bayes factor is small, "
        "there may be no companion at all, and the dots mostly show the prior. The TOAs rule out "
        "the shaded region.",
        lambda x: _with_legend(lambda ax: companion(x, ax)),
    ),
)
OF_A_FORECAST = (
    Plate(
        "forecast.png",
        "What the campaign would give. An open dot marks an error that is only a rough guide, "
        "since the masses would still be weakly measured.",
        _forecast,
    ),
)
OF_AN_EVOLUTION = (
    Plate(
        "evolve.png",
        "The eccentricities, and the angle between neighbouring pericentres. An angle that keeps "
        "to a band librates, and one that fills the circle circulates.",
        _evolution,
    ),
)
OF_A_POSTERIOR = (
    Plate("corner.png", "The posterior of the masses and angles, with 1σ and 2σ contours.", corner),
)


def drawn(plates: tuple[Plate, ...], shown: Any) -> Iterator[tuple[Plate, Figure]]:
    """Each of these plates that has something to show."""
    return ((plate, figure) for plate in plates if (figure := plate.draw(shown)) is not None)


def file_of(figure: Figure, kind: str = "png", dpi: int = 120) -> bytes:
    """A figure as a file. In a vector format, only crowds of TOAs are dots, and those are finer."""
    figure.savefig(file := BytesIO(), format=kind, dpi=dpi if kind == "png" else 300)
    return file.getvalue()
