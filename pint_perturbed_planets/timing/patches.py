"""Every adjustment to PINT's own behaviour.

Only one changes a result for a model with no planets: the keywords of `extras`, which PINT would
pass over, take effect in any file.
"""

from __future__ import annotations

import atexit
import gc
import re
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from copy import copy
from functools import cache, partial, wraps
from io import StringIO, TextIOWrapper
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
import pint
from pint.exceptions import TimingModelError, UnknownParameter
from pint.models import model_builder
from pint.models.absolute_phase import AbsPhase
from pint.models.astrometry import Astrometry
from pint.models.binary_ell1 import BinaryELL1H
from pint.models.parameter import maskParameter
from pint.models.pulsar_binary import PulsarBinary
from pint.models.solar_system_shapiro import SolarSystemShapiro
from pint.models.spindown import Spindown
from pint.models.stand_alone_psr_binaries.binary_generic import PSR_BINARY
from pint.models.stand_alone_psr_binaries.DD_model import DDmodel
from pint.models.timing_model import AllComponents, Component, TimingModel
from pint.toa import TOAs
from pint.toa_select import TOASelect

from . import as_tempo2, memory
from .component import HAS_BINARY2, BinaryPlanets, BinaryPlanets2
from .extras import add_extras, is_extra
from .keywords import MODEL, new_parameter, split
from .masks import REPEATED, flagged
from .memory import recall, remembering
from .reading import is_ours, is_placeholder
from .snapshot import planets_of

_REMEDIES = {
    "FB0": "Give PB, or rewrite the file with 'psrplanets convert'.",
    "BINARY2": "Remove that line, and keep its orbit as a planet with the suffix _2.",
}


def apply() -> None:
    """Wrap PINT's functions."""
    for owner, name, replacement in (
        (model_builder.ModelBuilder, "__call__", _build),
        (model_builder, "guess_binary_model", _guess),
        (TimingModel, "get_derived_params", _derive),
        (TimingModel, "designmatrix", _design),
        (TimingModel, "d_phase_d_param", _column),
        (TimingModel, "get_deriv_funcs", recall),
        (maskParameter, "select_toa_mask", _select),
        (Spindown, "d_spindown_phase_d_delay", recall),
        (Astrometry, "barycentric_radio_freq", recall),
        (Astrometry, "get_d_delay_quantities", _quantities),
        (Astrometry, "solar_system_geometric_delay", _off_the_barycentre),
        (SolarSystemShapiro, "solar_system_shapiro_delay", _off_the_barycentre),
        (TimingModel, "delay", memory.delay),
        (TimingModel, "delay_deriv_chain", memory.chain),
        (PulsarBinary, "update_binary_object", memory.update_binary),
        (BinaryELL1H, "setup", as_tempo2.keep_harmonics),
        (PSR_BINARY, "prtl_der", memory.of_binary),
        *((DDmodel, name, memory.of_binary) for name in ("omega", "alpha", "beta", "nhat")),
        *((DDmodel, name, memory.of_binary) for name in ("Dre", "Drep", "Drepp")),
        (AbsPhase, "get_TZR_toa", memory.zero_of_phase),
        (TOASelect, "get_select_index", memory.select),
        (TOAs, "is_wideband", memory.is_wideband),
    ):
        if hasattr(owner, name):  # an older PINT has no chain
            setattr(owner, name, _wrapped(getattr(owner, name), replacement))
    for owner, name, replacement in (
        (Component, "aliases_map", recall),
        (TOAs, "first_MJD", partial(memory.end_of, min)),
        (TOAs, "last_MJD", partial(memory.end_of, max)),
    ):
        setattr(owner, name, property(_wrapped(getattr(owner, name).fget, replacement)))
    atexit.register(_flush_pintempo)


def guard_conversion() -> None:
    """Wrap ``convert_binary`` once its module has loaded, which may be before or after ours."""
    module: Any = sys.modules.get("pint.binaryconvert")
    if hasattr(module, "convert_binary") and not hasattr(module.convert_binary, "__wrapped__"):
        module.convert_binary = _wrapped(module.convert_binary, _convert)


def _flush_pintempo() -> None:
    """pintempo never closes its ``--outfile``.

    If a reference cycle still holds that file when Python exits, its text is lost.
    """
    if "pint.scripts.pintempo" in sys.modules:
        for file in gc.get_objects():
            if type(file) is TextIOWrapper:
                with suppress(ValueError, OSError):  # closed, or a broken pipe
                    file.flush()


def _wrapped(original: Callable[..., Any], replacement: Any) -> Callable[..., Any]:
    @wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return replacement(original, *args, **kwargs)

    return wrapper


def is_binary_keyword(components: AllComponents, name: str) -> bool:
    """Whether a keyword, with or without a planet's suffix, is from PINT's binary models."""
    if name == "BINARY2":  # which an older PINT does not know
        return True
    try:
        known = components.alias_to_pint_param(re.sub(r"_\d$", "", name))[1]
    except UnknownParameter:
        return False
    owner = components.components.get(components.param_component_map[known][0])
    return owner is not None and owner.category.startswith("pulsar_system")


def _build(original: Any, builder: Any, parfile: Any, *args: Any, **kwargs: Any) -> TimingModel:
    """Hand the planets' keywords straight to the component.

    PINT gives ``PB_2`` and its kin to ``BINARY2``, and would apply any keyword
    that it knew of to every par file.
    """
    if isinstance(parfile, (str, StringIO, Path)):
        parfile = model_builder.parse_parfile(parfile)
    if extras := {name: texts for name, texts in parfile.items() if is_extra(name)}:
        rest = {name: texts for name, texts in parfile.items() if name not in extras}
        model = _build(original, builder, rest, *args, **kwargs)
        add_extras(model, extras, strict=planets_of(model) is not None)
        return model
    binary = kwargs.get("BINARY") or kwargs.get("force_binary_model")
    binary = binary or " ".join(parfile.get("BINARY", []))
    outer = _is_planets(kwargs.get("BINARY2") or " ".join(parfile.get("BINARY2", [])))
    if not (outer or _is_planets(binary)):
        return original(builder, parfile, *args, **kwargs)
    if outer:
        check_host(binary)
    kind = BinaryPlanets2 if outer else BinaryPlanets
    tag, components = kind.binary_param_tag, builder.all_components
    ours = {name: texts for name, texts in parfile.items() if is_ours(name, kind.first)}
    theirs = {name: texts for name, texts in parfile.items() if name not in ours}
    theirs[tag] = [MODEL] * len(parfile.get(tag, [MODEL]))
    for name in [name for name in theirs if is_binary_keyword(components, name)]:
        hosts = outer and not re.fullmatch(r"(?!FB\d).*_\d", name)
        if not hosts and not all(map(is_placeholder, theirs.pop(name))):
            raise TimingModelError(
                f"{name} belongs to another binary model, and {tag} {MODEL} cannot use it. "
                + _REMEDIES.get(re.sub(r"_\d$", "", name), "Remove it.")
            )
    for name in [name for name in kwargs if is_ours(name, kind.first)]:
        _override(ours, name, kwargs.pop(name))
    components.components[kind.__name__].unread = ours
    try:
        return original(builder, theirs, *args, **kwargs)
    finally:
        components.components[kind.__name__] = kind()


def _is_planets(line: object) -> bool:
    return str(line).upper().split()[:1] == [MODEL]


def needs_newer_pint(outer: str) -> str:
    """Why a PINT with no ``BINARY2`` cannot read a file that has one."""
    return (
        f"BINARY2 {outer} needs PINT 1.1.8 or later, and this is {pint.__version__}. "
        "Upgrade pint-pulsar."
    )


def check_host(binary: object) -> None:
    """Refuse a BINARY that cannot have ``BINARY2 PSRPLANETS`` beside it."""
    if not HAS_BINARY2:
        raise TimingModelError(needs_newer_pint(MODEL))
    if not binary or _is_planets(binary):
        raise TimingModelError(
            f"BINARY2 {MODEL} needs one of PINT's own models as BINARY. For a lone pulsar, "
            f"remove BINARY2, and use BINARY {MODEL}."
        )


def _override(lines: dict[str, list[str]], name: str, value: Any) -> None:
    """Apply a keyword argument of ``get_model``, keeping the file's flag and error."""
    if isinstance(value, u.Quantity):
        value = value.to_value(new_parameter(name).units)
    written = next((other for other in lines if split(other) == split(name)), name)
    rest = " ".join(lines.pop(written, [])[:1]).split()[1:]
    lines[name] = [" ".join([str(getattr(value, "mjd_long", value)), *rest])]


def _select(original: Any, parameter: maskParameter, toas: Any) -> Any:
    """A TOA that `read_tim` gave several values of a flag is selected by any of them."""
    key = str(parameter.key).lstrip("-").lower()
    if key in toas.table.meta.get(REPEATED, ()):
        return np.flatnonzero(flagged(toas, key, str(parameter.key_value[0])))
    return memory.selection(partial(original, parameter, toas), parameter, toas)


def _quantities(original: Any, part: Astrometry, toas: Any) -> dict[str, Any]:
    """A copy, since callers change it."""
    return dict(recall(original, part, toas))


def _off_the_barycentre(original: Any, part: Any, toas: TOAs, *args: Any, **kwargs: Any) -> Any:
    """TOAs at the barycentre have no such delay, and PINT is slow to find that out."""
    if np.asarray(toas.table["ssb_obs_pos"]).any():
        return original(part, toas, *args, **kwargs)
    return u.Quantity(np.zeros(len(toas)), u.s, copy=False)


def _guess(original: Any, *args: Any, **kwargs: Any) -> list[str]:
    """Never offer this model as a guess for another file."""
    return [name for name in original(*args, **kwargs) if name != MODEL]


def _derive(
    original: Any, model: TimingModel, rms: Any = None, ntoas: Any = None, returndict: bool = False
) -> Any:
    """List the planets, where PINT would describe the first as a lone companion."""
    if (component := planets_of(model)) is None:
        return original(model, rms, ntoas, returndict)
    from .derived import summary

    pulsar = copy(model)
    pulsar.DelayComponent_list = [p for p in model.DelayComponent_list if p is not component]
    text, values = original(pulsar, rms, ntoas, True)
    more_text, more_values = summary(component)
    return (text + more_text, values | more_values) if returndict else text + more_text


def _design(original: Any, model: TimingModel, *args: Any, **kwargs: Any) -> Any:
    """PINT repeats much of its work for each column, which would be most of the cost of ours."""
    with remembering() if planets_of(model) else nullcontext():
        return original(model, *args, **kwargs)


def _column(original: Any, model: TimingModel, *args: Any, **kwargs: Any) -> Any:
    """A planet's column by PINT's own arithmetic, without its conversions of units."""
    component, chain = planets_of(model), kwargs.get("chain")
    ours = component and len(args) == 3 and args[2] in component.params
    if not (component and ours and chain and memory.is_remembering()):
        return original(model, *args, **kwargs)
    toas, delay, name = args
    evaluation, factors, spin = recall(_shared, model, component, toas, delay, chain)
    column = np.longdouble(component.column(evaluation, name))
    for factor in factors:
        column *= factor
    return u.Quantity(spin * column, _inverse(getattr(component, name).units), copy=False)


def _shared(model: TimingModel, component: Any, toas: Any, delay: Any, chain: Any) -> Any:
    """What every planet's column needs: the solution, the later delays' factors, the spin rate."""
    place = model.DelayComponent_list.index(component)
    later = [x.value for x in chain.chain_factors[place + 1 :] if isinstance(x, u.Quantity)]
    spin = sum(np.longdouble(f(toas, delay).to_value(1 / u.s)) for f in model.d_phase_d_delay_funcs)
    return component.evaluate(toas, chain.acc_delays[place]), later, spin


@cache
def _inverse(unit: u.UnitBase) -> u.UnitBase:
    return u.one / unit


def _convert(original: Any, model: TimingModel, output: str, *args: Any, **kwargs: Any) -> Any:
    if component := planets_of(model):
        raise TimingModelError(
            f"{component.binary_param_tag} {MODEL} cannot be converted to {output}: PINT's "
            "models hold one orbit each, and no planets that pull on each other."
        )
    return original(model, output, *args, **kwargs)
