"""One self-contained HTML file for a run, and the tables that Jupyter shows."""

from __future__ import annotations

import platform
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from .. import __version__
from .summaries import Sheet, Summary, summary_of

_PACKAGES = ("pint-pulsar", "astropy", "numpy", "scipy", "numba")


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip


def fragment_of(result: Any) -> str:
    """A result's answer, tables and notes, to stand inside another page."""
    return _templates().get_template("fragment.html").render(summary=summary_of(result))


def _sorting(sheet: Sheet | None, address: Callable[[str], str]) -> dict[str, Any]:
    """The script for a table that can be sorted, the rank of each cell, and the rows' links."""
    if sheet is None or not sheet.keys:
        return {"script": ""}
    script = files(__package__).joinpath("templates/sort.js").read_text()
    ranks = [np.unique(keys, return_inverse=True)[1] for keys in zip(*sheet.keys, strict=True)]
    return {
        "script": script,
        "digest": b64encode(sha256(script.encode()).digest()).decode(),
        "ranks": np.transpose(ranks).tolist(),
        "addresses": [name and quote(address(name)) for name in sheet.links],
    }


def page(
    title: str,
    summary: Summary,
    *,
    warnings: Sequence[str],
    pictures: Sequence[tuple[str, bytes]],
    par: str,
    command: str,
    checksums: Mapping[str, str],
    address: Callable[[str], str] = str,
) -> str:
    """The whole page. `pictures` are captions with their PNG files.

    `address` gives the path of the page that a row's link names.
    """
    versions = {
        "pint-perturbed-planets": __version__,
        **{name: version(name) for name in _PACKAGES},
    }
    noise = summary.noise
    under_noise = {*noise.notes} - {*noise.warnings} if noise else set()
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=title,
            summary=summary,
            warnings=[*(note for note in summary.notes if note not in under_noise), *warnings],
            pictures=[(caption, b64encode(png).decode()) for caption, png in pictures],
            par=par,
            command=command,
            versions=versions | {"Python": platform.python_version()},
            checksums=checksums,
            **_sorting(summary.sheets[0] if summary.sheets else None, address),
        )
    )
