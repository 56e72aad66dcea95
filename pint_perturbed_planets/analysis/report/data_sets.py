"""What a fit says of each set of TOAs that it joins."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from pint.fitter import Fitter

from ...files.arrays import is_stand_in
from ..bridge.fitter import record_of, timing_of, timing_residuals
from ..bridge.noise.summary import NoiseSummary
from ..core.episode import Event
from ..core.pulsar import Pulsar
from .quality import spin_trend, whitened_rms


@dataclass(frozen=True)
class DataSet:
    """One set of TOAs in a fit. Its `fitter` has its own model, with the planets that all share.

    Where there are several, `dof` leaves the planets' parameters out of account.
    """

    name: str
    toas: int
    chi2: float
    dof: int
    rms: u.Quantity
    whitened_rms: u.Quantity
    noise: NoiseSummary
    events: tuple[Event, ...]
    notes: tuple[str, ...]
    weight: float = field(repr=False)
    fitter: Fitter = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        return {name: getattr(self, name) for name in ("name", "toas", "chi2", "dof")} | {
            "whitened_rms_us": float(self.whitened_rms.value),
            "noise": self.noise.as_dict(),
        }


def data_sets_of(fitter: Fitter, data: Pulsar) -> tuple[DataSet, ...]:
    """A fitter's own set, and any others that are joined to it in its `data`."""
    if not (data.parts and (record := record_of(fitter))):
        return (_data_set(fitter, data, len(timing_of(fitter).free)),)
    fitters = fitter, *record.others
    return tuple(_data_set(x, own.own, 0) for x in fitters if (own := record_of(x)))


def _data_set(fitter: Fitter, data: Pulsar, orbital: int) -> DataSet:
    record, snapshot = record_of(fitter), timing_of(fitter).snapshot
    noise = record.noise if record else NoiseSummary(toas=fitter.toas)
    left = timing_residuals(fitter).time_resids.to_value(u.s).astype(float)
    left, weights = left - spin_trend(data, fitter.model, left), data.marginal.weights[: len(left)]
    alone = orbital == len(timing_of(fitter).free) and not is_stand_in(fitter.toas)
    return DataSet(
        record.name if record else "set 1", len(fitter.toas), data.chi2(snapshot),
        int(fitter.resids.dof) if alone else data.marginal.dof - orbital,
        np.sqrt(np.cov(left, aweights=weights, ddof=0)) * 1e6 * u.us,
        whitened_rms(data, snapshot) * 1e6 * u.us, noise, record.events if record else (),
        (*noise.notes, *(record.notes if record else ())), float(weights.sum()), fitter,
    )  # fmt: skip
