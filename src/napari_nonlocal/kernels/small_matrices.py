"""Products and inverses of small matrices, without BLAS, whose threads would fight dask's.

Matrices are contiguous, their rows are whole numbers of vectors, and they have an even number of
rows.
"""

from napari_nonlocal.kernels.machine.jit import called
from napari_nonlocal.kernels.machine.simd import LANES, add, load, splat, store
from napari_nonlocal.kernels.region import Block

# Float32 cannot invert a matrix whose trace is this many times its ridge.
WORST_CONDITION = 2e5


@called
def multiply(left: Block, right: Block, rows: int, inner: int, out: Block) -> None:
    """out[:rows] = left[:rows, :inner] @ right[:inner]."""
    width = right.shape[1]
    for row in range(0, rows, 2):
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
    """Gauss–Jordan in place, for a positive-definite matrix with a spare last row."""
    width = matrix.shape[1]
    for pivot in range(size):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for x in range(pivot * width, (pivot + 1) * width, LANES):
            store(matrix, x, load(matrix, x) * scale)
        # The column moves to the spare last row, so that no store is followed at once by a load.
        for row in range(size):
            matrix[-1, row], matrix[row, pivot] = -matrix[row, pivot], 0
        matrix[pivot, pivot], matrix[-1, pivot] = scale, 0
        factors = matrix[-1]
        for x in range(0, width, LANES):
            vector = load(matrix, pivot * width + x)
            for row in range(size):
                add(matrix, row * width + x, vector * factors[row])
