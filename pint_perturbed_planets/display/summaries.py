"""What each result says: its answer in a sentence, its tables and its notes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import astropy.units as u
import numpy as np

from ..analysis.noise.summary import NoiseSummary
from ..analysis.pulls.tau import Scan
from ..analysis.report.result import Report
from ..analysis.sample.result import Posterior, interval, summary
from ..analysis.search.result import Search
from ..analysis.survey import Survey
from ..analysis.weigh.result import Weighing
from ..timing.derived import Measurement
from .quantities import chance_text, limit_text, mass_text, planet_mass, range_text

#: The periods, in days, at which tables give a limit.
QUOTED_PERIODS = (10, 100, 1000)


@dataclass(frozen=True)
class Sheet:
    """A table of text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Sheet:
        """Without the columns that hold only None."""
        columns = [c for c in zip(header, *rows, strict=True) if any(x is not None for x in c[1:])]
        cells = [["-" if cell is None else str(cell) for cell in column] for column in columns]
        header, *rows = list(zip(*cells, strict=True)) or [()]
        return cls(title, header, list(rows))


@dataclass(frozen=True)
class Summary:
    """The first of `sheets` is the answer, and the others are details."""

    headline: str
    status: str
    sheets: Sequence[Sheet]
    notes: Sequence[str] = ()
    noise: NoiseSummary | None = None


@singledispatch
def summary_of(result: Any) -> Summary:
    """That of any result."""
    raise TypeError(f"{type(result).__name__} is no result.")


def _listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _degrees(angle: u.Quantity) -> str:
    return f"{round(angle.value, 1) + 0.0:.1f}"  # with no sign on a zero


def _weights(report: Report) -> str:
    fitted = (p for p in report.planets if p.mass and p.mass.error is not None)
    weighed = (p for p in fitted if p.mass_upper_limit is None)
    items = [f"planet {p.index} weighs {planet_mass(p)}" for p in weighed]
    if report.pulsar_mass_68 is not None:
        items.insert(0, f"the pulsar weighs {mass_text(report.pulsar_mass, report.pulsar_mass_68)}")
    text = _listing(items)
    return text and f"{text[0].upper()}{text[1:]}."


@summary_of.register
def _report(report: Report) -> Summary:
    fit = f"χ² = {report.chi2:.1f} for {report.dof} degrees of freedom, "
    fit += f"weighted rms {report.rms.value:.3f} µs."
    if report.dynamics is None:
        headline = f"The timing model fits with a reduced χ² of {report.chi2 / report.dof:.2f}."
        return Summary(headline, fit, [], report.notes, report.noise)
    masses = Sheet.of(
        "Masses",
        ("planet", "mass", "95% interval", "minimum mass", "inclination (deg)", "or its mirror"),
        [
            (
                *(p.index, planet_mass(p), p.mass and range_text(p.mass_95, p.mass.value)),
                *(mass_text(p.minimum_mass), p.inclination),
                p.mirror_inclination if p.inclination and not p.node else None,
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
    headline = (
        _weights(report)
        or f"{count} orbit{'s are' if count > 1 else ' is'} fitted, and no mass is measured."
    )
    return Summary(headline, status, [masses, orbits, pairs], report.notes, report.noise)


@summary_of.register
def _scan(scan: Scan) -> Summary:
    headline = "Planets {} and {}: τ = {} deg.".format(*scan.planets, scan.tau)
    rows = zip(scan.grid.value, scan.chi2, scan.positive, strict=True)
    curve = [(f"{tau:.1f}", f"{chi2:.1f}", "yes" if fine else "no") for tau, chi2, fine in rows]
    return Summary(
        headline, "", [Sheet.of("χ²(τ)", ("τ (deg)", "χ²", "positive masses"), curve)], scan.notes
    )


@summary_of.register
def _weighing(found: Weighing) -> Summary:
    answer = _report(found.report)
    if not found.detected:
        return replace(
            answer,
            headline="No pull between the planets is detected: the masses have upper limits.",
        )
    reports, indices = list(found.reports.values()), list(found.geometries[0].masses)
    rows: list[Sequence[object]] = [
        ["−2 Δ ln L", *(f"{found.delta_chi2[name]:+.1f}" for name in found.reports)],
        ["χ², under its own noise", *(f"{r.chi2:.1f}" for r in reports)],
        ["degrees of freedom", *(r.dof for r in reports)],
        ["rms (µs)", *(f"{r.rms.value:.3f}" for r in reports)],
        *([f"mass {i}", *(planet_mass(r.planet(i)) for r in reports)] for i in indices),
        *([f"inclination {i} (deg)", *(r.planet(i).inclination for r in reports)] for i in indices),
    ]
    header = [f"{name} {i}" for i in indices for name in ("mass", "inclination", "node")]
    geometries = []
    for rank, geometry in enumerate(found.geometries, start=1):
        cells: list[object] = [rank, f"{geometry.delta_chi2:.1f}"]
        for i in indices:
            error = (found.report.planet(i).mass or (None, None))[1]
            value, _, rest = (mass_text(Measurement(geometry.masses[i], error)) or "").partition(
                " "
            )
            cells.append(f"{value} {rest.split()[-1]}")
            cells += [_degrees(angles[i]) for angles in (geometry.inclinations, geometry.nodes)]
        geometries.append(cells)
    more = [
        Sheet.of("The three dynamics", ["", *found.reports], rows),
        Sheet.of("Geometries", ["geometry", "−2 Δ ln L", *header], geometries),
    ]
    return replace(
        answer,
        headline=_weights(found.report) or "Pulls are detected, but they fix no mass.",
        sheets=[*answer.sheets, *more],
    )


@summary_of.register
def _posterior(found: Posterior) -> Summary:
    masses = {
        i: mass_text(summary(x), interval(x, 68.27) * x.unit) for i, x in found.masses.items()
    }
    rows = [
        (
            *(
                i,
                masses[i],
                range_text(interval(x) * x.unit, summary(x).value),
                summary(found.inclination(i)),
            ),
            int(found.effective_samples[i]) or "too short to judge",
            found.r_hat.get(i) and f"{found.r_hat[i]:.3f}",
        )
        for i, x in found.masses.items()
    ]
    shares = [
        (
            rank,
            f"{share.weight:.1%}",
            *(_degrees(x[i]) for i in masses for x in (share.inclinations, share.nodes)),
        )
        for rank, share in enumerate(found.geometries if found.geometries[1:] else (), start=1)
    ]
    angles = [f"{name} {i}" for i in masses for name in ("inclination", "node")]
    noise = [
        (
            name,
            f"{summary(x)} {x.unit}".strip(),
            "uniform, {:.3g} to {:.3g}".format(*found.noise_priors[name].value),
        )
        for name, x in found.noise_samples.items()
    ]
    sheets = [
        Sheet.of(
            "Masses",
            ("planet", "mass", "95% interval", "inclination (deg)", "effective samples", "R-hat"),
            rows,
        ),
        Sheet.of("Geometries", ("geometry", "weight", *angles), shares),
        Sheet.of("Noise", ("parameter", "value", "prior"), noise),
    ]
    headline = _listing([f"planet {i} weighs {text}" for i, text in masses.items()])
    headline = (
        f"{'P' if found.converged else 'The chain has not converged. So far p'}{headline[1:]}."
    )
    status = (
        f"DYNAMICS {found.dynamics}: medians and 68% intervals after {found.steps} steps. "
        "Priors: isotropic orientations, and flat in every other parameter."
    )
    return Summary(headline, status, sheets, found.notes, found.noise)


def limits_at(periods: Sequence[float], values: Sequence[float]) -> Mapping[int, float]:
    """A limit at each of `QUOTED_PERIODS` that was searched."""
    inside = [p for p in QUOTED_PERIODS if periods[0] <= p <= periods[-1]]
    return {p: float(np.exp(np.interp(np.log(p), np.log(periods), np.log(values)))) for p in inside}


@summary_of.register
def _search(found: Search) -> Summary:
    fit, limits = _report(found.report), found.limits
    header = ("planet", "period (d)", "A1 (µs)", "eccentricity", "minimum mass", "false alarm")
    rows = [
        (
            c.index,
            c.period,
            c.amplitude,
            c.eccentricity,
            mass_text(c.minimum_mass),
            chance_text(c.false_alarm_probability),
        )
        for c in found.candidates
    ]
    amplitudes, masses = (
        limits_at(limits.period.value, x.value) for x in (limits.amplitude, limits.minimum_mass)
    )
    quoted = [(p, f"< {amplitudes[p]:.3g}", limit_text(masses[p] * u.M_earth)) for p in masses]
    steps = [
        (
            n,
            f"{s.period.value:.6g}",
            f"{s.delta_chi2:.1f}",
            f"{s.threshold:.1f}",
            chance_text(s.false_alarm_probability),
            s.verdict,
        )
        for n, s in enumerate(found.steps, start=1)
    ]
    sheets = [
        Sheet.of("Candidates", header, rows),
        Sheet.of(
            "95% limits on circular orbits",
            ("period (d)", "A1 (µs)", "minimum mass"),
            quoted,
        ),
        Sheet.of(
            "The best peak of each step",
            ("step", "period (d)", "−2 Δ ln L", "threshold", "false alarm", "verdict"),
            steps,
        ),
    ]
    searched = f"between {limits.period[0].value:.4g} and {limits.period[-1].value:.4g} d"
    headline = (
        f"No planet is found {searched}, at a false-alarm probability of {found.false_alarm:g}."
    )
    if found.candidates:
        periods = _listing([str(c.period).split()[0] for c in found.candidates])
        count = len(found.candidates)
        headline = f"{count} candidate{'s' * (count > 1)}, at {periods} d."
    notes = [f"Candidate {c.index}: {note}" for c in found.candidates for note in c.notes]
    return replace(fit, headline=headline, sheets=sheets, notes=[*notes, *fit.notes])


@summary_of.register
def _survey(found: Survey) -> Summary:
    rows, notes = list[Sequence[object]](), list[str]()
    for pulsar in found.pulsars:
        if not (answer := pulsar.answer):
            rows.append([pulsar.name, "failed", *[None] * (2 + len(QUOTED_PERIODS))])
            notes.append(f"{pulsar.name} failed: {pulsar.reason}")
            continue
        masses = limits_at(answer["limits"]["period_days"], answer["limits"]["minimum_mass_mearth"])
        periods = ", ".join(f"{c['period_days']:.5g}" for c in answer["candidates"])
        limits = [
            limit_text(masses[p] * u.M_earth) if p in masses else None for p in QUOTED_PERIODS
        ]
        rows.append(
            [pulsar.name, len(answer["candidates"]), periods or None, answer["toas"], *limits]
        )
        notes += [f"{pulsar.name}: {note}" for c in answer["candidates"] for note in c["notes"]]
        notes += [f"{pulsar.name}: {warning}" for warning in answer["warnings"]]
    searched = [pulsar.answer for pulsar in found.pulsars if pulsar.answer]
    hosts, failed = (
        sum(bool(answer["candidates"]) for answer in searched),
        len(rows) - len(searched),
    )
    headline = (
        f"Candidates in {hosts} of the {len(searched)} pulsars searched."
        + f" {failed} failed." * bool(failed)
    )
    header = (
        "pulsar",
        "candidates",
        "periods (d)",
        "TOAs",
        *(f"limit at {p} d" for p in QUOTED_PERIODS),
    )
    return Summary(headline, "", [Sheet.of("Pulsars", header, rows)], notes)
