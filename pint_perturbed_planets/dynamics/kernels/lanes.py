"""Eight doubles as one value, for kernels whose loops are too short to auto-vectorise.

Inside a kernel, ``load(a, i)`` is the row ``a[i]`` of a contiguous array whose
last axis has length eight. Lanes add, subtract, multiply and divide. LLVM maps
them to whatever vector registers the processor has. Nothing is bounds-checked.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .jet import Array

#: Eight doubles, which exist only inside kernels.
Lanes: TypeAlias = Any

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ORDER = ir.VectorType(ir.IntType(32), WIDTH)


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no load straddles two."""
    size = prod(shape)
    raw = np.zeros(size + WIDTH)
    start = -(addressof(c_char.from_buffer(raw.data)) // 8) % WIDTH
    return raw[start : start + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    assert array_type.layout == "C"
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        index = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    else:
        index = zip([arguments[1]], [index_type], strict=True)
    row = context.get_constant(types.intp, 0)
    for (item, kind), size in zip(index, cgutils.unpack_tuple(builder, array.shape), strict=False):
        row = builder.add(builder.mul(row, size), context.cast(builder, item, kind, types.intp))
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, _ORDER(order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A row of eight."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, lanes), generate


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, x: _spread(builder, *x)


def _reduce(join: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = arguments[0]
    for gap in (4, 2, 1):
        lanes = join(builder, lanes, _shuffle(builder, lanes, [i ^ gap for i in range(WIDTH)]))
    return builder.extract_element(lanes, ir.IntType(32)(0))


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(_LANES), partial(_reduce, ir.IRBuilder.fadd)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    """A NaN on either side wins, so that no failure is hidden."""
    keeps = builder.or_(
        builder.fcmp_ordered(">", left, right), builder.fcmp_unordered("uno", left, left)
    )
    return builder.select(keeps, left, right)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger of two numbers, in each lane."""
    return _LANES(_LANES, _LANES), lambda context, builder, signature, x: _larger(builder, *x)


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """The largest of the lanes."""
    return types.float64(_LANES), partial(_reduce, _larger)


@intrinsic
def spliced(_: Any, left: Any, count: Any, right: Any) -> Any:
    """The first `count` lanes of one, and the rest of the other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limit = context.cast(builder, arguments[1], count, types.float64)
        places = _VECTOR([float(i) for i in range(WIDTH)])
        is_left = builder.fcmp_ordered("<", places, _spread(builder, limit))
        return builder.select(is_left, arguments[0], arguments[2])

    return _LANES(_LANES, count, _LANES), generate


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    """The square root of every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        sqrt = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(sqrt, arguments)

    return _LANES(_LANES), generate


@intrinsic
def rough_inverse_root(_: Any, lanes: Any) -> Any:
    """1/√x of every lane in single precision, which is several times as quick."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), WIDTH)
        kind = ir.FunctionType(singles, [singles])
        sqrt = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        roots = builder.call(sqrt, [builder.fptrunc(arguments[0], singles)])
        return builder.fpext(builder.fdiv(singles([1.0] * WIDTH), roots), _VECTOR)

    return _LANES(_LANES), generate


@intrinsic
def transpose(_: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """Copy the eight rows from `start` to the eight from `place`, with rows as columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (
            _row(context, builder, signature.replace(args=signature.args[i:]), arguments[i:])
            for i in (0, 2)
        )
        steps = [ir.IntType(32)(i) for i in range(WIDTH)]
        rows = [builder.load(builder.gep(first, [step]), align=8) for step in steps]
        for gap in (1, 2, 4):  # swap the corners of ever larger squares
            lower = [i - gap + WIDTH if i & gap else i for i in range(WIDTH)]
            for i in (i for i in range(WIDTH) if not i & gap):
                rows[i], rows[i + gap] = (
                    builder.shuffle_vector(rows[i], rows[i + gap], _ORDER([x + by for x in lower]))
                    for by in (0, gap)
                )
        for row, step in zip(rows, steps, strict=True):
            builder.store(row, builder.gep(second, [step]), align=8)
        return context.get_dummy_value()

    return types.none(source, start, target, place), generate


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _LANES(_LANES, _LANES), generate

    # numba wants the very signature of the lambda, so there can be no annotations.
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
