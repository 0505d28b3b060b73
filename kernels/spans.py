"""Packs in memory: a span of paths as an array's last index, and scratch arrays whose elements are packs.

The indices before a span are neither checked nor counted from the end, so they must not be negative.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from annuum.kernels import Floats
from annuum.kernels.jit import inline
from annuum.kernels.packs import WIDTH, Pack, PackType, as_pack, call_llvm, in_every_lane, multiply_add

Span: TypeAlias = Any
Packs: TypeAlias = Any

_PACK = PackType(types.float64)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ALIGNMENT = 8


class _SpanType(types.Type):  # type: ignore[misc]
    """The first path, and how many are left from there on."""


_SPAN = _SpanType("span")


@register_model(_SpanType)
class _SpanModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(ir.IntType(64), 2))


def _span(context: Any, start: Any, end: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, [values[0], builder.sub(values[1], values[0])])

    return _SPAN(types.int64, types.int64), emit


def _mask(builder: Any, left: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(left.type, WIDTH), list(range(WIDTH)))
    return builder.icmp_signed("<", numbers, in_every_lane(builder, left))


def _inside(context: Any, these: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _mask(builder, builder.extract_value(values[0], 1))

    return PackType(types.boolean)(_SPAN), emit


class _Place(types.Type):  # type: ignore[misc]
    """An array's whole index, ending in a span. A type of its own keeps it apart from Numba's own indexing."""

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        super().__init__(f"place({dimensions})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if _place_of(other) == self else None


@register_model(_Place)
class _PlaceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, place: _Place) -> None:
        super().__init__(manager, place, ir.ArrayType(ir.IntType(64), place.dimensions + 1))


def _place_of(index: Any) -> _Place | None:
    *leading, last = index if isinstance(index, types.BaseTuple) and len(index) else [index]
    is_place = last == _SPAN and all(isinstance(kind, types.Integer) for kind in leading)
    return _Place(len(leading) + 1) if is_place else None


def _as_place(target: Any, builder: Any, index: Any, place: _Place, value: Any) -> Any:
    *leading, last = cgutils.unpack_tuple(builder, value, len(index)) if index != _SPAN else [value]
    numbers = [target.cast(builder, number, index[axis], types.int64) for axis, number in enumerate(leading)]
    return cgutils.pack_array(builder, numbers + cgutils.unpack_tuple(builder, last))


lower_cast(_SpanType, _Place)(_as_place)
lower_cast(types.BaseTuple, _Place)(_as_place)


def _fitting_place(array: Any, index: Any) -> _Place | None:
    place = index if isinstance(index, _Place) else _place_of(index)
    fits = isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"
    return place if fits and place is not None and place.dimensions == array.ndim else None


@infer_global(operator.getitem)
class _Reading(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return (place := _fitting_place(*kinds)) and _PACK(kinds[0], place)


@infer_global(operator.setitem)
class _Writing(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return (place := _fitting_place(*kinds[:2])) and types.none(kinds[0], place, _PACK)


def _located(target: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any]:
    """The address, whether the span is whole, and the paths left."""
    *indices, left = cgutils.unpack_tuple(builder, values[1])
    array = target.make_array(signature.args[0])(target, builder, values[0])
    address = cgutils.get_item_pointer(target, builder, signature.args[0], array, indices)
    return builder.bitcast(address, _VECTOR.as_pointer()), builder.icmp_signed(">=", left, left.type(WIDTH)), left


def _read(target: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Lanes past the last path hold 0."""
    address, is_whole, left = _located(target, builder, signature, values)
    pack = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(is_whole, likely=True) as (whole, partial):
        with whole:
            builder.store(builder.load(address, align=_ALIGNMENT), pack)
        with partial:
            arguments = address, ir.IntType(32)(_ALIGNMENT), _mask(builder, left), ir.Constant(_VECTOR, None)
            builder.store(call_llvm(builder, f"llvm.masked.load.v{WIDTH}f64.p0", _VECTOR, *arguments), pack)
    return builder.load(pack)


def _write(target: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, is_whole, left = _located(target, builder, signature, values)
    with builder.if_else(is_whole, likely=True) as (whole, partial):
        with whole:
            builder.store(values[2], address, align=_ALIGNMENT)
        with partial:
            arguments = values[2], address, ir.IntType(32)(_ALIGNMENT), _mask(builder, left)
            call_llvm(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), *arguments)
    return target.get_dummy_value()


lower_builtin(operator.getitem, types.Array, _Place)(_read)
lower_builtin(operator.setitem, types.Array, _Place, PackType)(_write)


def _as_packs(context: Any, array: Any) -> Any:
    packs = types.Array(_PACK, array.ndim - 1, "C", aligned=False)

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, view = target.make_array(array)(target, builder, values[0]), target.make_array(packs)(target, builder)
        shape, strides = (cgutils.unpack_tuple(builder, sizes)[:-1] for sizes in (source.shape, source.strides))
        data = builder.bitcast(source.data, view.data.type)
        target.populate_array(view, data=data, shape=shape, strides=strides, itemsize=8 * WIDTH, meminfo=source.meminfo)
        return impl_ret_borrowed(target, builder, packs, view._getvalue())

    return packs(array), emit


# The paths from `start` on, at most `WIDTH` of them and none from `end` on; and which lanes hold one.
span: Callable[[int, int], Span] = intrinsic(_span)
inside: Callable[[Span], Pack] = intrinsic(_inside)
# An array whose last axis has the length `WIDTH`, seen as an array of packs.
as_packs: Callable[[Any], Packs] = intrinsic(_as_packs)


@inline
def packs(count: int) -> Packs:
    return as_packs(np.zeros((count, WIDTH)))


@inline
def pack_table(rows: int, columns: int) -> Packs:
    return as_packs(np.zeros((rows, columns, WIDTH)))


@inline
def linear(intercept: float, loadings: Floats, row: int, factors: Packs, date: int) -> Pack:
    """intercept + loadings[row] . factors[date]."""
    total, count = as_pack(intercept), factors.shape[1]
    # Most models have one or two, and a loop over so few costs more than its work.
    if count > 0:
        total = multiply_add(loadings[row, 0], factors[date, 0], total)
    if count > 1:
        total = multiply_add(loadings[row, 1], factors[date, 1], total)
    for factor in range(2, count):
        total = multiply_add(loadings[row, factor], factors[date, factor], total)
    return total
