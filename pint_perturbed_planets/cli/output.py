"""The files that a subcommand writes."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from pint.models.timing_model import TimingModel

from ..analysis.bridge.noise.summary import NoiseSummary
from ..analysis.report.result import Report
from ..display.figures import Plate, drawn, file_of
from ..display.latex import latex_table
from ..display.page import page
from ..display.summaries import Summary
from ..display.text import printable, text_of
from ..files.sets import inputs_of
from ..files.text import checksum, write_whole
from ..files.tim_commands import files_of
from ..files.tim_writing import tim_text

#: A subcommand's answer, as text and for JSON.
Answer = tuple[str, dict[str, Any]]
_TABLE = "table.tex"


class Output:
    """Files named ``STEM-suffix`` in one folder. They are claimed before any work is done.

    A `resumable` command keeps the checksums of its files, and replaces those that are unchanged.
    """

    def __init__(
        self, arguments: Namespace, stem: str, suffixes: Iterable[str], resumable: bool = False
    ) -> None:
        self._arguments, self._folder = arguments, arguments.out
        self._stem = re.sub(r"[^\w+.-]", "_", stem).lstrip(".-")[:100] or "pulsar"
        *pars, tim = (getattr(arguments, name, None) for name in ("par", "orbits", "tim"))
        self.inputs: list[Path] = [*filter(None, pars), *(files_of(tim) if tim else ())]
        self.inputs += [x for paths in getattr(arguments, "others", ()) for x in inputs_of(paths)]
        self.written: list[Path] = []
        self._pictures: list[tuple[str, bytes]] = []
        ledger = self._folder / f".{self._stem}-{arguments.command}.sha256"
        self._ledger: Path | None = ledger if resumable else None
        self._ours = ledger.read_text().split() if resumable and ledger.is_file() else []
        existing = next(filter(os.path.lexists, (self._folder, *self._folder.absolute().parents)))
        if not (os.path.isdir(existing) and os.access(existing, os.W_OK)):
            raise PermissionError(f"{existing} is not a folder that can be written. Change --out.")
        self._format = getattr(arguments, "plot_format", "png")
        suffixes = [*map(self._as_asked, suffixes), *[_TABLE] * getattr(arguments, "latex", False)]
        self._names = [name for suffix in suffixes for name in self._numbered(suffix)]
        for suffix in self._names:
            shown = suffix.endswith((f".{self._format}", ".html"))
            if not (shown and getattr(arguments, "no_plots", False)):
                self._claim(suffix)

    def _as_asked(self, suffix: str) -> str:
        """A plot's name ends in the format that was asked for."""
        return re.sub(r"\.png$", f".{self._format}", suffix)

    def _numbered(self, suffix: str) -> list[str]:
        """A suffix, or where it has # for a number, those of the files that are there."""
        if "#" not in suffix:
            return [suffix]
        pattern = re.escape(f"{self._stem}-") + "(" + re.escape(suffix).replace(r"\#", r"\d+") + ")"
        found = (re.fullmatch(pattern, path.name) for path in self._folder.glob("*"))
        return sorted(match[1] for match in found if match)

    def path(self, suffix: str) -> Path:
        """Where a file goes."""
        return Path(self._folder / f"{self._stem}-{suffix}")

    def _claim(self, suffix: str) -> Path:
        path = self.path(suffix)
        if path.exists() and any(p.exists() and p.samefile(path) for p in self.inputs):
            raise FileExistsError(f"{path} is an input, and is never replaced. Change --out.")
        replaceable = self._arguments.overwrite or (self._ours and checksum(path) in self._ours)
        if os.path.lexists(path) and (path.is_dir() or not replaceable):
            raise FileExistsError(f"{path} exists. Give another --out, or --overwrite.")
        return path

    def unclaimed(self, suffix: str) -> Path:
        """The path of a file that guards itself against being overwritten."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self.written.append(self.path(suffix))
        return self.written[-1]

    def write(self, suffix: str, content: str | bytes) -> None:
        """Save a file."""
        self._claim(suffix)
        data = content.encode(errors="replace") if isinstance(content, str) else content
        path = self.unclaimed(suffix)
        if self._ledger:
            with self._ledger.open("a") as ledger:
                print(sha256(data).hexdigest(), file=ledger)
        write_whole(path, data)

    def write_outliers(self, suffix: str, noise: NoiseSummary) -> None:
        """Save the TOAs, if any is an outlier or PINT alone would read any otherwise."""
        if noise.needs_tim:
            self.write(suffix, tim_text(noise.toas, [outlier.row for outlier in noise.outliers]))

    def draw(self, prefix: str, plates: tuple[Plate, ...], shown: Any) -> None:
        """Save figures, and keep them for the page."""
        for plate, figure in () if self._arguments.no_plots else drawn(plates, shown):
            self._pictures.append((plate.caption, png := file_of(figure)))
            content = png if self._format == "png" else file_of(figure, self._format)
            self.write(self._as_asked(prefix + plate.name), content)

    def write_table(self, model: TimingModel, report: Report) -> None:
        """Save a fit as a table for a paper, if that was asked for."""
        if _TABLE in self._names:
            self.write(_TABLE, latex_table(model, report))

    def publish(self, name: str | None, summary: Summary, par: str, data: dict[str, Any]) -> Answer:
        """Save the page, and give the answer."""
        arguments = self._arguments
        if not arguments.no_plots:
            html = page(
                f"{name or self._stem}: psrplanets {arguments.command}", summary,
                warnings=arguments.warnings, pictures=self._pictures, par=par,
                command=arguments.line, address=lambda x: f"{self._stem}-survey/{x}-search.html",
                checksums={str(path): checksum(path) for path in self.inputs},
            )  # fmt: skip
            self.write(f"{arguments.command}.html", html)
        return self.answer(text_of(summary), data)

    def answer(self, text: str, data: dict[str, Any]) -> Answer:
        """An answer, with the list of what was written."""
        for suffix in self._names:  # what an earlier run wrote would pass for a result of this one
            if self.path(suffix) not in self.written:
                with suppress(FileExistsError):
                    self._claim(suffix).unlink(missing_ok=True)
        files = [str(path) for path in self.written]
        listing = printable("Wrote " + "\n      ".join(files))
        return f"{text}\n\n{listing}".lstrip("\n"), data | {"files": files}


def names(prefix: str, *groups: tuple[Plate, ...]) -> list[str]:
    """The suffixes of some figures."""
    return [prefix + plate.name for plates in groups for plate in plates]
