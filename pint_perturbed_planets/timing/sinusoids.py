"""Periodic signals that are no orbits, as a PINT component.

A search writes them so that its par file holds all that its null model did. PINT's own ``WaveX``
cannot stand beside red noise, nor be confined to one backend.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from math import tau

import astropy.units as u
import numpy as np
from pint.exceptions import TimingModelError
from pint.models.parameter import floatParameter, strParameter
from pint.models.timing_model import DelayComponent, TimingModel
from pint.toa import TOAs

from ..dynamics.kernels.jet import Array
from .masks import flagged

KEYWORD = re.compile(r"SINE(PERIOD|SIN|COS|SEEN)_([1-9]\d*)")
#: The values of ``SINESEEN_n`` beside a backend's mask, whose two words a colon joins.
EVERY_TOA, DISPERSIVE = "ALL", "DM"
#: The MJD of phase zero, and the frequency at which a dispersive signal has its amplitude.
ZERO, _REFERENCE = 55000.0, 1400 * u.MHz
_UNITS = {"PERIOD": u.day, "SIN": u.s, "COS": u.s}


class Sinusoids(DelayComponent):
    """The delay ``SINESIN_n`` sin φ + ``SINECOS_n`` cos φ, of the TOAs in ``SINESEEN_n``."""

    register = False
    category = "sinusoids"

    def __init__(self) -> None:
        super().__init__()
        self.count = 0
        self.delay_funcs_component += [self.sinusoids_delay]

    def read(self, lines: Mapping[str, Sequence[str]]) -> None:
        """Add the sinusoids of a par file's lines."""
        for number in sorted({int(name.rpartition("_")[2]) for name in lines}):
            self.add(1.0, EVERY_TOA)
            for base in (*_UNITS, "SEEN"):
                if (name := f"SINE{base}_{number}") not in lines:
                    raise TimingModelError(f"Sinusoid {number} has no {name}. Add it.")
                own = f"SINE{base}_{self.count}"
                getattr(self, own).frozen = True
                getattr(self, own).from_parfile_line(f"{own} {lines[name][-1]}")

    def add(self, period: float, seen: str) -> list[str]:
        """Add one of no amplitude. Returns the names of its two free coefficients."""
        self.count += 1
        for base, unit in _UNITS.items():
            name, fixed = f"SINE{base}_{self.count}", base == "PERIOD"
            options = {"units": unit, "frozen": fixed, "convert_tcb2tdb": False}
            self.add_param(floatParameter(name=name, value=period * fixed, **options))
            if not fixed:
                self.register_deriv_funcs(self.d_sinusoids_delay_d_coefficient, name)
        self.add_param(strParameter(name=f"SINESEEN_{self.count}", value=seen))
        return [f"SINE{base}_{self.count}" for base in ("SIN", "COS")]

    def _shape(self, toas: TOAs, name: str, acc_delay: u.Quantity | None) -> Array:
        base, _, number = name.partition("_")
        if acc_delay is None:
            acc_delay = self._parent.delay(toas, type(self).__name__, include_last=False)
        days = (toas.table["tdbld"].data - ZERO - acc_delay.to_value(u.day)).astype(float)
        phase = tau * days / getattr(self, f"SINEPERIOD_{number}").value
        wave = np.sin(phase) if base == "SINESIN" else np.cos(phase)
        seen = getattr(self, f"SINESEEN_{number}").value
        if seen == DISPERSIVE:
            sky = getattr(self._parent, "barycentric_radio_freq", TOAs.get_freqs)
            return wave * (_REFERENCE / sky(toas)).to_value(u.one).astype(float) ** 2
        key, _, value = seen.partition(":")
        if key == "TEL":
            return wave * (np.asarray(toas.table["obs"]) == value)
        return wave if seen == EVERY_TOA else wave * flagged(toas, key[1:], value)

    def sinusoids_delay(self, toas: TOAs, acc_delay: u.Quantity | None = None) -> u.Quantity:
        """That of them all."""
        parts = (getattr(self, n).value * self._shape(toas, n, acc_delay) for n in self.deriv_funcs)
        return sum(parts, np.zeros(len(toas))) * u.s

    def d_sinusoids_delay_d_coefficient(
        self, toas: TOAs, param: str, acc_delay: u.Quantity | None = None
    ) -> u.Quantity:
        """One derivative."""
        return self._shape(toas, param, acc_delay) * u.one


def add_sinusoid(model: TimingModel, period: float, seen: str = EVERY_TOA) -> list[str]:
    """Give a model one more sinusoid. Returns the names of its two coefficients."""
    if Sinusoids.__name__ not in model.components:
        model.add_component(Sinusoids(), setup=False, validate=False)
    return list(model.components[Sinusoids.__name__].add(period, seen))
