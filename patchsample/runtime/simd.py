"""Short vectors for numba kernels.

numba keeps no array in registers, so a sum over a row of the Laplacian would go through memory
at every edge. A `Lanes` value is an LLVM vector: it supports `+`, `-`, `*` and `/`, and becomes
whichever SIMD instructions the machine has. Offsets count elements of a C-contiguous array. Like
numba's own indices, they are only checked if NUMBA_BOUNDSCHECK=1 is set.

numba calls each `intrinsic` below with the *types* of its arguments. The intrinsic returns the
signature of the operation, and a function `build` that writes its instructions. If the types do
not fit, it returns None.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any  # What a `Lanes` value is to a type checker.

_INT8 = ir.IntType(8)
_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)

# These are the options of llvm.prefetch.
_FOR_READING = 0
_INTO_EVERY_CACHE = 3
_AS_DATA = 1

# This is the layout of a float32.
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127


class Lanes(types.Type):
    """The numba type of `count` numbers held in vector registers."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells numba that a `Lanes` value is an LLVM vector."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _pointer(
    context: Any, builder: Any, array_type: Any, array: Any, offset: Any, pointee: Any
) -> Any:
    """Return the address of `array.flat[offset]`, as a pointer to the LLVM type `pointee`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), pointee.as_pointer())


def _check_bounds(
    context: Any, builder: Any, array_type: Any, array: Any, offset: Any, count: int
) -> None:
    """If bounds are checked, raise unless the array has `count` elements from `offset` on."""
    if not config.BOUNDSCHECK:
        return
    size = context.make_array(array_type)(context, builder, array).nitems
    starts_before = builder.icmp_signed("<", offset, offset.type(0))
    ends_beyond = builder.icmp_signed(">", builder.add(offset, offset.type(count)), size)
    with cgutils.if_unlikely(builder, builder.or_(starts_before, ends_beyond)):
        context.call_conv.return_user_exc(builder, IndexError, ("vector is out of bounds",))


def _pick(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    """Return a vector that holds the given lanes of `vector`."""
    mask = ir.Constant(ir.VectorType(_INT32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, mask)


def _repeat(builder: Any, number: Any, vector_type: Any) -> Any:
    """Return a vector with `number` in every lane."""
    in_first_lane = builder.insert_element(ir.Constant(vector_type, None), number, _INT32(0))
    return _pick(builder, in_first_lane, [0] * vector_type.count)


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Return `array.flat[offset : offset + count]`. `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral) or array.layout != "C":
        return None
    lanes = Lanes(array.dtype, count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, start, _ = values
        _check_bounds(context, builder, array, source, start, lanes.count)
        address = _pointer(context, builder, array, source, start, context.get_value_type(lanes))
        return builder.load(address, align=1)

    return lanes(array, types.intp, count), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write `value` to `array.flat`, from `offset` on."""
    if value.dtype != array.dtype or array.layout != "C":
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, start, vector = values
        _check_bounds(context, builder, array, target, start, value.count)
        address = _pointer(context, builder, array, target, start, vector.type)
        builder.store(vector, address, align=1)

    return types.void(array, types.intp, value), build


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start bringing `array.flat[offset]` into the cache."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, start = values
        address = _pointer(context, builder, array, source, start, _INT8)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], function_type)
        options = [_INT32(_FOR_READING), _INT32(_INTO_EVERY_CACHE), _INT32(_AS_DATA)]
        builder.call(function, [address, *options])

    return types.void(array, types.intp), build


@intrinsic
def splat(typing: Any, value: Any, like: Any) -> Any:
    """Return a vector of the same type as `like`, with `value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number, model = values
        return _repeat(builder, number, model.type)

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
        # Add the upper half of the lanes to the lower half, until one lane is left.
        vector = values[0]
        half = value.count // 2
        while half:
            lower = _pick(builder, vector, range(half))
            upper = _pick(builder, vector, range(half, 2 * half))
            vector = add(lower, upper)
            half //= 2
        return builder.extract_element(vector, _INT32(0))

    return value.dtype(value), build


@intrinsic
def squared_differences(typing: Any, left: Any, right: Any) -> Any:
    """Return (left − right)² for two vectors of bytes, as int32, with each four lanes added."""
    lanes = Lanes(types.int32, left.count // 4)
    n_pairs = left.count // 2

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # |left − right| still fits in a byte.
        is_above = builder.icmp_unsigned(">", *values)
        larger = builder.select(is_above, values[0], values[1])
        smaller = builder.select(is_above, values[1], values[0])
        pairs = builder.bitcast(builder.sub(larger, smaller), ir.VectorType(_INT16, n_pairs))

        # A mask and a shift widen the bytes sooner than moving them between lanes would.
        low = builder.and_(pairs, ir.Constant(pairs.type, [0xFF] * n_pairs))
        high = builder.lshr(pairs, ir.Constant(pairs.type, [8] * n_pairs))
        return builder.add(_squares_in_pairs(builder, low), _squares_in_pairs(builder, high))

    return lanes(left, right), build


def _squares_in_pairs(builder: Any, shorts: Any) -> Any:
    """Return the squares of a vector of int16, as int32, with each two lanes added."""
    # LLVM turns exactly this pattern into the instruction that multiplies and adds pairs.
    count = shorts.type.count
    wide = builder.sext(shorts, ir.VectorType(_INT32, count))
    squares = builder.mul(wide, wide)
    even = _pick(builder, squares, range(0, count, 2))
    odd = _pick(builder, squares, range(1, count, 2))
    return builder.add(even, odd)


@intrinsic
def shift_up(typing: Any, value: Any, earlier: Any) -> Any:
    """Move each lane of `value` up by one. The last lane of `earlier` becomes the first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = list(range(value.count - 1, 2 * value.count - 1))
        mask = ir.Constant(ir.VectorType(_INT32, value.count), lanes)
        return builder.shuffle_vector(values[1], values[0], mask)

    return value(value, value), build


@intrinsic
def where_above(typing: Any, test: Any, limit: Any, if_above: Any, otherwise: Any) -> Any:
    """Return `if_above` in the lanes where `test > limit`, for vectors of signed whole numbers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_above = builder.icmp_signed(">", values[0], values[1])
        return builder.select(is_above, values[2], values[3])

    return test(test, test, test, test), build


@intrinsic
def keep_above(typing: Any, value: Any, test: Any, limit: Any) -> Any:
    """Return `value` in the lanes where `test > limit`, and 0 in the others."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, tested, limits = values
        zeros = ir.Constant(vector.type, None)
        return builder.select(builder.fcmp_ordered(">", tested, limits), vector, zeros)

    return value(value, value, value), build


def _lane_by_lane(instruction: str, value: Any) -> Any:
    """Return the intrinsic that applies one of LLVM's functions to each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector_type = values[0].type
        name = f"llvm.{instruction}.v{value.count}f{value.dtype.bitwidth}"
        function_type = ir.FunctionType(vector_type, [vector_type])
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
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
        vector, number = values
        limits = _repeat(builder, number, vector.type)
        return builder.select(builder.fcmp_ordered("<", vector, limits), vector, limits)

    return value(value, value.dtype), build


@intrinsic
def rough_log2(typing: Any, value: Any) -> Any:
    """Return log₂ of positive float32 lanes: exact at powers of two, and linear between them."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Read as a whole number, the bits of a float are its exponent followed by its mantissa.
        floats = values[0].type
        bits = builder.bitcast(values[0], ir.VectorType(_INT32, value.count))
        bits_of_one = ir.Constant(bits.type, [_EXPONENT_BIAS << _MANTISSA_BITS] * value.count)
        above_one = builder.sub(bits, bits_of_one)
        scale = ir.Constant(floats, [2.0**-_MANTISSA_BITS] * value.count)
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
        left_type, lanes = signature.args
        left, right = values
        if left_type != lanes:
            number = context.cast(builder, left, left_type, lanes.dtype)
            left = _repeat(builder, number, right.type)
        if isinstance(lanes.dtype, types.Float):
            # "contract" lets a product and a sum become one fused instruction.
            return getattr(builder, "f" + instruction)(left, right, flags=("contract",))
        return getattr(builder, instruction)(left, right)


_define(operator.add, "add")
_define(operator.iadd, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")  # For floats only.
