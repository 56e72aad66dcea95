"""The rows of the likelihood, and how strongly each shows each kind of delay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import astropy.units as u
import numpy as np
import pint
from pint.models.parameter import maskParameter
from pint.models.solar_wind_dispersion import SolarWindDispersion
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...files.arrays import RANGE, RANGED
from ...inference.arrays import Array, Rows
from ...inference.solvers.markov import Epochs
from ...timing.sinusoids import DISPERSIVE, EVERY_TOA

#: A backend with fewer TOAs than this gets no terms of its own.
FEWEST = 8
#: The DM, in pc/cm³, that delays 1400 MHz by one second.
DM_UNIT = float(((1400 * u.MHz) ** 2 / pint.DMconst).to_value(pint.dmu / u.s))
#: A large change in the solar wind, in electrons per cm³ at 1 au.
_GUSTS = 5.0


class Observations:
    """The rows of the likelihood: each TOA in seconds, and then any measured DM in pc/cm³."""

    def __init__(self, model: TimingModel, toas: TOAs) -> None:
        self.model, self.toas, self.count = model, toas, len(toas)
        errors = [toas.get_errors().to_value(u.s)]
        errors += [toas.get_dm_errors().to_value(pint.dmu)] if toas.wideband else []
        self.sigma: Array = np.concatenate(errors).astype(float)
        self.seconds: Array = (toas.table["tdbld"].data * 86400).astype(float)

    def masks(self, component: str, keyword: str) -> Iterator[tuple[maskParameter, Rows]]:
        """Each of the model's lines with this keyword, and the TOAs that it selects."""
        part = self.model.components.get(component)
        for parameter in (getattr(part, name) for name in getattr(part, "params", ())):
            if parameter.origin_name == keyword and parameter.key and parameter.value is not None:
                yield parameter, np.sort(parameter.select_toa_mask(self.toas)).astype(np.intp)

    @cached_property
    def epochs(self) -> Epochs:
        """Those of the rows."""
        ranges = self.toas.table.columns.get(RANGE)
        return Epochs(
            np.resize(self.seconds, len(self.sigma)),
            None,
            ranges if ranges is None else ranges.data,
        )

    @cached_property
    def ranges(self) -> int:
        """The number of ranges of ``DMX``, in the model or in a file's design columns."""
        table = self.toas.table
        if RANGE in table.colnames:
            return len(np.unique(table[RANGE][table[RANGED] != 0]))
        return sum(name.startswith("DMX_") for name in self.model.params)

    @cached_property
    def _every_backend(self) -> dict[str, Rows]:
        return backends(self.toas)

    @property
    def notes(self) -> list[str]:
        """Of the backends that are too small to have noise of their own."""
        if not (few := [x for x in self._every_backend.items() if len(x[1]) < FEWEST]):
            return []
        (mask, rows), *others = few
        return [
            f"The backend '{mask}' has {len(rows)} of the {FEWEST} TOAs that its noise would need, "
            "so its errors stay as they are."
            + f" So do those of {len(others)} more."
            * bool(others)
        ]

    @cached_property
    def backends(self) -> dict[str, Rows]:
        """The TOAs of each backend that has enough, by the words that select it in a par file."""
        found, columns = {}, {"TEL": np.asarray(self.toas.table["obs"])}
        for mask in (mask for mask, rows in self._every_backend.items() if len(rows) >= FEWEST):
            key, value = mask.split()
            if key not in columns:
                columns[key] = np.array([x.get(key[1:], "") for x in self.toas.table["flags"]])
            found[mask] = np.flatnonzero(columns[key] == value)  # all that PINT selects
        return found

    @cached_property
    def responses(self) -> dict[str, Array]:
        """Those to each kind of sinusoid that these TOAs could tell apart, by ``SINESEEN``."""
        found = {EVERY_TOA: self.achromatic}
        found |= {DISPERSIVE: self.dispersion} if self.sees_dispersion else {}
        for mask, rows in self.backends.items() if len(self.backends) > 1 else ():
            found[mask.replace(" ", ":")] = np.bincount(rows, minlength=len(self.sigma)) * 1.0
        return found

    def uncovered(self, taken: Sequence[Rows]) -> Iterator[tuple[str, Rows]]:
        """The backends that sets of rows of their own do not cover already."""
        for mask, rows in self.backends.items():
            own = [other for other in taken if np.isin(other, rows).all()]
            if not np.isin(rows, np.concatenate([rows[:0], *own])).all():
                yield mask, rows

    def unit(self, rows: Rows) -> float:
        """A typical error of some rows."""
        errors = self.sigma[rows][self.sigma[rows] > 0]
        return float(np.median(errors)) if errors.size else 1e-6

    @cached_property
    def achromatic(self) -> Array:
        """What each row shows of a delay that is the same at every radio frequency."""
        return 1.0 * (np.arange(len(self.sigma)) < self.count)

    @cached_property
    def _wavelengths(self) -> Array:
        """Those of the TOAs, over that at 1400 MHz."""
        sky = hasattr(self.model, "barycentric_radio_freq")
        radio = self.model.barycentric_radio_freq(self.toas) if sky else self.toas.get_freqs()
        return np.asarray(1400 / radio.to_value(u.MHz), dtype=float)

    @cached_property
    def dispersion(self) -> Array:
        """What each row shows of a change of DM that delays 1400 MHz by one second."""
        return np.append(self._wavelengths**2, np.full(len(self.sigma) - self.count, DM_UNIT))

    @cached_property
    def scattering(self) -> Array:
        """The same for a delay that goes as the wavelength to the power ``TNCHROMIDX``."""
        index = float(self.model.TNCHROMIDX.value) if "TNCHROMIDX" in self.model.params else 4.0
        return np.pad(self._wavelengths**index, (0, len(self.sigma) - self.count))

    @cached_property
    def solar_wind(self) -> Array:
        """What each row shows of one electron per cm³ at 1 au."""
        wind = self.model.components.get("SolarWindDispersion")
        if wind is None:
            (wind := SolarWindDispersion())._parent = self.model
        path = np.asarray(wind.solar_wind_geometry(self.toas).to_value(u.pc), dtype=float)
        return self.dispersion * np.resize(path, len(self.sigma)) / DM_UNIT

    @cached_property
    def sees_dispersion(self) -> bool:
        """Whether a change of DM can be told from any other delay."""
        low, high = np.percentile(self._wavelengths**2, [2, 98])
        return bool(self.toas.wideband or high > 1.1 * low)

    @property
    def bands(self) -> int:
        """The number of radio bands, each a factor of 1.3 wide, that hold enough TOAs."""
        bands = np.floor(np.log(np.maximum(self._wavelengths, 1e-9)) / np.log(1.3))
        return int(np.sum(np.unique(bands, return_counts=True)[1] >= FEWEST))

    @cached_property
    def receivers(self) -> dict[str, Rows]:
        """The TOAs of each radio band that has enough, if there are several, by its mask.

        A band ends where the next frequency is a fifth higher.
        """
        radio = self.toas.get_freqs().to_value(u.MHz)
        known = np.unique(radio[np.isfinite(radio)])
        bands, found = np.split(known, 1 + np.flatnonzero(known[1:] > 1.2 * known[:-1])), {}
        for band in bands if bands[1:] else ():
            low, high = np.floor(0.95 * band[0]), np.ceil(1.05 * band[-1])
            found[f"FREQ {low:.0f} {high:.0f}"] = np.flatnonzero((low < radio) & (radio < high))
        return {mask: rows for mask, rows in found.items() if len(rows) >= FEWEST}

    @property
    def on_earth(self) -> bool:
        """Whether the TOAs need the pulsar's position."""
        return self.toas.observatories != {"barycenter"} and "POSEPOCH" in self.model.params

    @property
    def sees_solar_wind(self) -> bool:
        """Whether the wind's usual changes would reach the errors of several TOAs."""
        if not (self.on_earth and self.sees_dispersion) or "barycenter" in self.toas.observatories:
            return False
        return bool(np.sum(_GUSTS * self.solar_wind > self.sigma) >= FEWEST)


def backends(toas: TOAs) -> dict[str, Rows]:
    """The TOAs of each backend: by the flag -f, -sys or -be, or else by their site."""
    found = defaultdict(list)
    for row, (flags, site) in enumerate(zip(toas.table["flags"], toas.table["obs"], strict=True)):
        key = next((key for key in ("f", "sys", "be") if flags.get(key)), None)
        found[f"-{key} {flags[key]}" if key else f"TEL {site}"].append(row)
    return {mask: np.array(rows) for mask, rows in sorted(found.items())}
