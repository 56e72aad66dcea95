"""Noise with a power-law spectrum: red, DM, chromatic, and of the solar wind."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import log10
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from pint.models import noise_model
from pint.models.chromatic_model import ChromaticCM
from pint.models.dispersion_model import DispersionDM
from pint.models.solar_wind_dispersion import SolarWindDispersion
from pint.models.timing_model import TimingModel

from ....inference.arrays import Array
from ....inference.noise.power_law import Fourier, PowerLaw
from ....inference.noise.quasi_periodic import FINER, QuasiPeriodic, SpinSpectrum, values_of
from ....inference.noise.terms import Term
from ....timing.spin_noise import QUASI_PERIODIC, SpinNoise
from ..observations import Observations
from .label import Label


class Process(NamedTuple):
    """One of PINT's components.

    Attributes
    ----------
    prefix
        The start of its keywords.
    response
        How strongly each row shows it.
    is_visible
        Whether these TOAs could tell it from the processes before it.
    needs
        The component that PINT wants beside it.
    rivals
        Other models of the same effect.
    """

    prefix: str
    name: str
    response: Callable[[Observations], Array]
    is_visible: Callable[[Observations], bool]
    needs: Any
    rivals: tuple[str, ...]


PROCESSES = {
    "PLRedNoise": Process(
        "TNRED", "red", lambda seen: seen.achromatic, lambda seen: True,
        None, ("Wave", "WaveX", "IFunc"),
    ),
    "PLDMNoise": Process(
        "TNDM", "DM", lambda seen: seen.dispersion, lambda seen: seen.sees_dispersion,
        DispersionDM, ("DispersionDMX", "DMWaveX"),
    ),
    "PLChromNoise": Process(
        "TNCHROM", "chromatic", lambda seen: seen.scattering, lambda seen: seen.bands > 2,
        ChromaticCM, ("ChromaticCMX", "CMWaveX"),
    ),
    "PLSWNoise": Process(
        "TNSW", "solar-wind", lambda seen: seen.solar_wind, lambda seen: seen.sees_solar_wind,
        SolarWindDispersion, ("DispersionDMX", "SolarWindDispersionX"),
    ),
}  # fmt: skip
COMPONENTS = {"SpinNoise", *PROCESSES}
_FEWEST_DAYS = 12


@dataclass(frozen=True)
class SpectrumLabel(Label):
    """The lines of one of `PROCESSES`."""

    component: str
    parameters: tuple[str, ...] = ()

    def names(self) -> list[str]:
        """The amplitude and the index, and then those of any quasi-periodic term."""
        return [*(PROCESSES[self.component].prefix + x for x in ("AMP", "GAM")), *QUASI_PERIODIC]

    def units(self) -> list[u.Unit]:
        """Only a period has one."""
        return [u.day if name == "TN_QPPERIOD" else u.one for name in self.names()]

    def write(self, model: TimingModel, term: PowerLaw) -> list[str]:
        """Replace the component, so that no ``RNAMP`` is left to disagree."""
        part = (
            SpinNoise()
            if isinstance(term, SpinSpectrum)
            else getattr(noise_model, self.component)()
        )
        process, basis = PROCESSES[self.component], term.fourier
        had_peak = "SpinNoise" in model.components and model.TN_QPPERIOD.value
        values = {name: round(x, 6) for name, x in zip(self.names(), term.sizes(), strict=False)}
        values[f"{process.prefix}C"] = basis.harmonics
        if basis.below:
            values[f"{process.prefix}FLOG"] = basis.below
            values[f"{process.prefix}FLOG_FACTOR"] = basis.ratio
        for old in [x for x in model.NoiseComponent_list if x.category == part.category]:
            held = (name for name in old.params if name.endswith(("TSPAN", "FLOW", "CORNER")))
            values |= {name: x for name in held if (x := getattr(old, name).value) is not None}
            model.remove_component(type(old).__name__)
        if isinstance(term, QuasiPeriodic) and not had_peak:  # which brings a finer basis
            values = {name: x for name, x in values.items() if name != "TNREDTSPAN"}
            values["TNREDFLOW"] = -FINER
        for name, value in values.items():
            getattr(part, name).value = value
        if process.needs and process.needs.__name__ not in model.components:
            model.add_component(process.needs(), validate=False)
        model.add_component(part, validate=False)
        return list(values)

    def name(self, term: PowerLaw) -> str:
        """With its index."""
        bound = ", at its bound" * (1 in term.at_bounds())
        kind = "quasi-periodic " * bool(term.values[2:]) + PROCESSES[self.component].name
        return f"{kind} noise (index {term.values[1]:.1f}{bound})"

    def describe(self, term: PowerLaw) -> str:
        """Its amplitude and its index, with the period and the width of any peak."""
        amplitude, index, *peak = term.sizes()
        return (
            f"{PROCESSES[self.component].name} noise has log10 amplitude {amplitude:.2f} and "
            f"spectral index {index:.1f}, on {term.fourier.harmonics} harmonics"
        ) + (f", with a quasi-period of {peak[1]:.4g} d ± {peak[2]:.0%}" if peak else "")


def _basis_of(seen: Observations, component: str, part: Any = None) -> Fourier:
    """The basis that a model's `part` has in PINT, or that of a new term."""
    process, epochs = PROCESSES[component], seen.epochs
    if part is None:
        basis = Fourier(epochs, process.response(seen), epochs.span)
        # Slower modes of the others would stand in for a constant trend with radio frequency.
        return basis if component in ("PLRedNoise", "PLDMNoise") else replace(basis, below=0)
    _, _, harmonics, below, _ = part.get_plc_vals()
    span = getattr(getattr(part, f"{process.prefix}TSPAN", None), "quantity", None)
    span = epochs.span if span is None else span.to_value(u.s)
    ratio = getattr(getattr(part, f"{process.prefix}FLOG_FACTOR", None), "value", None) or 2.0
    return Fourier(epochs, process.response(seen), float(span), harmonics, below or 0, ratio)


def _spin_noise(seen: Observations, part: Any) -> Term:
    periodic = bool(part.TN_QPPERIOD.value)
    names = tuple(SpectrumLabel("PLRedNoise").names()[: None if periodic else 2])
    lines = [getattr(part, name) for name in names]
    sizes, basis = np.array([line.value for line in lines]), _basis_of(seen, "PLRedNoise", part)
    return (QuasiPeriodic if periodic else SpinSpectrum).given(
        SpectrumLabel("PLRedNoise", names),
        values_of(sizes) if periodic else sizes,
        [line.frozen for line in lines],
        fourier=replace(basis, span=basis.span / 10 ** (part.TNREDFLOW.value or 0.0)),
        corner=(part.TNREDCORNER.value or 0.0) / basis.span,
    )


def stated(seen: Observations) -> Iterator[Term]:
    """The model's own, on PINT's basis."""
    if (part := seen.model.components.get("SpinNoise")) is not None:
        yield _spin_noise(seen, part)
    for component in PROCESSES:
        if (part := seen.model.components.get(component)) is None:
            continue
        names, red = tuple(SpectrumLabel(component).names()[:2]), component == "PLRedNoise"
        if red and None in (part.TNREDAMP.value, part.TNREDGAM.value):
            names = ("RNAMP", "RNIDX")
        if missing := [name for name in names if getattr(part, name).value is None]:
            raise ValueError(
                f"The par file has a part of {component}, but no {missing[0]}. Add it."
            )
        amplitude, index, *_ = part.get_plc_vals()
        yield PowerLaw.given(
            SpectrumLabel(component, names),
            [log10(amplitude) if amplitude > 0 else -np.inf, index],
            [getattr(part, name).frozen for name in names],
            fourier=_basis_of(seen, component, part),
            achromatic=red,
        )


def optional(seen: Observations, terms: Sequence[Term]) -> Iterator[Term]:
    """Each that the model has in no other form, and that the TOAs could show."""
    days = len(np.unique(np.floor(seen.seconds / 86400)))
    parts = set(seen.model.components) - {"DispersionDMX"}  # a few ranges cannot follow noise
    parts |= {"DispersionDMX"} if seen.ranges >= _FEWEST_DAYS else set()
    taken = {x.label.component for x in terms if isinstance(x, PowerLaw)}
    for component, process in PROCESSES.items():
        modelled = component in taken or set(process.rivals) & parts
        if days >= _FEWEST_DAYS and not modelled and process.is_visible(seen):
            yield PowerLaw.new(
                SpectrumLabel(component),
                [-np.inf, 4.0],
                fourier=_basis_of(seen, component),
                achromatic=component == "PLRedNoise",
                is_process=True,
            )
