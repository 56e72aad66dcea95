"""The page of one pulsar of a survey."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from ..analysis.recover.result import Recovery
from ..analysis.survey.workers import Job
from ..files.text import checksum
from .figures import OF_A_RECOVERY, OF_A_SEARCH, OF_THE_RESIDUALS, Fit, drawn, file_of
from .page import page
from .summaries import summary_of

#: Dots to the inch: a survey has hundreds of these pages.
_RESOLUTION = 85


def pulsar_page(job: Job, recovery: Recovery, warnings: Sequence[str], par: str) -> str:
    """Its verdicts, with the plots of the search and of the residuals."""
    found = recovery.search
    plates = [*drawn(OF_A_SEARCH, found), *drawn(OF_A_RECOVERY, recovery)]
    plates += drawn(OF_THE_RESIDUALS[:2], Fit(found.fitter, found.report))
    words = ["psrplanets", "search", *map(str, job.sets[0])]
    words += [word for paths in job.sets[1:] for word in ("--with", *map(str, paths))]
    for name, x in {**job.options._asdict(), **job.reading}.items():
        if isinstance(x, bool):
            words += [f"--no-{name}"] * (not x)
        elif x is not None:
            words += [f"--{name.replace('_', '-')}", str(x)]
    return page(
        f"{job.name}: psrplanets search", summary_of(found), warnings=warnings,
        pictures=[(plate.caption, file_of(figure, dpi=_RESOLUTION)) for plate, figure in plates],
        par=par, command=shlex.join(words),
        checksums={str(path): checksum(path) for paths in job.sets for path in paths},
    )  # fmt: skip
