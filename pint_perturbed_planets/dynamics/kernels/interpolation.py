"""The outputs between the ends of steps, from each step's polynomial."""

from __future__ import annotations

from .compiled import inlined, kernel
from .gauss import TERMS
from .jet import Array
from .lanes import WIDTH, load, splat, spliced, store


@inlined
def _step_of(times: Array, sign: float, at: float, i: int) -> int:
    """The step that holds a time. When times are in order, it is beside the last one, `i`."""
    if at > sign * times[i + 1]:
        i += 1
    elif at < sign * times[i]:
        i -= 1
    if not sign * times[i] <= at <= sign * times[i + 1]:
        i, above = 0, len(times) - 1
        while above - i > 1:
            middle = (i + above) // 2
            i, above = (middle, above) if sign * times[middle] <= at else (i, middle)
    return i


@inlined
def _read_one(step: Array, fraction: float, per_day: float, index: int, result: Array) -> None:
    for o in range(len(step)):
        output, rate = step[o, TERMS - 1], 0.0
        for k in range(TERMS - 2, -1, -1):
            rate = rate * fraction + output
            output = output * fraction + step[o, k]
        result[0, o, index], result[1, o, index] = output, rate * per_day


@inlined
def _read_some(
    step: Array, start: float, per_day: float, t: Array, index: int, count: int, result: Array
) -> None:
    """Up to eight times at once."""
    fraction = (load(t[index:], 0) - splat(start)) * splat(per_day)
    for o in range(len(step)):
        output, rate = splat(step[o, TERMS - 1]), splat(0.0)
        for k in range(TERMS - 2, -1, -1):
            rate = rate * fraction + output
            output = output * fraction + splat(step[o, k])
        values, rates = result[0, o, index:], result[1, o, index:]
        store(values, 0, spliced(output, count, load(values, 0)))
        store(rates, 0, spliced(rate * splat(per_day), count, load(rates, 0)))


@kernel
def interpolate(times: Array, outputs: Array, t: Array, result: Array) -> None:
    """Put the outputs and their rates in `result` (2, output, time), where `times` cover `t`."""
    sign, i, stop = (1.0 if times[-1] > times[0] else -1.0), 0, 0
    while stop < len(t):
        first, stop = stop, stop + 1
        if not sign * times[0] <= sign * t[first] <= sign * times[-1]:
            continue
        i = _step_of(times, sign, sign * t[first], i)
        start, per_day = times[i], 1 / (times[i + 1] - times[i])
        while stop < len(t) and sign * start <= sign * t[stop] <= sign * times[i + 1]:
            stop += 1
        while first + 1 < stop and first + WIDTH <= len(t):
            _read_some(outputs[i], start, per_day, t, first, stop - first, result)
            first += WIDTH
        for index in range(first, stop):
            _read_one(outputs[i], (t[index] - start) * per_day, per_day, index, result)
