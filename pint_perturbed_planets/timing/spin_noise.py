"""tempo2's red noise, as a PINT component: a power law with a corner and a quasi-periodic term.

The spectrum is that of tempo2's ``constraints_nestlike.C``. Keith & Niţu (2023, MNRAS 523, 4603)
introduced its quasi-periodic part.
"""

from __future__ import annotations

from math import pi
from typing import Any

import astropy.units as u
import numpy as np
from pint.exceptions import MissingParameter, TimingModelError
from pint.models.noise_model import PLRedNoise
from pint.models.parameter import floatParameter
from pint.toa import TOAs

from ..dynamics.kernels.jet import Array

QUASI_PERIODIC = ("TN_QPRATIO", "TN_QPPERIOD", "TN_QPSIG", "TN_QPLAM")
#: Beyond this relative width, tempo2's formula has no value.
WIDEST = 0.25
KEYWORDS = {
    "TNREDFLOW": (u.one, "log10 of the lowest harmonic's frequency, times the span"),
    "TNREDCORNER": (u.one, "Frequency below which the spectrum is flat, times the span"),
    "TN_QPRATIO": (u.one, "log10 of the quasi-periodic power over the power law's, at its peak"),
    "TN_QPPERIOD": (u.day, "Period of the quasi-periodic noise"),
    "TN_QPSIG": (u.one, "Width of its peak, as a share of the frequency"),
    "TN_QPLAM": (u.one, "Number of harmonics over which its power falls by e"),
}
_YEAR = 365.25 * 86400
_HARMONICS = np.arange(1, 11)[:, None]


def power_law(f: Array | float, log_amplitude: float, index: float) -> Array:
    """P(f) = A²/(12π²) (f yr)^-γ yr³, in s²/Hz at frequencies in Hz."""
    return np.asarray(100**log_amplitude / (12 * pi**2) * _YEAR**3 * (f * _YEAR) ** -index)


def comb(f: Array, peak: float, width: float, decay: float) -> Array:
    """Gaussians in the spin-down at a `peak` frequency and its harmonics, seen in the residuals."""
    x = f / peak
    shape = np.exp(-(_HARMONICS - 1) / decay - (x / _HARMONICS - 1) ** 2 / (2 * width**2))
    seen = x > (1 - np.sqrt(max(1 - 16 * width**2, 0.0))) / 2
    return np.asarray(seen * x**-4.0 * (shape / _HARMONICS).sum(axis=0))


def spin_power(f: Array, corner: float, amplitude: float, index: float, *periodic: float) -> Array:
    """The whole spectrum. `periodic` holds the values of `QUASI_PERIODIC`, or nothing."""
    power = power_law(f, amplitude, index)
    if corner:
        bend = (1 + (1 / _YEAR / corner) ** (index / 2)) / (1 + (f / corner) ** (index / 2))
        power = power_law(1 / _YEAR, amplitude, index) * bend**2
    if periodic:
        ratio, days, width, decay = periodic
        peak = 1 / (86400 * days)
        power = power + 10**ratio * power_law(peak, amplitude, index) * comb(f, peak, width, decay)
    return power


def bandwidths(f: Array) -> Array:
    """The band that each frequency stands for: in tempo2, up to the next."""
    return np.diff(f, append=2 * f[-1] - f[-2]) if len(f) > 1 else f


class SpinNoise(PLRedNoise):
    """It takes the place of PINT's red noise in a model that has any of `KEYWORDS`."""

    register = False

    def __init__(self) -> None:
        super().__init__()
        for name, (units, description) in KEYWORDS.items():
            self.add_param(
                floatParameter(
                    name=name, units=units, description=description, convert_tcb2tdb=False
                )
            )

    def validate(self) -> None:
        """Refuse a term that is incomplete, or outside the formula's range."""
        given = [name for name in KEYWORDS if getattr(self, name).value is not None]
        needed = ["TNREDAMP", "TNREDGAM", *(QUASI_PERIODIC if self.TN_QPPERIOD.value else ())]
        for name in (name for name in needed if getattr(self, name).value is None):
            raise MissingParameter("SpinNoise", name, f"{given[0]} needs {name} too. Add it.")
        if self.TN_QPPERIOD.value and not (
            self.TN_QPPERIOD.value > 0 and 0 < self.TN_QPSIG.value <= WIDEST
        ):
            raise TimingModelError(
                f"TN_QpPeriod must be positive, and TN_QpSig above 0 and at most {WIDEST}."
            )
        if self.TN_QPPERIOD.value and self.TN_QPLAM.value <= 0:
            raise TimingModelError(f"TN_QpLam is {self.TN_QPLAM.value:g}. It must be positive.")

    def span(self, toas: TOAs) -> float:
        """In seconds: the TOAs', unless the model gives another."""
        given: Any = getattr(getattr(self, "TNREDTSPAN", None), "quantity", None)
        days = float(np.ptp(toas.table["tdbld"].data))
        return days * 86400 if given is None else float(given.to_value(u.s))

    def frequencies(self, toas: TOAs) -> Array:
        """Those of the basis, in Hz."""
        _, _, harmonics, below, _ = self.get_plc_vals()
        slow = (self.TNREDFLOG_FACTOR.value or 2.0) ** np.arange(-(below or 0), 0.0)
        step = 10 ** (self.TNREDFLOW.value or 0.0) / self.span(toas)
        return np.append(slow, np.arange(1.0, harmonics + 1)) * step

    def get_noise_basis(self, toas: TOAs) -> Array:
        """A sine and a cosine for each frequency."""
        seconds = (toas.table["tdbld"].data * 86400).astype(float)
        phases = 2 * pi * np.outer(seconds, self.frequencies(toas))
        return np.stack([np.sin(phases), np.cos(phases)], axis=2).reshape(len(toas), -1)

    def get_noise_weights(self, toas: TOAs) -> Array:
        """The variance of each coefficient."""
        f, corner = self.frequencies(toas), (self.TNREDCORNER.value or 0) / self.span(toas)
        names = ("TNREDAMP", "TNREDGAM", *(QUASI_PERIODIC if self.TN_QPPERIOD.value else ()))
        power = spin_power(f, corner, *(getattr(self, name).value for name in names))
        return (power * bandwidths(f)).repeat(2)
