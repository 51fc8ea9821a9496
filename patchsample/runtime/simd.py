"""Short vectors for numba kernels.

numba keeps no array in registers, so a sum over a row of the Laplacian would go through memory
at every edge. A `Lanes` value is an LLVM vector: it supports `+`, `-`, `*` and `/`, and becomes
whichever SIMD instructions the machine has. Offsets count elements of a C-contiguous array, and
nothing here checks them.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any  # What a `Lanes` value is to a type checker.


class Lanes(types.Type):
    """The numba type of `count` numbers held in vector registers."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
    return _pick(builder, first, [0] * vector.count)


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Return `array.flat[offset : offset + count]`. `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral) or array.layout != "C":
        return None
    lanes = Lanes(array.dtype, count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(lanes)
        return builder.load(
            _pointer(context, builder, array, values[0], values[1], vector), align=1
        )

    return lanes(array, types.intp, count), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write `value` to `array.flat`, from `offset` on."""
    if value.dtype != array.dtype or array.layout != "C":
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _pointer(context, builder, array, values[0], values[1], values[2].type)
        builder.store(values[2], target, align=1)

    return types.void(array, types.intp, value), build


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start bringing `array.flat[offset]` into the cache."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, number = (
            _pointer(context, builder, array, values[0], values[1], ir.IntType(8)),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [target.type, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [target.type], kind)
        builder.call(hint, [target, number(0), number(3), number(1)])  # To read, keep, as data.

    return types.void(array, types.intp), build


@intrinsic
def splat(typing: Any, value: Any, like: Any) -> Any:
    """Return a vector of the same type as `like`, with `value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeat(builder, values[0], values[1].type)

    return like(like.dtype, like), build


@intrinsic
def widen(typing: Any, value: Any) -> Any:
    """Return a vector of floats in double precision."""
    lanes = Lanes(types.float64, value.count)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == lanes:
            return values[0]
        return builder.fpext(values[0], context.get_value_type(lanes))

    return lanes(value), build


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """Return the sum of the lanes, whose count is a power of two."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        add = builder.fadd if isinstance(value.dtype, types.Float) else builder.add
        vector, half = values[0], value.count // 2
        while half:
            low = _pick(builder, vector, list(range(half)))
            vector = add(low, _pick(builder, vector, list(range(half, 2 * half))))
            half //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return value.dtype(value), build


@intrinsic
def squared_gaps(typing: Any, left: Any, right: Any) -> Any:
    """Return (left − right)² for two vectors of bytes, as int32, with neighbouring lanes added."""
    lanes = Lanes(types.int32, left.count // 2)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shorts = ir.VectorType(ir.IntType(16), left.count)
        gaps = builder.sub(builder.zext(values[0], shorts), builder.zext(values[1], shorts))
        gaps = builder.sext(gaps, ir.VectorType(ir.IntType(32), left.count))
        squares = builder.mul(gaps, gaps)
        even, odd = (_pick(builder, squares, list(range(i, left.count, 2))) for i in (0, 1))
        return builder.add(even, odd)

    return lanes(left, right), build


@intrinsic
def keep_above(typing: Any, value: Any, test: Any, limit: Any) -> Any:
    """Return `value` in the lanes where `test > limit`, and 0 in the others."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[1], values[2])
        return builder.select(above, values[0], ir.Constant(values[0].type, None))

    return value(value, value, value), build


def _lane_by_lane(instruction: str, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.{instruction}.v{value.count}f{value.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind]), name
        )
        return builder.call(function, values)

    return value(value), build


@intrinsic
def magnitude(typing: Any, value: Any) -> Any:
    """Return the absolute values of a vector of floats."""
    return _lane_by_lane("fabs", value)


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """Return the square roots of a vector of floats."""
    return _lane_by_lane("sqrt", value)


@intrinsic
def at_most(typing: Any, value: Any, limit: Any) -> Any:
    """Return a vector of floats with the number `limit` in the lanes that exceed it."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limits = _repeat(builder, values[1], values[0].type)
        return builder.select(builder.fcmp_ordered("<", values[0], limits), values[0], limits)

    return value(value, value.dtype), build


@intrinsic
def rough_log2(typing: Any, value: Any) -> Any:
    """Return log₂ of positive float32 lanes: exact at powers of two, and linear between them."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = values[0].type
        bits = builder.bitcast(values[0], ir.VectorType(ir.IntType(32), value.count))
        above_one = builder.sub(bits, ir.Constant(bits.type, [127 << 23] * value.count))
        scale = ir.Constant(floats, [2.0**-23] * value.count)
        return builder.fmul(builder.sitofp(above_one, floats), scale)

    return value(value), build


def _define(symbol: Any, instruction: str) -> None:
    """Give `symbol` its meaning between two vectors, and between a number and a vector."""

    @type_callable(symbol)
    def infer(typing: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            fits = isinstance(right, Lanes) and (left == right or isinstance(left, types.Number))
            return right if fits else None

        return result

    @lower_builtin(symbol, Lanes, Lanes)
    @lower_builtin(symbol, types.Number, Lanes)
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (left_type, lanes), (left, right) = signature.args, values
        if left_type != lanes:
            left = _repeat(builder, context.cast(builder, left, left_type, lanes.dtype), right.type)
        if isinstance(lanes.dtype, types.Float):
            return getattr(builder, "f" + instruction)(left, right, flags=("contract",))
        return getattr(builder, instruction)(left, right)


_define(operator.add, "add")
_define(operator.iadd, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")  # For floats only.
