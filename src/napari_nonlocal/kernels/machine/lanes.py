"""Operations across a vector's lanes, and vectors whose parts lie apart in memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from napari_nonlocal.kernels.machine.simd import LANES, VECTOR, address_of, holds_vectors

PART = 8  # a quarter of a vector

_INT32 = ir.IntType(32)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(order))(order))


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, parts[n], parts[n + 1], both) for n in range(0, len(parts), 2)]
    return parts[0]


def _part_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    starts = cgutils.unpack_tuple(builder, arguments[1])
    return [
        address_of(context, builder, signature.args[0], arguments[0], start, LANES // len(starts))
        for start in starts
    ]


@intrinsic
def load_parts(_: Any, array: Any, starts: Any) -> Any:
    """A vector from two halves or four quarters, at a tuple of flat indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _part_addresses(context, builder, signature, arguments)
        return _joined(builder, [builder.load(address, align=4) for address in addresses])

    return (VECTOR(array, starts), generate) if holds_vectors(array) else None


@intrinsic
def add_parts(_: Any, array: Any, starts: Any, amount: Any) -> Any:
    """Add a vector to the parts that `load_parts` reads. They may overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _part_addresses(context, builder, signature, arguments)
        width, vector = LANES // len(addresses), arguments[2]
        for n, address in enumerate(addresses):
            part = _shuffle(builder, vector, vector, range(n * width, (n + 1) * width))
            builder.store(builder.fadd(builder.load(address, align=4), part), address, align=4)
        return context.get_dummy_value()

    return (types.void(array, starts, VECTOR), generate) if holds_vectors(array) else None


def _delay(count: int) -> Any:
    @intrinsic
    def delayed(_: Any, before: Any, vector: Any) -> Any:
        """The vector that starts `count` values earlier, given the one before it."""

        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            lanes = range(LANES - count, 2 * LANES - count)
            return _shuffle(builder, arguments[0], arguments[1], lanes)

        return VECTOR(before, vector), generate

    return delayed


back_1, back_2, back_4, back_6 = map(_delay, (1, 2, 4, 6))


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return VECTOR(), lambda *_: ir.VectorType(ir.FloatType(), LANES)(list(range(LANES)))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        while (half := sums.type.count // 2) > 0:
            halves = (_shuffle(builder, sums, sums, range(n, n + half)) for n in (0, half))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, _INT32(0))

    return types.float32(vector), generate


@intrinsic
def lanes_below(_: Any, vector: Any, limits: Any) -> Any:
    """An integer with one bit set for each lane of `vector` that is less than its limit."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(vector, limits), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def transpose_square(_: Any, source: Any, start: Any, target: Any, to: Any) -> Any:
    """Transpose `PART`×`PART` values between two matrices, from one flat index to another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row_addresses(n: int) -> list[Any]:
            kind, matrix, first = signature.args[n], arguments[n], arguments[n + 1]
            shape = context.make_array(kind)(context, builder, matrix).shape
            width = builder.extract_value(shape, 1)
            starts = (builder.add(first, builder.mul(width, width.type(r))) for r in range(PART))
            return [address_of(context, builder, kind, matrix, at, PART) for at in starts]

        rows = [builder.load(address, align=4) for address in row_addresses(0)]
        for span in (4, 2, 1):  # swap ever smaller corners
            upper = [x + (PART - span) * bool(x & span) for x in range(PART)]
            lower = [x + span for x in upper]
            for r in (r for r in range(PART) if not r & span):
                pair = rows[r], rows[r + span]
                rows[r], rows[r + span] = (
                    _shuffle(builder, pair[0], pair[1], to) for to in (upper, lower)
                )
        for row, address in zip(rows, row_addresses(2), strict=True):
            builder.store(row, address, align=4)
        return context.get_dummy_value()

    return types.void(source, types.int64, target, types.int64), generate
