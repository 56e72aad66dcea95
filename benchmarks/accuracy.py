"""The largest error of ``NBODY`` against REBOUND's IAS15, on the systems that the tests use."""

from __future__ import annotations

from collections.abc import Iterator

from notebooks import oracle
from tests import zoo

from . import case


def rows() -> Iterator[tuple[str, ...]]:
    """A table of errors over 35 years."""
    yield "system", "largest error (ns)", "limit"
    toas = oracle.barycentric(zoo.MJDS)
    for name in zoo.SYSTEMS:
        error = zoo.error_against_rebound(name, toas) * 1e9
        yield name, f"{error:.1g}", f"1 ns: {case.verdict(error < 1)}"
