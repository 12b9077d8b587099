"""Products and inverses of small matrices, without BLAS, whose threads would fight dask's.

Matrices are contiguous, their rows are whole numbers of vectors, and they have an even number of
rows.
"""

from napari_nonlocal.kernels.machine.jit import called
from napari_nonlocal.kernels.machine.lanes import lane_numbers
from napari_nonlocal.kernels.machine.simd import (
    HAS_WIDE_REGISTERS,
    LANES,
    absolute,
    if_less,
    load,
    splat,
    store,
)
from napari_nonlocal.kernels.region import Block

# Float32 cannot invert a matrix whose trace is this many times its ridge.
WORST_CONDITION = 2e5


@called
def multiply(left: Block, right: Block, rows: int, inner: int, out: Block) -> None:
    """out[:rows] = left[:rows, :inner] @ right[:inner]."""
    width, in_fours = right.shape[1], rows // 4 * 4 if HAS_WIDE_REGISTERS else 0
    for row in range(0, in_fours, 4):
        for x in range(0, width, LANES):
            a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for k in range(inner):
                vector = load(right, k * width + x)
                a, b = a + vector * left[row, k], b + vector * left[row + 1, k]
                c, d = c + vector * left[row + 2, k], d + vector * left[row + 3, k]
            for n, total in enumerate((a, b, c, d)):
                store(out, (row + n) * width + x, total)
    for row in range(in_fours, rows, 2):
        upper, lower = left[row], left[row + 1]
        for x in range(0, width, LANES):
            first, second = splat(0.0), splat(0.0)
            for k in range(inner):
                vector = load(right, k * width + x)
                first += vector * upper[k]
                second += vector * lower[k]
            store(out, row * width + x, first)
            store(out, (row + 1) * width + x, second)


@called
def transpose(matrix: Block, rows: int, columns: int, out: Block) -> None:
    for column in range(columns):
        for row in range(rows):
            out[column, row] = matrix[row, column]


@called
def scale_columns(matrix: Block, rows: int, factors: Block, out: Block) -> None:
    for row in range(rows):
        for x in range(0, len(factors), LANES):
            at = row * len(factors) + x
            store(out, at, load(matrix, at) * load(factors, x))


@called
def subtract_from_identity(matrix: Block, rows: int, factor: float) -> None:
    """matrix = I - factor·matrix."""
    width = matrix.shape[1]
    for row in range(rows):
        for x in range(row * width, (row + 1) * width, LANES):
            store(matrix, x, load(matrix, x) * -factor)
        matrix[row, row] += 1


@called
def invert(matrix: Block, size: int) -> None:
    """Gauss–Jordan in place, for a positive-definite matrix."""
    width = matrix.shape[1]
    for pivot in range(size):
        scale, own = 1 / matrix[pivot, pivot], pivot // LANES * LANES
        for step in range(LANES, width + 1, LANES):  # the pivot's column is needed until the last
            x = (own + step) % width
            # Storing single values would stall the loads that follow.
            others = if_less(absolute(lane_numbers() - (pivot - x)), 0.5, 0.0, 1.0)
            vector = if_less(others, 0.5, 1.0, load(matrix, pivot * width + x)) * scale
            for row in range(size):
                at = row * width + x
                store(matrix, at, load(matrix, at) * others - vector * matrix[row, pivot])
            store(matrix, pivot * width + x, vector)
