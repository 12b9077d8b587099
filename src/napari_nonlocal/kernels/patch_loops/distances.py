"""The distances between the pixels of a slab and those at a shift.

Equation numbers are those of Sutour, Deledalle and Aujol, IEEE TIP 23(8), 2014 (R-NL).
"""

from napari_nonlocal.kernels.machine.jit import inlined
from napari_nonlocal.kernels.machine.simd import LANES, Vector, add, load, maximum, store
from napari_nonlocal.kernels.machine.vector_math import log
from napari_nonlocal.kernels.patch_loops.layout import (
    DISTANCE_ROWS,
    Grid,
    Patch,
    Span,
    distance_ring,
)
from napari_nonlocal.kernels.patch_loops.window_sums import (
    USUAL_SIZE,
    column_taps,
    push,
    slots_of,
    sum_rows,
)
from napari_nonlocal.kernels.region import Block

# The log-likelihood ratio (eq. 9) of each kind of noise, scaled to approach the squared difference
# over the variance.
GAUSSIAN, POISSON, GAMMA = range(3)


@inlined
def distance(guide: Block, index: int, shift: int, metric: int) -> Vector:
    first, second = load(guide, index), load(guide, index + shift)
    difference = first - second
    if metric == GAUSSIAN:
        return difference * difference
    if metric == POISSON:
        # a·log a + b·log b - (a + b)·log((a + b) / 2) cancels in float32; this is within 1% of it.
        contrast = difference / maximum(first + second, 1e-9)
        q = contrast * contrast
        q2 = q * q + 1e-6  # or its powers would be denormals, which are very slow
        q4 = q2 * q2
        return (difference * contrast) * (2.0 + q * (1 / 3 + q * 0.19) + q4 * q4 * 0.2493)
    return log(1.0 + difference * difference / maximum(first * second * 4.0, 1e-20)) * 4.0


@inlined
def compare_slab(
    grid: Grid,
    patch: Patch,
    metric: int,
    guide: Block,
    y: int,
    shift: int,
    frames: Span,
    work: Block,
) -> None:
    """Put slab `y`'s distances into their ring, and the ring's sum into `DISTANCE_ROWS`."""
    if column_taps(patch) == USUAL_SIZE and grid.colours == 1 and metric != GAMMA:
        if metric == GAUSSIAN:  # each compiles without branches
            _compare_in_one_pass(grid, GAUSSIAN, guide, y, shift, frames, work)
        else:
            _compare_in_one_pass(grid, POISSON, guide, y, shift, frames, work)
        return
    ring = distance_ring(grid)
    to = ring + y % (2 * patch.radius + 1) * grid.slab
    for x in range(frames[0] * grid.row, frames[1] * grid.row, LANES):
        store(work, to + x, distance(guide, y * grid.slab + x, shift, metric))
    for colour in range(1, grid.colours):
        start = colour * grid.volume + y * grid.slab
        for x in range(frames[0] * grid.row, frames[1] * grid.row, LANES):
            add(work, to + x, distance(guide, start + x, shift, metric))
    sum_rows(grid, patch, work, ring, y, frames, DISTANCE_ROWS * grid.slab)


@inlined
def _compare_in_one_pass(
    grid: Grid, metric: int, guide: Block, y: int, shift: int, frames: Span, work: Block
) -> None:
    slots = slots_of(distance_ring(grid), y, grid.slab, USUAL_SIZE)
    for x in range(frames[0] * grid.row, frames[1] * grid.row, LANES):
        newest = distance(guide, y * grid.slab + x, shift, metric)
        store(work, DISTANCE_ROWS * grid.slab + x, push(work, slots, USUAL_SIZE, x, newest))
