"""A numba type for `LANES` consecutive float32 values, with arithmetic on all of them at once.

LLVM vectorises only innermost loops, but a window sum has its taps innermost and their number
is a setting. Explicit vectors keep such sums in registers for any patch size, with one
compilation. LLVM splits a vector into whatever registers the processor has.

`load`, `store` and `add` check their bounds only under NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
TAG_BITS = 9
# If so, a vector is only two registers, and it takes four sums at once to keep the processor busy.
HAS_WIDE_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))

Vector: TypeAlias = Any

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == VECTOR:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _lanewise(build: Callable[..., Any], *argument_types: Any) -> Any:
    """Type and lower an operation whose arguments are vectors, or numbers to broadcast."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return VECTOR(*argument_types), generate


def address_of(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """Of `lanes` consecutive values, from a flat index of an array of the numba type `kind`."""
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(lanes - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    pointer = ir.VectorType(ir.FloatType(), lanes).as_pointer()
    return builder.bitcast(builder.gep(array.data, [index]), pointer)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return address_of(context, builder, signature.args[0], arguments[0], index, LANES)


def holds_vectors(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read a vector at a flat index of a contiguous float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (VECTOR(array, index), generate) if holds_vectors(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector at a flat index of a contiguous float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, index, VECTOR), generate) if holds_vectors(array) else None


@intrinsic
def add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add a vector to those at a flat index of a contiguous float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        total = builder.fadd(builder.load(address, align=4), arguments[2], flags=["contract"])
        builder.store(total, address, align=4)
        return context.get_dummy_value()

    return (types.void(array, index, VECTOR), generate) if holds_vectors(array) else None


def _call(builder: Any, name: str, value: Any) -> Any:
    function_type = ir.FunctionType(_FLOATS, [_FLOATS])
    full_name = f"llvm.{name}.v{LANES}f32"
    function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
    return builder.call(function, [value])


def _if_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


def _integers(value: int) -> Any:
    return _INTEGERS([value] * LANES)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanewise(lambda _, vector: vector, number)


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return _lanewise(_if_less, left, right, then, otherwise)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda builder, a, b: _if_less(builder, a, b, a, b), left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda builder, a, b: _if_less(builder, b, a, a, b), left, right)


@intrinsic
def rounded_product(_: Any, left: Any, right: Any) -> Any:
    """A product that is never fused with the addition that follows it."""
    return _lanewise(lambda builder, a, b: builder.fmul(a, b), left, right)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, vector: _call(builder, "fabs", vector), value)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, vector: _call(builder, "sqrt", vector), value)


@intrinsic
def shift_into_exponent(_: Any, value: Any, holder: Any) -> Any:
    """Multiply `value` by 2 to the power of the integer in the lowest bits of `holder`."""

    def build(builder: Any, value: Any, holder: Any) -> Any:
        power = builder.shl(builder.bitcast(holder, _INTEGERS), _integers(_MANTISSA_BITS))
        return builder.bitcast(builder.add(builder.bitcast(value, _INTEGERS), power), _FLOATS)

    return _lanewise(build, value, holder)


@intrinsic
def exponent(_: Any, value: Any) -> Any:
    """floor(log2(value)), for positive values."""

    def build(builder: Any, value: Any) -> Any:
        biased = builder.lshr(builder.bitcast(value, _INTEGERS), _integers(_MANTISSA_BITS))
        return builder.sitofp(builder.sub(biased, _integers(_EXPONENT_BIAS)), _FLOATS)

    return _lanewise(build, value)


@intrinsic
def mantissa(_: Any, value: Any) -> Any:
    """value / 2**exponent(value), which lies in [1, 2)."""

    def build(builder: Any, value: Any) -> Any:
        bits = builder.and_(builder.bitcast(value, _INTEGERS), _integers(2**_MANTISSA_BITS - 1))
        one = _integers(_EXPONENT_BIAS << _MANTISSA_BITS)
        return builder.bitcast(builder.or_(bits, one), _FLOATS)

    return _lanewise(build, value)


@intrinsic
def tagged(_: Any, value: Any, tag: Any) -> Any:
    """`value` with its lowest `TAG_BITS` bits replaced by the integer `tag`."""

    def build(builder: Any, value: Any, tag: Any) -> Any:
        kept = builder.and_(builder.bitcast(value, _INTEGERS), _integers(-(2**TAG_BITS)))
        return builder.bitcast(builder.or_(kept, builder.fptosi(tag, _INTEGERS)), _FLOATS)

    return _lanewise(build, value, tag)


def _define_operator(instruction: str, *python_operators: Any) -> None:
    def build(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=["contract"])

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _lanewise(build, left, right)

    def select(left, right):  # type: ignore[no-untyped-def]  # numba wants the lambda's signature
        return (lambda left, right: apply(left, right)) if VECTOR in (left, right) else None

    for python_operator in python_operators:
        overload(python_operator, jit_options={"forceinline": True})(select)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
