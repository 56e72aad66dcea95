"""The clock files and ephemerides that PINT fetches, and what to say when it cannot."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb
from typing import Any

from pint.models.timing_model import TimingModel
from pint.observatory import bipm_default


def clock_of(model: TimingModel) -> dict[str, Any]:
    """The clock that PINT reads a model's TOAs with, as arguments of its ``get_TOAs``."""
    name = model.CLOCK.value or ""
    version = re.fullmatch(r"TT\((BIPM\d+)\)", name)
    return {
        "include_bipm": name not in ("TT(TAI)", "UNCORR"),
        "bipm_version": version[1] if version else bipm_default,
    }


def missing_download(error: BaseException | None) -> str | None:
    """What could not be fetched and how to supply it, if that is behind an error."""
    places: dict[str, dict[str, Any]] = {}
    while error is not None:
        places |= {
            frame.f_code.co_name: frame.f_locals for frame, _ in walk_tb(error.__traceback__)
        }
        error = error.__cause__ or error.__context__
    if "load_kernel" in places:
        name = f"{str(places['load_kernel']['ephem']).lower()}.bsp"
        return (
            f"The ephemeris {name} is not on this machine, and cannot be downloaded. Check EPHEM, "
            "or name another with --ephem. "
            "With no network, copy astropy's download cache from a machine that has used it "
            "(astropy.utils.data.export_download_cache, then import_download_cache)."
        )
    if "find_clock_file" in places:
        return (
            f"The clock file {places['find_clock_file']['name']} is not on this machine, and "
            "cannot be downloaded. Check CLOCK. With no network, put it in a folder, and name that "
            "folder in the variable PINT_CLOCK_OVERRIDE."
        )
    if url := places.get("download_file", {}).get("remote_url"):
        return (
            f"{url} cannot be downloaded. With no network, import it into astropy's download cache."
        )
    return None


@contextmanager
def explaining_downloads(otherwise: str) -> Iterator[None]:
    """Turn PINT's many kinds of error into one that names a missing file, or says `otherwise`."""
    try:
        yield
    except Exception as error:
        raise ValueError(missing_download(error) or f"{otherwise}: {error}") from error
