"""The folder in which a survey keeps each pulsar's results."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from glob import escape
from hashlib import sha256
from pathlib import Path
from typing import Any

from ...files.text import checksum, write_whole

_KINDS = ("par", "tim", "html", "json")
_OF_OTHER_SETS = re.compile(r"set\d+\.(par|tim)")
#: Seconds within which one pulsar's files were all written.
_TOGETHER = 2.0


@dataclass(frozen=True)
class Store:
    """A hidden ledger holds the checksum of all that was written, so that an edit is noticed."""

    folder: Path

    def path(self, name: str, kind: str) -> Path:
        """That of one of a pulsar's files."""
        return self.folder / f"{name}-search.{kind}"

    def _kinds(self, name: str, more: Iterable[str] = ()) -> list[str]:
        """Those of any further sets that are there or are to be, and then the usual ones."""
        there = (
            x.name.removeprefix(f"{name}-search.")
            for x in self.folder.glob(f"{escape(name)}-search.set*")
        )
        return [*filter(_OF_OTHER_SETS.fullmatch, dict.fromkeys([*there, *more])), *_KINDS]

    def _ledger(self, name: str) -> Path:
        return self.folder / f".{name}.sha256"

    def edited(self, name: str) -> list[Path]:
        """The pulsar's files that are not as a survey wrote them."""
        there = [path for kind in self._kinds(name) if (path := self.path(name, kind)).exists()]
        if self._ledger(name).is_file():
            ours = self._ledger(name).read_text().split()
            return [path for path in there if checksum(path) not in ours]
        last = self.path(name, "json")  # version 0.2 kept no ledger, and wrote this last
        written = last.stat().st_mtime if last.exists() else 0.0
        return [path for path in there if path.stat().st_mtime > written + _TOGETHER]

    def recall(self, name: str, key: str, page: bool) -> dict[str, Any] | None:
        """The answer for these inputs, if it is there with all its files."""
        try:
            answer = json.loads(self.path(name, "json").read_bytes())
        except (OSError, ValueError):
            return None
        if not isinstance(answer, dict) or answer.pop("key", None) != key:
            return None
        kinds = {*answer.pop("stored", ()), *["html"] * page}
        return answer if all(self.path(name, kind).is_file() for kind in kinds) else None

    def keep(
        self, name: str, key: str, answer: Mapping[str, Any], texts: Mapping[str, str]
    ) -> None:
        """The JSON comes last, so that it marks a pulsar as done."""
        self.folder.mkdir(parents=True, exist_ok=True)
        texts = {**texts, "json": json.dumps({**answer, "key": key, "stored": list(texts)})}
        contents = {kind: text.encode(errors="replace") for kind, text in texts.items()}
        with self._ledger(name).open("a") as ledger:
            print(*(sha256(x).hexdigest() for x in contents.values()), file=ledger)
        for kind in self._kinds(name, contents):
            if kind in contents:
                write_whole(self.path(name, kind), contents[kind])
            else:
                self.path(name, kind).unlink(missing_ok=True)

    def forget(self, name: str) -> None:
        """Remove results that no longer belong to the pulsar's files."""
        for kind in reversed(self._kinds(name)):
            self.path(name, kind).unlink(missing_ok=True)
