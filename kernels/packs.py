"""Packs: the values of `WIDTH` neighbouring paths as one number, which the processor holds in its vector registers.

    for start in range(0, paths, WIDTH):
        these = span(start, paths)
        out[year, these] = exp(rate * values[year, these])

The compiler itself vectorises only an innermost loop, and so sends every intermediate row through memory. With packs
the loop over paths is the outermost, and a path's state stays in registers. Operators work lane by lane, and a plain
number stands for a pack that holds it in every lane. The functions here take packs and plain numbers alike.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

# Four AVX2 registers, which gives enough independent operations to hide their latency.
WIDTH = 16

Pack: TypeAlias = Any
Emit = Callable[..., Any]


class PackType(types.Type):  # type: ignore[misc]
    def __init__(self, lane: Any) -> None:
        self.lane = lane
        super().__init__(f"pack({lane})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if _lane_of(other) in (self.lane, types.int64) and _is_plain(other) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


@register_model(PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pack: PackType) -> None:
        super().__init__(manager, pack, ir.VectorType(manager.lookup(pack.lane).get_value_type(), WIDTH))


def _is_plain(kind: Any) -> bool:
    return isinstance(kind, types.Number | types.Boolean)


def _lane_of(kind: Any) -> Any:
    if isinstance(kind, PackType):
        return kind.lane
    lanes = {types.Boolean: types.boolean, types.Integer: types.int64, types.Float: types.float64}
    return next((lane for family, lane in lanes.items() if isinstance(kind, family)), None)


def _like(lane: Any, *kinds: Any) -> Any:
    """A pack of this lane type if any of `kinds` is a pack, and otherwise the plain type."""
    return PackType(lane) if any(isinstance(kind, PackType) for kind in kinds) else lane


def in_every_lane(builder: Any, value: Any) -> Any:
    empty, index = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, value, index(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, WIDTH), None))


def _spread(target: Any, builder: Any, plain: Any, pack: PackType, value: Any) -> Any:
    return in_every_lane(builder, target.cast(builder, value, plain, pack.lane))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, function_type, name)
    return builder.call(function, arguments)


def _maths(name: str) -> Emit:
    def emit(builder: Any, *values: Any) -> Any:
        shape = f"v{WIDTH}f64" if isinstance(values[0].type, ir.VectorType) else "f64"
        return call_llvm(builder, f"llvm.{name}.{shape}", values[0].type, *values)

    return emit


def _instruction(name: str, *first: str) -> Emit:
    return lambda builder, *values: getattr(builder, name)(*first, *values)


def _define(function: Any, arity: int, emits: dict[Any, Emit], result: Any = None) -> None:
    """Teach Numba a built-in function on packs, for the lane types that `emits` lists."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, keywords: Any) -> Any:
            lanes = {kind.lane for kind in kinds if isinstance(kind, PackType)}
            if len(lanes) != 1 or (lane := lanes.pop()) not in emits or len(kinds) != arity:
                return None
            return PackType(result or lane)(*[PackType(lane)] * arity)

    infer_global(function)(Typing)
    lower_builtin(function, *[PackType] * arity)(
        lambda target, builder, signature, values: emits[signature.args[0].lane](builder, *values)
    )


def _define_operators() -> None:
    real, whole, truth = types.float64, types.int64, types.boolean
    instructions = {
        "add": {real: "fadd", whole: "add"},
        "sub": {real: "fsub", whole: "sub"},
        "mul": {real: "fmul", whole: "mul"},
        "truediv": {real: "fdiv"},
        "lshift": {whole: "shl"},
        "rshift": {whole: "ashr"},
        "xor": {whole: "xor"},
        "and": {whole: "and_", truth: "and_"},
        "or": {whole: "or_", truth: "or_"},
    }
    for name, by_lane in instructions.items():
        for variant in (f"__{name}__", f"__i{name}__"):
            _define(
                getattr(operator, variant),
                2,
                {lane: _instruction(instruction) for lane, instruction in by_lane.items()},
            )
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define(getattr(operator, name), 2, {real: _instruction("fcmp_ordered", sign)}, truth)
    _define(operator.neg, 1, {real: _instruction("fneg")})
    _define(abs, 1, {real: _maths("fabs")})
    _define(math.floor, 1, {real: _maths("floor")})
    _define(math.sqrt, 1, {real: _maths("sqrt")})
    _define(math.copysign, 2, {real: _maths("copysign")})
    for plain in (types.Float, types.Integer, types.Boolean):
        lower_cast(plain, PackType)(_spread)


_define_operators()


def _lowered(emit: Emit) -> Emit:
    return lambda target, builder, signature, values: emit(builder, *values)


def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    kind = _like(types.float64, a, b, c)
    return kind(kind, kind, kind), _lowered(_maths("fmuladd"))


def _where(context: Any, condition: Any, chosen: Any, other: Any) -> Any:
    kind = _like(types.float64, condition, chosen, other)
    return kind(_like(types.boolean, condition), kind, kind), _lowered(_instruction("select"))


def _reinterpreted(source: Any, result: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], target.get_value_type(signature.return_type))

    return intrinsic(lambda context, value: (_like(result, value)(_like(source, value)), emit))


def _lane_bits(context: Any, condition: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(builder.bitcast(value, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(PackType(types.boolean)), _lowered(emit)


def _lowest_bit(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), _lowered(lambda builder, value: builder.cttz(value, ir.IntType(1)(0)))


def _bit_count(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), _lowered(lambda builder, value: builder.ctpop(value))


def _lane_numbers(context: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), list(range(WIDTH)))
    return PackType(types.int64)(), _lowered(lambda builder: numbers)


def _as_pack(context: Any, value: Any) -> Any:
    return PackType(_lane_of(value))(PackType(_lane_of(value))), _lowered(lambda builder, pack: pack)


multiply_add: Callable[[Pack, Pack, Pack], Pack] = intrinsic(_multiply_add)
where: Callable[[Pack, Pack, Pack], Pack] = intrinsic(_where)
bits_of: Callable[[Pack], Pack] = _reinterpreted(types.float64, types.int64)
from_bits: Callable[[Pack], Pack] = _reinterpreted(types.int64, types.float64)
as_pack: Callable[[Pack], Pack] = intrinsic(_as_pack)
lane_numbers: Callable[[], Pack] = intrinsic(_lane_numbers)
# A condition as a number with one bit for each lane, so 0 if it holds nowhere; and the first lane in which it holds.
lane_bits: Callable[[Pack], int] = intrinsic(_lane_bits)
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
bit_count: Callable[[int], int] = intrinsic(_bit_count)
