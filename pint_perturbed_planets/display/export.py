"""Results as astropy tables, to write as ECSV or LaTeX."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import ascii, registry
from astropy.table import MaskedColumn, Table

from ..analysis.confirm import Confirmation
from ..analysis.distant.result import Distant
from ..analysis.forecast.result import Forecast
from ..analysis.pulls.tau import Scan
from ..analysis.recover.result import Recovery
from ..analysis.report.result import number
from ..analysis.search.result import Limits, Search
from ..analysis.survey import Pulsar, Survey
from ..analysis.survey.population import ASSUMPTIONS
from ..analysis.weigh.result import Weighing
from .summaries.searches import QUOTED_PERIODS, limits_at
from .summaries.surveys import verdict_of

_UNITS = {"days": "d", "mearth": "earthMass", "deg": "deg", "au": "AU", "us": "us", "mjd": "d"}
_UNITS |= {"years": "yr"}
_RANGES = ("period_days", "minimum_mass_mearth")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


class ResultTable(Table):
    """A table whose names and text stay text in LaTeX."""


def escaped(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return re.sub(r"[\\~^<>|#$%&_{}]", lambda found: _LATEX.get(found[0], f"\\{found[0]}"), text)


def _write_latex(kind: str, table: Table, *args: Any, **kwargs: Any) -> None:
    plain = Table(table)
    for name in plain.colnames:
        if plain[name].dtype.kind == "U":
            plain[name] = [escaped(text or "") for text in plain[name].tolist()]
    for option in ("include_names", "exclude_names"):
        kwargs |= {option: list(map(escaped, kwargs[option]))} if kwargs.get(option) else {}
    kwargs["formats"] = {escaped(name): x for name, x in kwargs.get("formats", {}).items()}
    plain.rename_columns(plain.colnames, list(map(escaped, plain.colnames)))
    plain.write(*args, format=kind, **kwargs)


for _kind in ("latex", "ascii.latex", "ascii.aastex"):
    registry.register_writer(_kind, ResultTable, partial(_write_latex, _kind))


def ecsv_text(table: Table) -> str:
    """The table as ECSV, in which no text can pass for a comment or a spreadsheet's formula."""
    plain, writer = Table(table), ascii.get_writer(ascii.Ecsv, fast_writer=False)
    for name in [name for name in plain.colnames if plain[name].dtype.kind == "U"]:
        texts = [re.sub(r"^(?=\s*[-=+@])", "'", x or "") for x in plain[name].tolist()]
        plain[name] = MaskedColumn(texts, mask=np.ma.getmaskarray(plain[name]), dtype=str)
        if any(text.lstrip().startswith("#") for text in texts):
            writer.data.splitter.quoting = csv.QUOTE_ALL
    return "\n".join(writer.write(plain)) + "\n"


def _table(rows: Sequence[Mapping[str, Any]], names: Sequence[str] = ()) -> Table:
    """From rows of JSON. Units come from the keys, and what is null is masked."""
    flat = [dict(_flattened(row)) for row in rows]
    table = ResultTable()
    for name in dict.fromkeys([*names, *(name for row in flat for name in row)]):
        cells = [row.get(name) for row in flat]
        blank = type(next((x for x in cells if x is not None), 0.0))()
        unit = next((_UNITS[word] for word in name.split("_") if word in _UNITS), None)
        data = np.array([blank if x is None else x for x in cells], dtype=type(blank))
        table[name] = MaskedColumn(data, mask=[x is None for x in cells], unit=unit)
    return table


def _flattened(row: Mapping[str, Any]) -> list[tuple[str, Any]]:
    items: list[tuple[str, Any]] = []
    for name, x in row.items():
        if re.search(r"_(68|95)$", name) or (isinstance(x, list) and name in _RANGES):
            items += zip((f"{name}_low", f"{name}_high"), x or (None, None), strict=True)
        elif name != "by_data_set":
            items.append(
                (name, (", " if name == "doubts" else " ").join(x) if isinstance(x, list) else x)
            )
    return items


def _pulsar(pulsar: Pulsar) -> dict[str, Any]:
    """A survey's row, with the candidate of least false-alarm probability."""
    row: dict[str, Any] = {"name": pulsar.name, "status": "searched" if pulsar.answer else "failed"}
    row |= {"reason": pulsar.reason, "verdict": verdict_of(pulsar)}
    if answer := pulsar.answer:
        row |= {
            key: answer[key] for key in ("psr", "toas", "span_days", "rms_us", "whitened_rms_us")
        }
        row |= {key: len(answer[key]) for key in ("candidates", "known", "events")}
        best: Mapping[str, Any] = min(
            answer["candidates"], key=lambda c: c["false_alarm_probability"], default={}
        )
        keys = ("period_days", "amplitude_us", "minimum_mass_mearth", "false_alarm_probability")
        row |= {key: best.get(key) for key in keys}
        row["doubts"] = best.get("doubts", [])
        peak = min(answer["peaks"], key=lambda x: x["false_alarm_probability"])
        row |= {f"peak_{key}": peak[key] for key in ("period_days", "false_alarm_probability")}
        for column, key in (("limit", ""), ("excluded", "excluded_")):
            limits = limits_at(answer["limits"], f"{key}minimum_mass_mearth")
            row |= {f"{column}_{p}d_mearth": number(limits.get(p)) for p in QUOTED_PERIODS}
    return row


def population_tables(survey: Survey) -> dict[str, Table]:
    """The completeness, with a row for each period and mass, the rates, and the events."""
    grid = survey.completeness
    periods, masses = np.meshgrid(grid["period_days"], grid["minimum_mass_mearth"], indexing="ij")
    columns = {
        "period_days": periods.ravel() * u.day,
        "minimum_mass_mearth": masses.ravel() * u.M_earth,
    }
    columns |= {key: np.ravel(grid[key]) for key in ("fraction", "fraction_eccentric")}
    rates = _table(survey.occurrence, ["secure"])
    rates.meta["assumptions"] = ASSUMPTIONS
    events = _table(survey.events, ("pulsar", "kind", "mjd"))
    return {"completeness": ResultTable(columns), "occurrence": rates, "events": events}


def table_of(result: Any) -> Table:
    """A row for each planet, candidate, pulsar, period or τ. The columns are the JSON's keys."""
    if isinstance(result, Survey):
        return _table(list(map(_pulsar, result.pulsars)))
    if isinstance(result, Scan):
        rows = zip(result.grid.value, result.chi2, result.positive, strict=True)
        return _table(
            [dict(zip(("tau_deg", "chi2", "positive_masses"), x, strict=True)) for x in rows]
        )
    if isinstance(result, Limits):
        lists = result.as_dict()
        return _table([dict(zip(lists, x, strict=True)) for x in zip(*lists.values(), strict=True)])
    if isinstance(result, Recovery):
        return _table([x._asdict() for x in result.injections])
    if isinstance(result, Confirmation):
        return _table(result.as_dict()["orbits"])
    if isinstance(result, Forecast):
        found = result.as_dict()
        columns = {key: found[key] for key in ("years", "delta_chi2", "linear")}
        columns |= {f"mass_{p['index']}_mearth_err": p["mass_mearth_err"] for p in found["planets"]}
        return _table([{key: x[n] for key, x in columns.items()} for n in range(len(result.years))])
    if isinstance(result, Distant):
        found = result.as_dict()
        return _table(
            [{key: found[key] for key in found if key.startswith((*result.samples, "log10"))}]
        )
    if isinstance(result, Weighing):
        return table_of(result.quoted_report)
    if isinstance(result, Search):
        return _table(result.as_dict()["candidates"], ("index", "period_days", "amplitude_us"))
    return _table(result.as_dict()["planets"], ("index",))
