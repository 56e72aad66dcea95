"""From bytes to lines, whatever the editor that saved them, and back to a file."""

from __future__ import annotations

import codecs
import os
import re
from hashlib import sha256
from os import PathLike
from pathlib import Path

FilePath = str | PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\ufeff": None, "\x1a": None})


def read_lines(path: FilePath) -> list[str]:
    """The lines of a file in UTF-8, UTF-16, UTF-32 or Latin-1, with any line endings."""
    data = Path(path).read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file, or is cut short.")
    return re.sub(r"\r(?:\r*\n)?", "\n", text.translate(_LOOKALIKES)).split("\n")


def is_comment(words: list[str]) -> bool:
    """Whether a line of these words is blank or a comment."""
    return not words or words[0].startswith("#") or words[0] in ("C", "c", "CC")


def checksum(path: Path) -> str:
    """The SHA-256 of a file, or a word if it cannot be read."""
    try:
        return sha256(path.read_bytes()).hexdigest()
    except OSError:
        return "unreadable"


def write_whole(path: Path, content: bytes) -> None:
    """Write a file. An old one stands until the new one is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
