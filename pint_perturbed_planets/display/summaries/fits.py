"""Summaries of one fit."""

from __future__ import annotations

from collections.abc import Sequence

from ...analysis.core.noise_model import NoiseModel
from ...analysis.pulls.tau import Scan
from ...analysis.report.data_sets import DataSet
from ...analysis.report.result import Report
from ..quantities import chance_text, delay_text, mass_text, planet_mass, planet_range, tilt_text
from .events import events_sentence, events_sheet
from .sheets import Sheet, Summary, listing, summary_of


def weights(report: Report) -> str:
    """The masses that are measured, as a clause."""
    fitted = (p for p in report.planets if p.mass and p.mass.error is not None)
    weighed = (p for p in fitted if p.mass_upper_limit is None)
    items = [f"planet {p.index} weighs {planet_mass(p)}" for p in weighed]
    if report.pulsar_mass_68 is not None:
        items.insert(0, f"the pulsar weighs {mass_text(report.pulsar_mass, report.pulsar_mass_68)}")
    return listing(items)


def noise_sheet(models: Sequence[NoiseModel]) -> Sheet:
    """What depends on the choice of the noise. It is empty if nothing can."""
    models = [x for x in models if x.planets or x.false_alarm_probabilities]
    weighed = sorted({p.index for x in models for p in x.planets})
    tested = sorted({i for x in models for i in x.false_alarm_probabilities})
    rows = [
        (
            f"{x.delta_objective:.1f}",
            *(next((planet_mass(p) for p in x.planets if p.index == i), None) for i in weighed),
            *(chance_text(x.false_alarm_probabilities[i]) for i in tested),
            x.description,
        )
        for x in models
    ]
    header = [*(f"mass {i}" for i in weighed), *(f"false alarm {i}" for i in tested)]
    return Sheet.of("Under rival models of the noise", ("worse by", *header, "noise"), rows)


def sets_sheet(sets: Sequence[DataSet]) -> Sheet:
    """Each set of TOAs, if there are several."""
    header = ("number", "data set", "TOAs", "χ²", "degrees of freedom", "whitened rms")
    rows = [
        (n, x.name, x.toas, f"{x.chi2:.1f}", x.dof, delay_text(x.whitened_rms))
        for n, x in enumerate(sets if sets[1:] else (), start=1)
    ]
    return Sheet.of("Data sets", header, rows)


@summary_of.register
def of_a_fit(report: Report) -> Summary:
    """That of a report."""
    fit = f"χ² = {report.chi2:.1f} for {report.dof} degrees of freedom, "
    fit += f"weighted rms {delay_text(report.rms)}"
    if report.whitened_rms is not None and report.whitened_rms < 0.9 * report.rms:
        fit += f", or {delay_text(report.whitened_rms)} without the correlated noise"
    fit += "."
    events, happened = events_sheet(report.events), events_sentence(report.events)
    if report.dynamics is None:
        headline = f"The timing model fits with a reduced χ² of {report.chi2 / report.dof:.2f}."
        return Summary(
            headline + happened,
            fit,
            [sets_sheet(report.data_sets), events],
            report.notes,
            report.noise,
        )
    masses = Sheet.of(
        "Masses",
        ("planet", "mass", "95% interval", "minimum mass", "inclination (deg)", "or its mirror"),
        [
            (
                *(p.index, planet_mass(p), planet_range(p)),
                *(mass_text(p.minimum_mass), tilt_text(p)),
                None if p.node or p.inclination_lower_limit is not None else p.mirror_inclination,
            )
            for p in report.planets
        ],
    )
    header = ("planet", "period (d)", "a, Jacobi (au)", "a, barycentric (au)", "KOM (deg)")
    orbits = Sheet.of(
        "Orbits",
        (*header, "position angle (deg)"),
        [
            (
                p.index,
                p.period,
                p.semi_major_axis,
                p.barycentric_semi_major_axis,
                p.node,
                p.position_angle,
            )
            for p in report.planets
        ],
    )
    pairs = Sheet.of(
        "Angles between the orbits",
        ("pair", "τ (deg)", "mutual inclination (deg)", "τ1 (deg)", "τ2 (deg)"),
        [
            ("{}-{}".format(*p.planets), p.tau, p.mutual_inclination, p.tau1, p.tau2)
            for p in report.pairs
        ],
    )
    status = f"DYNAMICS {report.dynamics}: {fit} Pulsar mass: {mass_text(report.pulsar_mass)}."
    count = len(report.planets)
    headline = f"{count} orbit{'s are' if count > 1 else ' is'} fitted, and no mass is measured."
    if clause := weights(report):
        headline = f"{clause[0].upper()}{clause[1:]}."
    sheets = [masses, orbits, pairs, sets_sheet(report.data_sets), events]
    return Summary(headline + happened, status, sheets, report.notes, report.noise)


@summary_of.register
def _scan(scan: Scan) -> Summary:
    headline = "Planets {} and {}: τ = {} deg.".format(*scan.planets, scan.tau)
    rows = zip(scan.grid.value, scan.chi2, scan.positive, strict=True)
    curve = [(f"{tau:.1f}", f"{chi2:.1f}", "yes" if fine else "no") for tau, chi2, fine in rows]
    return Summary(
        headline, "", [Sheet.of("χ²(τ)", ("τ (deg)", "χ²", "positive masses"), curve)], scan.notes
    )
