"""The first planet as a stand-alone PINT binary, for orbital phases and conjunctions."""

from __future__ import annotations

import astropy.units as u
import numpy as np
from pint.models.stand_alone_psr_binaries.BT_model import BTmodel

from .keywords import DRIFTS, new_parameter
from .snapshot import Snapshot


class FirstOrbit(BTmodel):
    """PINT's ``BT``, with its mean phase counted from the par file's own T0 or TASC."""

    _lead = 0 * u.rad  # of that phase over the mean anomaly

    def follow(self, snapshot: Snapshot) -> None:
        """Take the first planet's present elements."""
        epoch = snapshot.values[snapshot.elements(1)[2]]
        values = snapshot.in_tasc_form(1).in_t0_form(1).values
        if snapshot.values.get("ECC", -1) >= 0:
            values = snapshot.values
        self._lead = 2 * np.pi * (values["T0"] - epoch) / values["PB"] * u.rad
        elements = {
            name: np.longdouble(values.get(name, 0.0)) * new_parameter(name).units
            for name in ("PB", "A1", "ECC", "OM", *DRIFTS)
        }
        self.update_input(T0=(snapshot.epoch + values["T0"]) * u.day, **elements)

    def M(self) -> u.Quantity:  # noqa: N802 - PINT's name
        """The mean phase."""
        return super().M() + self._lead

    def E(self) -> u.Quantity:  # noqa: N802 - PINT's name
        """The eccentric anomaly."""
        return self.compute_eccentric_anomaly(self.ecc(), super().M())

    def nu(self) -> u.Quantity:
        """The true anomaly."""
        e, half = self.ecc(), self.E() / 2
        return 2 * np.arctan2(np.sqrt(1 + e) * np.sin(half), np.sqrt(1 - e) * np.cos(half))
