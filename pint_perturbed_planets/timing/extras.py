"""Handing the plugin's other components their lines, without registering any keyword."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel

from . import band_noise, sinusoids, spin_noise
from .keywords import new_parameter


def is_extra(name: str) -> bool:
    """Whether a keyword belongs to one of them."""
    known = name in spin_noise.KEYWORDS or name in band_noise.KEYWORDS
    return known or bool(sinusoids.KEYWORD.fullmatch(name))


def add_pulsar_mass(model: TimingModel, line: str) -> None:
    """Keep the ``MPSR`` of a model with no planets. Nothing depends on it, so it is frozen."""
    mass = new_parameter("MPSR")
    with suppress(ValueError):
        mass.from_parfile_line(f"MPSR {line}")
    if not 1e-3 <= (mass.value or 0) <= 1e3:
        raise TimingModelError(f"MPSR holds '{line}'. Give 0.001 to 1000 solar masses.")
    mass.frozen = True
    model.add_param_from_top(mass, "")


def add_extras(model: TimingModel, lines: Mapping[str, list[str]]) -> None:
    """Give a model the components that these lines ask for."""
    if bands := {name: lines[name] for name in band_noise.KEYWORDS if name in lines}:
        model.add_component(band_noise.BandNoise(bands), setup=False, validate=False)
    if waves := {name: x for name, x in lines.items() if sinusoids.KEYWORD.fullmatch(name)}:
        (component := sinusoids.Sinusoids()).read(waves)
        model.add_component(component, setup=False, validate=False)
    if shape := [name for name in spin_noise.KEYWORDS if name in lines]:
        spin = spin_noise.SpinNoise()
        if (plain := model.components.get("PLRedNoise")) is not None:
            for name in plain.params:
                setattr(spin, name, getattr(plain, name))
                getattr(spin, name)._parent = spin
            model.remove_component("PLRedNoise")
        for name in shape:
            try:
                getattr(spin, name).from_parfile_line(f"{name} {lines[name][-1]}")
            except ValueError:
                raise TimingModelError(
                    f"{name} holds '{lines[name][-1]}'. Give a number."
                ) from None
        model.add_component(spin, setup=False, validate=False)
        spin.validate()
