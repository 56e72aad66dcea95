"""Which warnings a user sees: ours, and those of PINT's that they can act on, in our words."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from loguru import logger

_PACKAGE = __name__.partition(".")[0]
#: What PINT says, and what that means for the result.
_TRANSLATIONS = {
    # GPS keeps so near to UTC that a gap in that file does no harm.
    r"out of range in clock file (?!.*gps2utc)'?([^']*)": (
        "Some TOAs lie outside the clock file {}, and take its nearest value. They may be off by "
        "a microsecond or more. Update that file."
    ),
    r"No clock corrections found for observatory (\S+)": (
        "PINT has no clock corrections for {}, so its TOAs are taken as they stand."
    ),
    r"(?:Invalid|Unknown|not implemented).*clock.*?(TT\(\w+\))|clock (\S+) is not implemented": (
        "PINT does not have the clock {}, and uses its default."
    ),
}


def _is_ours() -> bool:
    """Whether the warning that is being shown was raised in this package."""
    frame: Any = sys._getframe(2)
    while frame.f_globals.get("__name__") in ("warnings", "_py_warnings"):
        frame = frame.f_back
    return bool(frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE)


def _translated(message: str) -> str | None:
    for pattern, ours in _TRANSLATIONS.items():
        if found := re.search(pattern, message):
            return ours.format(Path(found[found.lastindex or 0]).name)
    return None


@contextmanager
def collecting(show: Callable[[str], object] = id, verbose: bool = False) -> Iterator[list[str]]:
    """A list that gains each warning once, as it is shown. `verbose` keeps other packages' too."""
    seen = list[str]()

    def keep(text: str | None) -> None:
        if text and text not in seen:
            seen.append(text)
            show(text)

    def warn(message: object, category: type[Warning], *_: Any, **__: Any) -> None:
        ours = _is_ours() and issubclass(category, UserWarning)
        keep(str(message) if ours or verbose else _translated(str(message)))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = warn
        sink = logger.add(lambda line: keep(_translated(line.record["message"])), level="WARNING")
        try:
            yield seen
        finally:
            logger.remove(sink)
