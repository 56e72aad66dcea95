"""Lines of a par file that act on the TOAs, and that PINT has no parameter for.

A model keeps them and writes them out again, so that a written file reads its TOAs as before.
"""

from __future__ import annotations

from collections.abc import Sequence

from pint.models.parameter import MJDParameter, strParameter
from pint.models.timing_model import TimingModel

#: Starts a carried line. PINT and tempo2 take it for a comment.
MARK = "#TOAS"
_NAME = "TOA_RULES"


class rulesParameter(strParameter):  # noqa: N801 - PINT finds a type by this suffix
    """Whole lines, joined by semicolons."""

    def as_parfile_line(self, format: str = "pint") -> str:
        """Each behind the `MARK`."""
        return "".join(f"{MARK} {line}\n" for line in self.value.split(";") if line)


class WindowMJDParameter(MJDParameter):
    """``START`` or ``FINISH`` with a flag of 1. A fit changes its value, but not its `cut`."""

    cut = ""

    def as_parfile_line(self, format: str = "pint") -> str:
        """The line as it was given."""
        return f"{self.name:<15} {self.cut:>25} 1\n"


def carry(model: TimingModel, rows: Sequence[Sequence[str]]) -> None:
    """Give a model the words of such lines."""
    for name, cut, *_ in (row for row in rows if row[0] in ("START", "FINISH")):
        edge = WindowMJDParameter(name=name, value=cut, convert_tcb2tdb=False)
        edge.cut = cut
        setattr(model, name, edge)
    if lines := [" ".join(row) for row in rows if row[0] not in ("START", "FINISH")]:
        model.add_param_from_top(rulesParameter(name=_NAME, value=";".join(lines)), "")


def rules_of(model: TimingModel) -> list[list[str]]:
    """The words of each carried line, but for the window."""
    text = getattr(model, _NAME).value if _NAME in model.top_level_params else ""
    return [line.split() for line in text.split(";") if line]


def drop_rule(model: TimingModel, name: str) -> None:
    """Remove the carried lines with this keyword."""
    if _NAME in model.top_level_params:
        kept = [row for row in rules_of(model) if row[0] != name]
        getattr(model, _NAME).value = ";".join(map(" ".join, kept))


def window_of(model: TimingModel) -> tuple[float, float]:
    """The first and the last MJD that the model lets a TOA have."""
    start, finish = (getattr(model[name], "cut", "") for name in ("START", "FINISH"))
    return float(start or "-inf"), float(finish or "inf")
