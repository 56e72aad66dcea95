"""Writing Keplerian planets as TEMPO's ``BT1P`` or ``BT2P``."""

from __future__ import annotations

from pint.exceptions import TimingModelError
from pint.models.timing_model import TimingModel

from ..timing.keywords import (
    DRIFTS,
    LITERAL_RATE,
    MODEL,
    RATES,
    T0_FORM,
    keyword,
    new_parameter,
    split,
)
from ..timing.reading import is_ours
from ..timing.snapshot import Snapshot, component_of, take
from ..timing.switching import not_carried
from .dialects import TEMPO_MODELS

_SPELLING = {"ECC": "E", "A1DOT": "XDOT"}


def tempo_par(model: TimingModel) -> str:
    """The text of a TEMPO par file, for a model of up to three planets that do not interact.

    A warning names each thing that TEMPO cannot hold.

    Returns
    -------
    str
        The file, with ``BINARY BT1P`` or ``BT2P``.
    """
    component = component_of(model)
    snapshot = take(component)
    if component.first > 1:
        raise TimingModelError(f"TEMPO has no BINARY2, so it cannot hold BINARY2 {MODEL}.")
    if snapshot.system().integrated:
        raise TimingModelError(
            f"TEMPO has no DYNAMICS {snapshot.dynamics}. Switch the model to KEPLER first."
        )
    if len(snapshot.indices) > len(TEMPO_MODELS):
        raise TimingModelError(
            f"{keyword('PB', snapshot.indices[3])} is a fourth orbit, and TEMPO's BT2P holds "
            f"three. Remove it, or keep BINARY {MODEL}."
        )
    lines = [
        line
        for line in model.as_parfile(include_info=False, format="tempo").splitlines()
        if line.strip() and not is_ours(name := line.split()[0]) and name != "BINARY"
    ]
    lines.append(f"{'BINARY':<15} {TEMPO_MODELS[len(snapshot.indices) - 1]:>25}")
    for number, index in enumerate(snapshot.indices, start=1):
        lines += orbit_lines(model, snapshot, index, number)
    return "\n".join(lines) + "\n"


def orbit_lines(model: TimingModel, snapshot: Snapshot, index: int, number: int) -> list[str]:
    """One planet as TEMPO's orbit of this `number`."""
    if mass := snapshot.mass_keyword(index):
        not_carried(f"{mass} is not carried: Keplerian planets have no masses.")
    given = snapshot.elements(index)
    converted = split(given[2])[0] == "TASC" or snapshot.values[given[3]] < 0
    proper = snapshot.in_tasc_form(index).in_t0_form(index).values if converted else {}
    if converted and any(getattr(model, name).uncertainty_value for name in given[2:]):
        not_carried(f"The errors of {', '.join(given[2:])} are not carried to T0, E and OM.")
    lines = []
    for base in ("PB", "A1", *T0_FORM, *(DRIFTS if index == 1 else ())):
        name = keyword(base, index)
        if converted and base in T0_FORM:
            parameter = new_parameter(name)
            parameter.value = proper[name] + (snapshot.epoch if base == "T0" else 0)
            parameter.frozen = getattr(model, given[2 + T0_FORM.index(base)]).frozen
        else:
            parameter = getattr(model, name)
        words = parameter.as_parfile_line().split()[1:]
        if words and base in RATES:  # TEMPO reads them in no other unit
            words = parameter.in_tempo_units().split()
            if 0 < abs(float(words[0])) <= LITERAL_RATE:
                not_carried(
                    f"{name} is not carried: PINT would read so small a one in other units."
                )
                words[0] = "0"
        if words:
            spelled = keyword(_SPELLING.get(base, base), number)
            lines.append(f"{spelled:<15} {words[0]:>25} {' '.join(words[1:])}".rstrip())
    return lines
