"""Every adjustment to PINT's own behaviour. None changes a result for another model."""

from __future__ import annotations

import atexit
import gc
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from copy import copy
from functools import wraps
from io import StringIO, TextIOWrapper
from operator import is_
from pathlib import Path
from typing import Any

import astropy.units as u
from pint.exceptions import TimingModelError, UnknownParameter
from pint.models import model_builder
from pint.models.spindown import Spindown
from pint.models.timing_model import AllComponents, TimingModel

from .component import BinaryPlanets
from .keywords import COMPONENT, MODEL, new_parameter, split
from .reading import is_ours, is_placeholder

#: While a design matrix of planets is built: the last arguments of `_spin_rate`, and its result.
_LAST_SPIN_RATE: ContextVar[list[Any] | None] = ContextVar("last_spin_rate", default=None)


def apply() -> None:
    """Wrap PINT's functions."""
    for owner, name, replacement in (
        (model_builder.ModelBuilder, "__call__", _build),
        (model_builder, "guess_binary_model", _guess),
        (TimingModel, "get_derived_params", _derive),
        (TimingModel, "designmatrix", _design),
        (Spindown, "d_spindown_phase_d_delay", _spin_rate),
    ):
        setattr(owner, name, _wrapped(getattr(owner, name), replacement))
    atexit.register(_flush_pintempo)


def _flush_pintempo() -> None:
    """pintempo never closes its ``--outfile``.

    If a reference cycle still holds that file when Python exits, its text is lost.
    """
    if "pint.scripts.pintempo" in sys.modules:
        for file in gc.get_objects():
            if type(file) is TextIOWrapper:
                with suppress(ValueError, OSError):  # closed, or a broken pipe
                    file.flush()


def _wrapped(original: Callable[..., Any], replacement: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return replacement(original, *args, **kwargs)

    return wrapper


def is_binary_keyword(components: AllComponents, name: str) -> bool:
    """Whether a keyword, with or without a planet's suffix, is from PINT's binary models."""
    try:
        known = components.alias_to_pint_param(re.sub(r"_\d$", "", name))[1]
    except UnknownParameter:
        return False
    owner = components.components.get(components.param_component_map[known][0])
    return name == "BINARY2" or (owner is not None and owner.category.startswith("pulsar_system"))


def _build(original: Any, builder: Any, parfile: Any, *args: Any, **kwargs: Any) -> TimingModel:
    """Hand the planets' keywords straight to the component.

    PINT gives ``PB_2`` and its kin to ``BINARY2``, and would apply any keyword
    that it knew of to every par file.
    """
    if isinstance(parfile, (str, StringIO, Path)):
        parfile = model_builder.parse_parfile(parfile)
    binary = kwargs.get("BINARY") or kwargs.get("force_binary_model")
    binary = binary or " ".join(parfile.get("BINARY", []))
    if str(binary).upper().split()[:1] != [MODEL]:
        return original(builder, parfile, *args, **kwargs)

    ours = {name: texts for name, texts in parfile.items() if is_ours(name)}
    theirs = {name: texts for name, texts in parfile.items() if name not in ours}
    theirs["BINARY"] = [MODEL] * len(parfile.get("BINARY", [MODEL]))
    for name in [name for name in theirs if is_binary_keyword(builder.all_components, name)]:
        if not all(map(is_placeholder, theirs.pop(name))):
            raise TimingModelError(
                f"{name} belongs to another binary model, and BINARY {MODEL} cannot use it. "
                "Remove it, or rewrite the file with 'psrplanets convert'."
            )
    for name in [name for name in kwargs if is_ours(name)]:
        _override(ours, name, kwargs.pop(name))
    builder.all_components.components[COMPONENT].unread = ours
    try:
        return original(builder, theirs, *args, **kwargs)
    finally:
        builder.all_components.components[COMPONENT] = BinaryPlanets()


def _override(lines: dict[str, list[str]], name: str, value: Any) -> None:
    """Apply a keyword argument of ``get_model``, keeping the file's flag and error."""
    if isinstance(value, u.Quantity):
        value = value.to_value(new_parameter(name).units)
    written = next((other for other in lines if split(other) == split(name)), name)
    rest = " ".join(lines.pop(written, [])[:1]).split()[1:]
    lines[name] = [" ".join([str(getattr(value, "mjd_long", value)), *rest])]


def _guess(original: Any, *args: Any, **kwargs: Any) -> list[str]:
    """Never offer this model as a guess for another file."""
    return [name for name in original(*args, **kwargs) if name != MODEL]


def _derive(
    original: Any, model: TimingModel, rms: Any = None, ntoas: Any = None, returndict: bool = False
) -> Any:
    """List the planets, where PINT would describe the first as a lone companion."""
    if COMPONENT not in model.components:
        return original(model, rms, ntoas, returndict)
    from .derived import summary

    pulsar = copy(model)
    pulsar.DelayComponent_list = [
        part for part in model.DelayComponent_list if not isinstance(part, BinaryPlanets)
    ]
    text, values = original(pulsar, rms, ntoas, True)
    more_text, more_values = summary(model.components[COMPONENT])
    return (text + more_text, values | more_values) if returndict else text + more_text


def _design(original: Any, model: TimingModel, *args: Any, **kwargs: Any) -> Any:
    """PINT finds the spin rate anew for each column, which would be half the cost of ours."""
    token = _LAST_SPIN_RATE.set([] if COMPONENT in model.components else None)
    try:
        return original(model, *args, **kwargs)
    finally:
        _LAST_SPIN_RATE.reset(token)


def _spin_rate(original: Any, *args: Any, **kwargs: Any) -> Any:
    last = _LAST_SPIN_RATE.get()
    if last is None or kwargs:
        return original(*args, **kwargs)
    if not (last and all(map(is_, args, last))):
        last[:] = *args, original(*args)
    return last[-1]
