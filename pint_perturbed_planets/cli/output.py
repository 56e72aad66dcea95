"""The files that a subcommand writes."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

#: A subcommand's answer, as text and for JSON.
Answer = tuple[str, dict[str, Any]]


class Output:
    """Files named ``STEM-suffix`` in one folder. They are claimed before any work is done."""

    def __init__(self, arguments: Namespace, stem: str, suffixes: Iterable[str]) -> None:
        self._folder, self._overwrite = arguments.out, arguments.overwrite
        self._stem = re.sub(r"[^\w+.-]", "_", stem).lstrip(".-")[:100] or "pulsar"
        self._inputs = [getattr(arguments, name, None) for name in ("par", "tim")]
        self.written: list[Path] = []
        existing = next(p for p in (self._folder, *self._folder.absolute().parents) if p.exists())
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise PermissionError(f"{existing} is not a folder that can be written. Change --out.")
        for suffix in suffixes:
            self._claim(suffix)

    def _claim(self, suffix: str) -> Path:
        path = self._folder / f"{self._stem}-{suffix}"
        if path.exists() and any(p and p.exists() and p.samefile(path) for p in self._inputs):
            raise FileExistsError(f"{path} is an input, and is never replaced. Change --out.")
        if os.path.lexists(path) and (path.is_dir() or not self._overwrite):
            raise FileExistsError(f"{path} exists. Give another --out, or --overwrite.")
        return path

    def unclaimed(self, suffix: str) -> Path:
        """The path of a file that guards itself against being overwritten."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self.written.append(self._folder / f"{self._stem}-{suffix}")
        return self.written[-1]

    def write(self, suffix: str, content: str | Figure) -> None:
        """Save text or a figure. An old file stands until the new one is whole."""
        self._claim(suffix)
        path = self.unclaimed(suffix)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            if isinstance(content, str):
                draft.write_text(content, encoding="utf-8")
            else:
                content.savefig(draft, format="png", dpi=110)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def answer(self, text: str, data: dict[str, Any]) -> Answer:
        """An answer, with the list of what was written."""
        files = [str(path) for path in self.written]
        listing = "Wrote " + "\n      ".join(files)
        return f"{text}\n\n{listing}".lstrip("\n"), data | {"files": files}
