"""Giving a model the values, the fit flags and the planets of a snapshot."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from pint.exceptions import TimingModelError
from pint.models.pulsar_binary import PulsarBinary
from pint.models.timing_model import TimingModel

from .component import BinaryPlanets, BinaryPlanets2
from .keywords import MODEL, MOST_PLANETS, T0_FORM, TASC_FORM, is_epoch, keyword
from .patches import check_host
from .snapshot import Snapshot, component_of, planets_of, restore, take


def set_planets(model: TimingModel, snapshot: Snapshot, free: Collection[str]) -> None:
    """Give a model these planets and fit flags, in its own form of each orbit that it has."""
    if not snapshot.indices:
        return
    if (component := planets_of(model)) is None or take(component).indices != snapshot.indices:
        _renew(model, snapshot)
    component, free = component_of(model), set(free)
    own = take(component).values
    for i in snapshot.indices:
        if keyword("T0", i) in own and keyword("T0", i) not in snapshot.values:
            snapshot = snapshot.in_t0_form(i, np.clip(own[keyword("OM", i)], 0, 360))
            forms = zip(T0_FORM, TASC_FORM, strict=True)
            free |= {keyword(old, i) for old, new in forms if keyword(new, i) in free}
    restore(component, snapshot)
    for name in component.params:
        if name in component.deriv_funcs:
            getattr(component, name).frozen = name not in free


def remove_orbits(model: TimingModel, component: PulsarBinary | None) -> None:
    """Take a binary or the planets out of a model, with the line that names them."""
    if component is not None:
        tag = getattr(component, "binary_param_tag", "BINARY")
        getattr(model, tag)._quantity = None  # PINT lets no value be unset
        model.remove_component(type(component).__name__)


def without_planets(model: TimingModel) -> None:
    """Take a model's planets out."""
    remove_orbits(model, planets_of(model))


def take_timing(model: TimingModel, fitted: TimingModel) -> None:
    """Give a model the planets and the free timing parameters of a fit of it, but not the noise."""
    component, noise = component_of(fitted), fitted.get_params_of_component_type("NoiseComponent")
    set_planets(model, take(component), component.free_params_component)
    own = {*model.free_params, "F0", "F1"} & set(model.params)  # a fit may have added others
    for name in own & set(fitted.free_params) - {*noise, *component.params}:
        model[name].quantity, model[name].frozen = fitted[name].quantity, False


class Places(NamedTuple):
    """The numbers that a model's planets may have start at `first`."""

    first: int

    @classmethod
    def of(cls, model: TimingModel) -> Places:
        """Those of a model, or an error if it has no place for planets."""
        component = planets_of(model)
        if component is None and model.is_binary:
            check_host(model.BINARY.value)
            if model.BINARY2.value:
                raise TimingModelError(
                    f"BINARY2 {model.BINARY2.value} leaves no place for planets. Change that line "
                    f"to BINARY2 {MODEL}, which keeps its orbit as planet 2."
                )
        return cls(component.first if component else 1 + model.is_binary)

    def next(self, snapshot: Snapshot) -> int:
        """The number for one more planet, or an error if all are taken."""
        if not (vacant := set(range(self.first, MOST_PLANETS + 1)) - set(snapshot.indices)):
            raise TimingModelError(
                f"{keyword('PB', MOST_PLANETS)} is the last planet that can be held."
            )
        return min(vacant)


def _renew(model: TimingModel, snapshot: Snapshot) -> None:
    """Replace the model's planets by a component that has a parameter for each of these."""
    old = planets_of(model)
    new = type(old)() if old else BinaryPlanets2() if model.is_binary else BinaryPlanets()
    lines = {"OSCEPOCH": [str(snapshot.epoch)]}
    for i in snapshot.indices:
        own = take(old) if old and i in take(old).indices else snapshot
        for name in own.elements(i):
            epoch = own.epoch if is_epoch(name) else 0
            lines[name] = [str(own.values[name] + epoch)]
    if old:
        model.remove_component(type(old).__name__)
    elif "MPSR" in model.top_level_params:  # the component takes it over
        lines["MPSR"] = [model.MPSR.as_parfile_line().partition(" ")[2]]
        model.remove_param("MPSR")
    new.unread = lines
    getattr(model, new.binary_param_tag).value = MODEL
    model.add_component(new, validate=False)
