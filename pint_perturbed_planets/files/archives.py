"""The published TOAs that the manual uses, fetched through astropy's cache and checked."""

from __future__ import annotations

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from astropy.utils.data import clear_download_cache, download_file

from .text import FilePath, checksum, write_whole


@cache
def manifest() -> dict[str, Any]:
    """For each name: whose work it is, where it lies, and each file's SHA-256, the par's first."""
    return dict(json.loads(files(__package__).joinpath("archives.json").read_text("utf-8")))


def _entry(name: str) -> Any:
    if name not in manifest():
        raise ValueError(
            f"There are no TOAs of {name} to fetch. Give one of {', '.join(manifest())}."
        )
    return manifest()[name]


def credit_for(name: str) -> str:
    """Whose work a pulsar's TOAs are, and where they are published."""
    entry = _entry(name)
    return f"These TOAs are the work of {entry['credit']}, from github.com/{entry['repository']}."


def address(name: str, file: str) -> str:
    """The URL of one of a pulsar's files, at a commit that never changes."""
    entry = _entry(name)
    path = quote(f"{entry['folder']}/{file}")
    return f"https://raw.githubusercontent.com/{entry['repository']}/{entry['commit']}/{path}"


def archive_files(
    name: str, folder: FilePath = ".", *, overwrite: bool = False
) -> tuple[Path, ...]:
    """Fetch the real TOAs of a pulsar that the manual uses. Each file is downloaded only once.

    They are other people's work: ``psrplanets fetch`` prints whom to cite.

    Parameters
    ----------
    name
        ``B1257+12``, ``B0943+10``, ``B1540-06``, ``B1620-26``, ``J1719-1438``,
        ``J1640+2224-nanograv``, ``J1640+2224-epta`` or ``J1640+2224-15yr``.
    folder
        Where to put them.
    overwrite
        Whether other files of the same names may be replaced.

    Returns
    -------
    tuple of Path
        The par file and the tim file, which bear the pulsar's `name`. The last of those is one
        file of residuals.
    """
    digests = _entry(name)["files"]
    own = (
        [f"{name}.par", f"{name}.tim", *list(digests)[2:]] if len(digests) > 1 else [f"{name}.hdf5"]
    )
    places = {file: Path(folder, x) for file, x in zip(digests, own, strict=True)}
    wanted = {file: path for file, path in places.items() if checksum(path) != digests[file]}
    for path in (path for path in wanted.values() if path.exists() and not overwrite):
        raise FileExistsError(f"{path} exists, and differs. Give another folder, or --overwrite.")
    for path, content in [(x, _fetched(name, file, x)) for file, x in wanted.items()]:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    return tuple(Path(folder, x) for x in own[:2])


def _fetched(name: str, file: str, place: Path) -> bytes:
    url = address(name, file)
    try:
        cached = Path(download_file(url, cache=True, show_progress=False))
    except OSError as error:
        reason = getattr(error, "reason", error)
    else:
        if checksum(cached) == _entry(name)["files"][file]:
            return cached.read_bytes()
        clear_download_cache(url)
        reason = "its checksum is wrong"
    raise OSError(f"{url} cannot be downloaded: {reason}. Get that file, and save it as {place}.")
