"""A pulsar as the timing arrays publish it: residuals and design columns, in HDF5 or feather.

Such a file has no timing model. So it becomes TOAs at the barycentre that carry its design columns,
and a model that stands in for the real one. Nothing in it is ever unpickled.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import h5py
import numpy as np
from astropy.coordinates import Angle
from pint.models import get_model
from pint.models.timing_model import TimingModel
from pint.toa import TOAs, get_TOAs_array

from ..dynamics.system import DAY
from ..inference.arrays import Array
from ..inference.noise.ranges import find_ranges
from ..inference.waves import absorbed_period
from .text import FilePath

SUFFIXES = (".hdf5", ".feather")
#: The columns of the TOAs' table that hold the design, and the MJD at the telescope. Design columns
#: of one range of time each are held apart, as their sum and the start of each TOA's range.
DESIGN, AT_THE_SITE, RANGED, RANGE = "design", "site_mjd", "ranged", "range"
#: The stand-in's spin, in Hz. Its pulses are so close that no time need move by a millisecond.
STAND_IN_SPIN = 1000
#: Each field's name in a feather file, and in an HDF5 file.
_FIELDS = {
    "toas": "TOAs in seconds",
    "residuals": "Residuals",
    "toaerrs": "TOA uncertainties",
    "freqs": "Radio frequencies",
}
#: The flags that select a backend, or give the length of an observation.
_FLAGS = ("f", "sys", "be", "tobs", "length")
_WHITE = {"efac": "EFAC", "log10_t2equad": "EQUAD", "log10_ecorr": "ECORR"}
_SPECTRA = {"red_noise": "TNRED", "rn": "TNRED", "dm_gp": "TNDM"}
STAND_IN = (
    "These orbits were fitted to a file of residuals, which has no timing model. The spin and any "
    "binary here only stand in for it. Give this file to 'psrplanets confirm --orbits'."
)


class _Contents(NamedTuple):
    name: str
    position: tuple[float, float]
    fields: Mapping[str, Array]
    at_the_site: Array | None
    design: Array
    flags: Mapping[str, list[str]]
    noise: Mapping[str, float]


def is_arrays(path: Path) -> bool:
    """Whether a file's name says that it is one of these."""
    return path.suffix.lower() in (*SUFFIXES, ".h5")


def is_stand_in(toas: TOAs) -> bool:
    """Whether TOAs were made from one of these files."""
    return DESIGN in toas.table.colnames


def _field(source: Any, name: str) -> Any:
    if name not in source:
        raise LookupError(f"it lacks the field '{name}'")
    return source[name]


def _of_hdf5(path: Path) -> _Contents:
    with h5py.File(path, "r") as file:

        def texts(name: str) -> list[str]:
            return [str(x) for x in np.atleast_1d(_field(file, name).asstr("utf-8")[()])]

        def numbers(name: str) -> Array:
            return np.asarray(_field(file, name)[()], dtype=float)

        site = "Raw TOAs in seconds"
        return _Contents(
            texts("Name")[0], (float(numbers("RAJ")), float(numbers("DECJ"))),
            {key: numbers(name) for key, name in _FIELDS.items()},
            numbers(site) if site in file else None, numbers("Design matrix"),
            {key: texts(f"Flags/{key}") for key in _FLAGS if f"Flags/{key}" in file}, {},
        )  # fmt: skip


def _of_feather(path: Path) -> _Contents:
    from pyarrow import feather  # which takes a while to load

    table = feather.read_table(path)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    about = json.loads(
        _field({k.decode(): x for k, x in (table.schema.metadata or {}).items()}, "json")
    )

    def numbers(name: str) -> Array:
        return np.asarray(_field(columns, name).to_numpy(), dtype=float)

    count = 1 + max((int(x[5:]) for x in columns if re.fullmatch(r"Mmat_\d+", x)), default=0)
    sources = {key: f"flags_{key}" for key in _FLAGS}
    sources |= {"f": "backend_flags"} if "backend_flags" in columns else {}
    texts = {key: columns[name].to_pylist() for key, name in sources.items() if name in columns}
    return _Contents(
        str(_field(about, "name")), (_field(about, "phi"), np.pi / 2 - _field(about, "theta")),
        {key: numbers(key) for key in _FIELDS}, numbers("stoas") if "stoas" in columns else None,
        np.transpose([numbers(f"Mmat_{n}") for n in range(count)]),
        {key: [str(x or "") for x in own] for key, own in texts.items()},
        about.get("noisedict") or {},
    )  # fmt: skip


def _checked(path: Path, read: Callable[[Path], _Contents], names: Mapping[str, str]) -> _Contents:
    path.open("rb").close()  # so that a missing file gets the usual error
    try:
        found = read(path)
    except LookupError as error:
        raise ValueError(f"{path} is no pulsar's file of residuals: {error.args[0]}.") from None
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is cut short, or is not what its name says: {error}") from None
    count = found.fields["toas"].size
    arrays = {names[key]: (x, 1) for key, x in found.fields.items()}
    for name, (x, axes) in (arrays | {"the design matrix": (found.design, 2)}).items():
        if x.ndim != axes or len(x) != count or not count:
            raise ValueError(f"{path}: '{name}' has the shape {x.shape}, for {count} TOAs.")
        positive = name in (names["toaerrs"], names["freqs"], names["toas"])
        if not np.all(np.isfinite(x) & ((x > 0) | (not positive))):
            what = "positive" if positive else "finite"
            raise ValueError(f"{path}: '{name}' has a value that is not a {what} number.")
    if short := [key for key, x in found.flags.items() if len(x) != count]:
        raise ValueError(f"{path}: the flag '{short[0]}' is not given for each of {count} TOAs.")
    return found


def _noise_lines(found: _Contents) -> Iterator[str]:
    """The noise that the file states, in enterprise's names."""
    for key, value in found.noise.items():
        name = key.removeprefix(f"{found.name}_")
        for ending, keyword in _WHITE.items():
            if (backend := name.removesuffix(f"_{ending}")) in found.flags.get("f", ()):
                size = 1e6 * 10**value if ending.startswith("log10") else value
                yield f"{keyword} -f {_word(backend)} {size:.7g}"
        process = name.removesuffix("_log10_A")
        if process in _SPECTRA and (index := found.noise.get(f"{found.name}_{process}_gamma")):
            yield f"{_SPECTRA[process]}AMP {value}\n{_SPECTRA[process]}GAM {index}"


def _word(text: str) -> str:
    return re.sub(r"[^!-~]", "_", text.strip())


def _par_lines(found: _Contents, days: Array) -> Iterator[str]:
    right, up = (Angle(x * u.rad) for x in found.position)
    yield f"PSR {_word(found.name)}\nUNITS TDB\nEPHEM builtin\nTRACK -2"
    yield f"F0 {STAND_IN_SPIN}\nF1 0\nDM 0"
    yield f"RAJ {right.to_string(u.hourangle, sep=':')}\nDECJ {up.to_string(u.deg, sep=':')}"
    yield f"PEPOCH {round(days.mean())}"
    if period := absorbed_period(days, found.design):
        yield f"BINARY ELL1\nPB {period:.10g}\nTASC {round(days.mean())}"
        yield "A1 1e-9\nM2 1e-9\nSINI 0.5\nEPS1 0\nEPS2 0"
    yield from _noise_lines(found)


def _contents(path: Path) -> _Contents:
    if not is_arrays(path):
        raise ValueError(f"{path} is no file of residuals: its name must end in .hdf5 or .feather.")
    if path.suffix.lower() == ".feather":
        return _checked(path, _of_feather, {key: key for key in _FIELDS})
    return _checked(path, _of_hdf5, _FIELDS)


def _model_of(found: _Contents) -> TimingModel:
    return get_model(StringIO("\n".join(_par_lines(found, found.fields["toas"] / DAY))))


def stand_in_model(path: Path) -> TimingModel:
    """The model alone."""
    return _model_of(_contents(path))


def read_arrays(path: FilePath) -> tuple[TimingModel, TOAs]:
    """Read an HDF5 or feather file of residuals and design columns, as enterprise writes them.

    Parameters
    ----------
    path
        A file whose name ends in ``.hdf5``, ``.h5`` or ``.feather``.

    Returns
    -------
    TimingModel, TOAs
        Stand-ins for `search`, `recover` and `confirm`, or for the `others` of any command.
    """
    found = _contents(path := Path(path))
    seconds, residuals, errors, radio = found.fields.values()
    order, model = np.lexsort([errors, radio, seconds]), _model_of(found)
    turns = np.rint((seconds - float(model.PEPOCH.value) * DAY)[order] * STAND_IN_SPIN)
    days = (turns.astype(np.longdouble) / STAND_IN_SPIN + residuals[order]) / DAY
    flags = [
        {key: _word(x[row]) for key, x in found.flags.items() if x[row].strip()} for row in order
    ]
    whole = np.floor(days)
    toas = get_TOAs_array(
        ((whole + model.PEPOCH.value).astype(float), (days - whole).astype(float)), "@",
        scale="tdb", errors=errors[order] * 1e6 * u.us, freqs=radio[order] * u.MHz,
        flags=flags, include_bipm=False, ephem="builtin",
    )  # fmt: skip
    local, response, starts = find_ranges(seconds[order], found.design[order])
    rows = order[index := toas.table["index"]]
    toas.table["pulse_number"], toas.table[DESIGN] = turns[index], found.design[rows][:, ~local]
    if local.any():
        toas.table[RANGED], toas.table[RANGE] = response[index], starts[index]
    if found.at_the_site is not None and found.at_the_site.shape == seconds.shape:
        toas.table[AT_THE_SITE] = found.at_the_site[rows] / DAY
    toas.table.meta["source"] = path
    return model, toas
