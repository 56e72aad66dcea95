"""The plots that the subcommands save, laid out as figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from pint.fitter import Fitter

from ..analysis import plots
from ..analysis.scanning import Scan
from ..timing.snapshot import component_of, take

OF_A_FIT = ("residuals.png", "folded.png", "signal.png", "elements.png", "geometry.png")


def _figure(rows: int, columns: int, width: float, height: float) -> Figure:
    """Fixed margins, since a layout engine would draw everything twice."""
    figure = Figure(figsize=(width * columns, height * rows))
    margins = {"left": 0.95 / (width * columns), "right": 1 - 0.25 / (width * columns)}
    margins |= {"bottom": 0.55 / (height * rows), "top": 1 - 0.4 / (height * rows)}
    gaps = {"wspace": 1.1 / (width - 1.1), "hspace": 0.95 / (height - 0.95)}
    figure.subplots(rows, columns, gridspec_kw=margins | gaps)
    return figure


def of_a_fit(fitter: Fitter) -> Iterator[tuple[str, Figure]]:
    """Each figure that the fit has, with its name in `OF_A_FIT`."""
    model, toas = fitter.model, fitter.toas
    snapshot = take(component_of(model))
    figure = _figure(2, 1, 9, 3.2)
    for ax, shown, when in zip(
        figure.axes, (fitter.model_init, model), ("Before", "After"), strict=True
    ):
        plots.residuals(shown, toas, ax).set_ylabel(f"{when} the fit (µs)")
    yield "residuals.png", figure
    figure = _figure(len(snapshot.indices), 1, 9, 2.9)
    for ax, index in zip(figure.axes, snapshot.indices, strict=True):
        plots.folded(model, toas, index, ax)
    yield "folded.png", figure
    if not snapshot.system().integrated:
        return
    figure = _figure(1, 1, 10, 4.5)
    plots.signal(model, toas, figure.axes[0])
    yield "signal.png", figure
    names = ["delta_a_over_a", "delta_lambda", "eccentricity", "omega"]
    names += ["inclination", "node"] if snapshot.dynamics == "NBODY" else []
    figure, mjds = _figure(len(names) // 2, 2, 5.8, 2.9), toas.get_mjds().value
    for ax, name in zip(figure.axes, names, strict=True):
        plots.elements(model, np.linspace(mjds.min(), mjds.max(), 1500), name, ax)
    yield "elements.png", figure
    figure = _figure(1, 2, 5.5, 5.2)
    for ax, view in zip(figure.axes, ("sky", "side"), strict=True):
        plots.geometry(model, ax, view)
    yield "geometry.png", figure


def of_a_scan(scan: Scan) -> Figure:
    """χ²(τ)."""
    figure = _figure(1, 1, 8, 4.5)
    plots.tau_scan(scan, figure.axes[0])
    return figure
