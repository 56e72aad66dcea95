"""Finding and rewriting the rows of a par file."""

from __future__ import annotations

from decimal import Decimal

from pint.exceptions import TimingModelError

from ..timing.reading import NUMBER, standard_number
from .catalogue import Rows


def find(rows: Rows, *names: str) -> list[str] | None:
    """The first row that has one of these keywords, and a value."""
    return next((row for row in rows if row[0] in names and len(row) > 1), None)


def numbers(row: list[str]) -> tuple[Decimal, str, Decimal | None]:
    """A row's value, fit flag and error."""
    if not (row[1:] and all(map(NUMBER.fullmatch, row[1:4]))):
        raise TimingModelError(f"{row[0]} holds '{' '.join(row[1:])}'. Give finite numbers.")
    value, *rest = (Decimal(standard_number(word)) for word in row[1:4])
    flag = row[2] if row[2:3] in (["0"], ["1"]) else "0"
    return value, flag, rest[-1] if len(rest) == 2 or (rest and row[2] != flag) else None


def rewrite(row: list[str], name: str, value: Decimal | float, slope: Decimal | float) -> None:
    """Give a row another keyword and value, with its flag and its error carried over."""
    _, flag, error = numbers(row)
    row[:] = [name, str(value), flag]
    if error is not None:
        row.append(f"{abs(float(slope) * float(error)):.6e}")


def positive(row: list[str]) -> Decimal:
    """A row's value, which must be so."""
    if (value := numbers(row)[0]) <= 0:
        raise TimingModelError(f"{row[0]} is {value}. It must be positive.")
    return value
