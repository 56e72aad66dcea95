"""Summaries of a weighing and of a posterior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...analysis.outer.posterior import DECISIVE
from ...analysis.pulls.significance import HINT
from ...analysis.report.samples import interval, summary
from ...analysis.sample.result import Posterior
from ...analysis.weigh.result import Weighing
from ...timing.derived import Measurement
from ..quantities import chance_text, mass_text, planet_mass, planet_range, range_text, tilt_text
from .companions import priors_sheet, triple_sheets
from .events import events_sentence
from .fits import noise_sheet, of_a_fit, sets_sheet, weights
from .sheets import Sheet, Summary, degrees, listing, summary_of


def _verdict(found: Weighing) -> str:
    """Whether it is a detection, a hint or nothing, and then what may be said of the masses."""
    chance = f"false-alarm probability {chance_text(found.false_alarm_probability)}"
    if found.triple:
        said = "is detected" if found.detected else "is not detected, so the prior matters"
        return f"The companion's pull on the binary {said} ({chance}): {weights(found.report)}."
    if found.detected:
        masses = weights(found.report) or "they fix no mass"
        return f"The planets' pulls are detected ({chance}): {masses}."
    if found.false_alarm_probability >= HINT:
        return f"No pull between the planets is detected ({chance}): the masses have upper limits."
    said = f"There is a hint of the planets' pulls, but no detection ({chance})."
    masses = weights(found.coplanar) if found.coplanar else ""
    return f"{said} If the orbits share a plane, {masses}." if masses else said


def _dynamics(found: Weighing) -> Sheet:
    reports, rises = dict(found.reports), dict(found.delta_chi2)
    if found.coplanar and found.coplanar_delta_chi2 is not None:
        reports["coplanar"] = found.coplanar
        rises["coplanar"] = rises["KEPLER"] - found.coplanar_delta_chi2
    indices = sorted({p.index for r in reports.values() for p in r.planets if p.mass})

    def mass(name: str, planet: Any) -> str | None:
        if found.detected or name == "coplanar" or planet.mass is None:
            return planet_mass(planet)
        return f"({planet.mass.value.value:.3g} M⊕)" if name == "NBODY" else mass_text(planet.mass)

    def tilt(name: str, planet: Any) -> object:
        return tilt_text(planet) if found.detected or name == "coplanar" else None

    rows: list[Sequence[object]] = [
        ["−2 Δ ln L", *(f"{rises[name]:+.1f}" for name in reports)],
        ["χ²", *(f"{r.chi2:.1f}" for r in reports.values())],
        ["degrees of freedom", *(r.dof for r in reports.values())],
        ["rms (µs)", *(f"{r.rms.value:.3f}" for r in reports.values())],
    ]
    for label, cell in (("mass {}", mass), ("inclination {} (deg)", tilt)):
        rows += [
            [label.format(i), *(cell(x, r.planet(i)) for x, r in reports.items())] for i in indices
        ]
    weak = {"KMW": "KMW, τ = 0", "NBODY": "NBODY, best geometry"}
    header = [name if found.detected else weak.get(name, name) for name in reports]
    return Sheet.of("The three dynamics", ["", *header], rows)


def _coplanar(found: Weighing) -> Sheet:
    planets = [p for p in (found.coplanar.planets if found.coplanar else ()) if p.mass]
    return Sheet.of(
        "If the orbits share a plane",
        ("planet", "mass", "95% interval", "inclination (deg)"),
        [(p.index, planet_mass(p), planet_range(p), tilt_text(p)) for p in planets],
    )


def _geometries(found: Weighing) -> Sheet:
    indices, rows = list(found.geometries[0].masses), []
    header = [f"{name} {i}" for i in indices for name in ("mass", "inclination", "node")]
    marked = not all(geometry.stable for geometry in found.geometries)
    for rank, geometry in enumerate(found.geometries, start=1):
        cells: list[object] = [rank, f"{geometry.delta_chi2:.1f}"]
        for i in indices:
            error = (found.report.planet(i).mass or (None, None))[1]
            words = (mass_text(Measurement(geometry.masses[i], error)) or "").split()
            cells.append(f"{words[0]} {words[-1]}")
            cells += [degrees(angles[i]) for angles in (geometry.inclinations, geometry.nodes)]
        rows.append([*cells, ("passes" if geometry.stable else "fails") if marked else None])
    return Sheet.of("Geometries", ["geometry", "−2 Δ ln L", *header, "stability test"], rows)


@summary_of.register
def _weighing(found: Weighing) -> Summary:
    answer, headline = (
        of_a_fit(found.report),
        _verdict(found) + events_sentence(found.report.events),
    )
    answer = replace(
        answer, headline=headline, sheets=[*answer.sheets, noise_sheet(found.noise_models)]
    )
    if found.triple:
        return replace(answer, sheets=[answer.sheets[0], *triple_sheets(found.triple)])
    if found.detected:
        return replace(answer, sheets=[*answer.sheets, _dynamics(found), _geometries(found)])
    best = found.reports["NBODY"].notes if "NBODY" in found.reports else ()
    first, *rest = answer.notes
    sheets = [answer.sheets[0], _coplanar(found), _dynamics(found), *answer.sheets[1:]]
    if found.false_alarm_probability < HINT:
        sheets[:2] = sheets[1::-1]
    return replace(answer, sheets=sheets, notes=[first, *best, *rest])


def _tilt(found: Posterior, index: int) -> str:
    """The inclination, or its bound."""
    least = found.inclination_lower_limit(index)
    return str(summary(found.inclination(index))) if least is None else f"> {least.value:.0f}"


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
                _tilt(found, i),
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
            *(degrees(x[i]) for i in masses for x in (share.inclinations, share.nodes)),
        )
        for rank, share in enumerate(found.geometries if found.geometries[1:] else (), start=1)
    ]
    angles = [f"{name} {i}" for i in masses for name in ("inclination", "node")]
    noise = [
        (
            name,
            f"{summary(x)} {x.unit}".strip(),
            next((p.kind for p in found.priors if p.name == name), "uniform")
            + ", {:.3g} to {:.3g}".format(*found.noise_priors[name].value),
        )
        for name, x in found.noise_samples.items()
    ]
    sheets = [
        Sheet.of(
            "Masses",
            ("planet", "mass", "95% interval", "inclination (deg)", "effective samples", "R-hat"),
            rows,
        ),
        *triple_sheets(found.triple),
        Sheet.of("Geometries", ("geometry", "weight", *angles), shares),
        Sheet.of("Noise", ("parameter", "value", "prior"), noise),
        priors_sheet(found.priors),
        sets_sheet(found.data_sets),
    ]
    clause, factor = (
        listing([f"planet {i} weighs {x}" for i, x in masses.items()]),
        found.log10_bayes_factor,
    )
    headline = f"P{clause[1:]}."
    if factor is not None and factor < DECISIVE:
        headline = f"The pulls are not established, so the prior matters. Under it, {clause}."
    headline = headline if found.converged else f"The chain has not converged. So far {clause}."
    status = (
        f"DYNAMICS {found.dynamics}: medians and 68% intervals after {found.steps} steps. "
        f"Priors: {found.prior}, {'those of the table, ' * bool(found.priors)}and flat in every "
        "other parameter."
    )
    if factor is not None:
        error = found.log10_bayes_factor_error
        status += f" log10 of the Bayes factor of pulls against none: {factor:.2f}"
        status += "." if error is None else f" ± {error:.2f}."
    return Summary(headline, status, sheets, found.notes, found.noise)
