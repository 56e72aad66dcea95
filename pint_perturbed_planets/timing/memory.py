"""Keeping PINT from working out again what it has worked out already. No result changes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import astropy.units as u
import numpy as np
from pint.models import timing_model
from pint.models.absolute_phase import AbsPhase
from pint.models.parameter import maskParameter
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from .snapshot import planets_of

#: The delays of so many pairs of a model and its TOAs are kept.
_MOST_DELAYS = 8


class Memory:
    """What holds for some TOAs, which never change in place, and for any model of equal values."""

    def __init__(self) -> None:
        self.facts: dict[Hashable, tuple[TOAs, Any]] = {}
        self.delays: dict[Hashable, tuple[TOAs, list[u.Quantity]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, ()


#: The results that `remembering` holds, by function and arguments.
_RESULTS: ContextVar[dict[Any, Any] | None] = ContextVar("results", default=None)
_MEMORY: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory | None = None) -> Iterator[None]:
    """Within this, no model or TOA may change, and PINT does not repeat its slowest steps.

    What goes into a `memory` outlasts it.
    """
    known = _RESULTS.get()
    results = _RESULTS.set({} if known is None else known)
    lasting = _MEMORY.set(memory or _MEMORY.get())
    try:
        yield
    finally:
        _RESULTS.reset(results)
        _MEMORY.reset(lasting)


def is_remembering() -> bool:
    """Whether `recall` keeps anything."""
    return _RESULTS.get() is not None


def recall(function: Any, *args: Any, **kwargs: Any) -> Any:
    """The result of a call, which is made once within `remembering`."""
    known = _RESULTS.get()
    if known is None or kwargs:
        return function(*args, **kwargs)
    key = (function, *(x if isinstance(x, str) else id(x) for x in args))
    if key not in known:
        known[key] = args, function(*args)  # holding the arguments keeps their ids unique
    return known[key][1]


def _fact(toas: TOAs, key: Hashable, find: Callable[[], Any]) -> Any:
    if (memory := _MEMORY.get()) is None:
        return find()
    if (key := (id(toas), key)) not in memory.facts:
        memory.facts[key] = toas, find()
    return memory.facts[key][1]


def _values_of_delays(model: TimingModel) -> Hashable:
    lines = (getattr(part, name) for part in model.DelayComponent_list for name in part.params)
    own = tuple((x.name, str(x.value), str(getattr(x, "key_value", ""))) for x in lines)
    return own, tuple(map(type, model.DelayComponent_list))


def _running_sums(model: TimingModel, toas: TOAs) -> list[u.Quantity]:
    """As PINT adds the delays, but without the cost of adding quantities."""
    sums = [u.Quantity(seconds := np.zeros(len(toas)), u.s)]
    for part in model.DelayComponent_list:
        so_far = sums[-1]
        for function in part.delay_funcs_component:
            seconds += function(toas, so_far).to_value(u.s)
            so_far = u.Quantity(seconds, u.s)
        sums.append(so_far)
    return sums


def delays_before(model: TimingModel, toas: TOAs) -> list[u.Quantity]:
    """The sum of the delays before each of a model's components, and then the whole."""
    known = getattr(_MEMORY.get(), "delays", {})
    key = id(toas), recall(_values_of_delays, model)
    if (found := known.pop(key, None)) is None:
        found = toas, _running_sums(model, toas)
    known[key] = found
    if len(known) > _MOST_DELAYS:
        del known[next(iter(known))]
    return list(found[1])


def delay(original: Any, model: TimingModel, toas: TOAs, *args: Any, **kwargs: Any) -> Any:
    """For ``TimingModel.delay``."""
    if not (args or kwargs) and _MEMORY.get() is not None:
        return delays_before(model, toas)[-1].copy()
    if not (args or kwargs) and planets_of(model):
        return _running_sums(model, toas)[-1]
    return original(model, toas, *args, **kwargs)


def chain(original: Any, model: TimingModel, toas: TOAs) -> Any:
    """For ``TimingModel.delay_deriv_chain``."""
    if _MEMORY.get() is None:
        return original(model, toas)
    *before, whole = delays_before(model, toas)
    factors = [
        1 + sum(recall(slope, toas, so_far).to(u.one) for slope in slopes_of(part))
        for part, so_far in zip(model.DelayComponent_list, before, strict=True)
    ]
    return timing_model.DelayDerivChain(before, factors, whole.copy())


def slopes_of(part: Any) -> list[Any]:
    """The functions that give how a component's delay follows the delays before it."""
    return list(getattr(part, "delay_deriv_wrt_prev_delay_funcs", ()))


def update_binary(original: Any, part: Any, toas: TOAs, acc_delay: Any = None) -> None:
    """For ``PulsarBinary.update_binary_object``, which each of a binary's columns calls."""
    if _MEMORY.get() is None or (known := _RESULTS.get()) is None:
        original(part, toas, acc_delay)
    elif (last := known.get(id(part))) is None or last[1] is not toas or last[2] is not acc_delay:
        original(part, toas, acc_delay)
        known[id(part)] = part, toas, acc_delay
        known[id(part.binary_instance)] = {}


def of_binary(original: Any, binary: Any, *names: str) -> Any:
    """For what a stand-alone binary works out from the values of its last update."""
    if (known := (_RESULTS.get() or {}).get(id(binary))) is None:
        return original(binary, *names)
    if (original, names) not in known:
        known[original, names] = original(binary, *names)
    return known[original, names].copy()


def zero_of_phase(original: Any, part: AbsPhase, toas: TOAs) -> Any:
    """For ``AbsPhase.get_TZR_toa``. Making one TOA takes as long as timing a thousand."""
    key = str(part.TZRMJD.value), part.TZRSITE.value, part.TZRFRQ.value
    return _fact(toas, key, lambda: original(part, toas))


def selection(find: Callable[[], Any], parameter: maskParameter, toas: TOAs) -> Any:
    """The TOAs that a line selects."""
    return _fact(toas, (parameter.key, str(parameter.key_value)), find)


def select(original: Any, selector: Any, condition: Any, column: Any) -> Any:
    """For ``TOASelect.get_select_index``, whose cache needs each delay worked out anew."""
    if _MEMORY.get() is None:
        return original(selector, condition, column)
    find = selector.get_select_range if selector.is_range else selector.get_select_non_range
    return find(condition, column)


def is_wideband(original: Any, toas: TOAs) -> Any:
    """For ``TOAs.is_wideband``, which reads every flag."""
    return _fact(toas, original, lambda: original(toas))


def end_of(pick: Callable[[Any], Any], original: Any, toas: TOAs) -> Any:
    """For ``TOAs.first_MJD`` and ``last_MJD``, which compare times one by one."""
    if _MEMORY.get() is None:
        return original(toas)
    days = np.asarray(toas.table["mjd_float"])
    return pick(np.asarray(toas.table["mjd"])[np.abs(days - pick(days)) < 0.01])
