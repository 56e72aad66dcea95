"""Reading one set of TOAs, from a par and a tim file or from one file of residuals."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from .arrays import is_arrays, read_arrays
from .par import read_par
from .tim import read_tim
from .tim_commands import files_of


def read_set(paths: Sequence[Path], **options: Any) -> tuple[TimingModel, TOAs]:
    """Its model and its TOAs. The `options` are those of `read_par`."""
    if len(paths) == 1 and is_arrays(paths[0]):
        return read_arrays(paths[0])
    if len(paths) != 2 or any(map(is_arrays, paths)):
        raise ValueError(
            f"{' '.join(map(str, paths))} is no set of TOAs. Give a par and a tim file, or one "
            "file of residuals, whose name ends in .hdf5 or .feather."
        )
    model = read_par(paths[0], **options)
    return model, read_tim(paths[1], model)


def inputs_of(paths: Sequence[Path]) -> list[Path]:
    """Every file that reading it opens."""
    return [*paths[:1], *(x for tim in paths[1:] for x in files_of(tim))]
