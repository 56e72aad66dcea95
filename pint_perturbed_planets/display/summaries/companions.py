"""Summaries of a distant companion, and the tables of a triple."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import astropy.units as u
import numpy as np

from ...analysis.distant.result import Distant
from ...analysis.outer.hierarchy import Change, Hierarchy
from ...analysis.outer.posterior import DECISIVE
from ...analysis.priors import Prior
from ...analysis.report.samples import interval
from ...timing.derived import Measurement
from ..quantities import mass_unit, places, symbol
from .events import events_sentence, events_sheet
from .fits import of_a_fit
from .searches import mass_limit_text
from .sheets import Sheet, Summary, summary_of

_LABELS = {
    "period_years": "period (years)",
    "eccentricity": "eccentricity",
    "minimum_mass_mearth": "minimum mass",
    "separation_au": "semi-major axis (au)",
    "mutual_inclination_deg": "mutual inclination (deg)",
}
#: A table gives the limit at every so many periods.
_EVERY = 4


def _rounded(samples: u.Quantity, *ends: float) -> str:
    """Some values among samples, each with the digits that it needs, and any unit of mass."""
    texts = []
    for x in ends * samples.unit:
        unit = mass_unit(x) if x.unit.is_equivalent(u.kg) else x.unit
        value, width = x.to_value(unit), (np.ptp(interval(samples, 68.27)) * x.unit).to_value(unit)
        digits = max(places(min(width / 2, abs(value))), 0)
        value = (
            value if digits else float(f"{value:.{max(3, int(np.log10(value / width + 1)) + 3)}g}")
        )
        texts.append(
            f"{value:,.{digits}f}" + (f" {symbol(unit)}" if x.unit.is_equivalent(u.kg) else "")
        )
    return " to ".join(texts)


def _span(samples: u.Quantity) -> str:
    return _rounded(samples, *interval(samples))


def orbit_sheet(samples: Mapping[str, u.Quantity], title: str = "The outer orbit") -> Sheet:
    """The median and the intervals of each."""
    rows = [
        (
            _LABELS.get(key, key),
            _rounded(x, np.median(x.value)),
            _rounded(x, *interval(x, 68.27)),
            _span(x),
        )
        for key, x in samples.items()
    ]
    return Sheet.of(title, ("", "median", "68% interval", "95% interval"), rows)


def priors_sheet(priors: Sequence[Prior]) -> Sheet:
    """Each prior of a single parameter."""
    rows = [
        (x.name, str(x).removeprefix(f"{x.name} "), "stated" if x.given else "default")
        for x in priors
    ]
    return Sheet.of("Priors, in the par file's units", ("parameter", "prior", "from"), rows)


def _change(change: Change) -> list[str]:
    """A row, in the power of ten that suits the measurement."""
    power = int(np.floor(np.log10(max(abs(x.value) for x in change.measured if x is not None))))
    unit = str(change.measured.value.unit).replace(" ", "").replace("1/s", "/s")
    cells = []
    for found in change[1:]:
        assert isinstance(found, Measurement)
        value, error = (float(getattr(x, "value", 0)) / 10**power for x in found)
        cells.append(f"{round(value, 2) + 0.0:.2f}" + f" ± {error:.2f}" * (error >= 0.005))
    return [f"{change.name} ({f'1e{power} {unit}'.strip()})", *cells]


def triple_sheets(triple: Hierarchy | None) -> list[Sheet]:
    """The outer orbit, and the causes of the inner one's changes."""
    if triple is None:
        return []
    header = (
        "mean rate",
        "measured",
        "from the companion",
        "from proper motion",
        "from relativity",
    )
    changes = Sheet.of("Changes of the inner orbit", header, map(_change, triple.changes))
    return [orbit_sheet(triple.samples), changes]


@summary_of.register
def _distant(found: Distant) -> Summary:
    factor = f"log10 of the Bayes factor is {found.log10_bayes_factor:.1f}"
    orbit = (
        f"a period of {_span(found.period)} years and a minimum mass of {_span(found.minimum_mass)}"
    )
    headline = f"The TOAs do not show a distant companion: against red noise alone, {factor}."
    if found.needs_acceleration:
        headline = (
            f"The trend could be red noise ({factor}), but F1 needs an acceleration. If a "
            f"companion gives that, it has {orbit}, at 95%."
        )
    if found.log10_bayes_factor >= DECISIVE:
        headline = (
            f"A distant companion is favoured over red noise ({factor}). At 95%, it has {orbit}."
        )
    limits = zip(found.excluded_period.value, found.excluded_minimum_mass.value, strict=True)
    sheets = [
        orbit_sheet(found.samples, "If there is a companion"),
        Sheet.of(
            "Exclusion limits: larger companions are ruled out at 95%",
            ("period (years)", "minimum mass"),
            [(f"{float(f'{p:.3g}'):,.12g}", mass_limit_text(x)) for p, x in limits][::_EVERY],
        ),
        orbit_sheet({k: x for k, x in found.noise_samples.items() if np.ptp(x.value)}, "Red noise"),
        events_sheet(found.report.events),
        priors_sheet(found.priors),
    ]
    status = (
        f"{found.effective_samples:.0f} effective samples. Priors: {found.prior}. The fit of one "
        f"likely orbit: {of_a_fit(found.report).status}"
    )
    headline += events_sentence(found.report.events)
    return Summary(headline, status, sheets, found.notes, found.report.noise)
