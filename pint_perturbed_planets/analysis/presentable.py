"""Results that print, show in Jupyter and give a table.

How they look is the business of `display`, which this finds by name when it is first needed.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

from astropy.table import Table


def display(module: str) -> Any:
    """A module of the layer above."""
    return import_module(f"...display.{module}", __name__)


class Presentable:
    """The base of every result."""

    def __str__(self) -> str:
        return str(display("text").text_of(self))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": str(self)}

    def _repr_html_(self) -> str:
        return str(display("page").fragment_of(self))

    def as_table(self) -> Table:
        """The main table, with units, to write as ECSV or LaTeX."""
        return display("export").table_of(self)
