"""Moving the parameters of a PINT model by a step that was found as if they were linear."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import atan2, degrees, hypot, inf, radians

import numpy as np
from pint.models.timing_model import TimingModel

from ...inference.arrays import Array
from ...timing.host import binary_of, period_of
from ..core.pulsar import NUISANCE, Pulsar, is_parameter

#: The ranges outside which PINT cannot time a model, or cannot read it again.
_RANGES = {
    "SINI": (0.0, 1.0),
    "STIGMA": (0.0, inf),
    "KIN": (0.0, 180.0),
    "ECC": (0.0, 1.0),
    "M2": (0.0, inf),
    "MTOT": (0.0, inf),
    "A1": (0.0, inf),
}
#: A glitch's recovery that takes more spans than this is a polynomial, and would grow without end.
_SLOWEST = 3.0
#: A step goes at most this share of the way to the end of a range, or as far away from it.
_NEAREST = 0.75
#: The delay is far from linear in these, even within their errors. In an orbit that is nearly
#: a circle, PB makes up for OMDOT, or for the nuisance in its place, only to first order.
_CURVED = re.compile(rf"SINI|STIGMA|H4|SHAPMAX|KIN|KOM|MTOT|OMDOT|{NUISANCE}.* OM|GL(TD|EP)_\d+")
#: These move together, along straight lines in e sin ω, e cos ω and the time of the node.
_SHAPE = ("ECC", "OM", "T0")


def has_curved(data: Pulsar) -> bool:
    """Whether a step may change the other parameters' columns."""
    return any(map(_CURVED.fullmatch, data.names))


def bounded_step(
    model: TimingModel, data: Pulsar, step: Array, hold_curved: bool = False
) -> tuple[Array, float, list[str]]:
    """The best step within the ranges, the χ² that they cost, and the parameters that they stop."""
    low, high = np.full((2, len(step)), [[-inf], [inf]])
    for i, name in enumerate(data.names):
        ends = _RANGES.get(re.sub(r"(?<=_)\d+$", "", name))
        if name.startswith("GLTD_"):
            ends = 0.0, max(_SLOWEST * float(np.ptp(data.times.t)), float(model[name].value))
        if hold_curved and _CURVED.fullmatch(name):
            low[i] = high[i] = 0.0
        elif ends and not (name == "ECC" and set(_SHAPE) <= set(data.names)):
            low[i], high[i] = _NEAREST * (np.array(ends) - float(model[name].value))
            if _CURVED.fullmatch(name) and (high[i] == inf or name.startswith("GLTD_")):
                high[i] = min(-low[i], high[i])
    if np.all((low <= step) & (step <= high)):
        return step, 0.0, []
    covariance, found = data.marginal.linear_covariance(), step
    errors, ends_of = np.sqrt(covariance.diagonal()) + 1e-300, dict[int, float]()
    while (excess := np.abs(np.clip(found, low, high) - found) / errors).max() > 0:
        worst = int(excess.argmax())
        ends_of[worst] = np.clip(found, low, high)[worst]
        held, wanted = list(ends_of), np.array(list(ends_of.values()))
        shared, short = covariance[:, held] / errors[held], (wanted - step[held]) / errors[held]
        pull = np.linalg.lstsq(shared[held] / errors[held, None], short, rcond=1e-13)[0]
        found = step + shared @ pull
        found[held] = wanted
    return found, float(short @ pull), [data.names[i] for i in held]


def move(model: TimingModel, names: Sequence[str], step: Array) -> None:
    """Add a step to the parameters among these columns."""
    changes = {name: x for name, x in zip(names, step, strict=True) if is_parameter(name)}
    if set(_SHAPE) <= set(changes) and (binary := binary_of(model)):
        e, outward, turn = float(model.ECC.value), changes["ECC"], radians(changes["OM"])
        changes["ECC"] = hypot(e + outward, e * turn) - e
        changes["OM"] = degrees(turned := atan2(e * turn, e + outward))
        changes["T0"] += (turned - turn) / (2 * np.pi) * period_of(binary)
    for name, change in changes.items():
        parameter = model[name]
        if getattr(parameter, "unit_scale", False):  # a bare number may be taken in 1e-12
            parameter.quantity = parameter.quantity + change * parameter.units
        else:
            parameter.value += change
