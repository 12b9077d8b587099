"""Adding the weighted candidates of a shift and of its opposite to a slab's sums.

`pair` is where the weights of the two start in `work`.
"""

from typing import NamedTuple

from napari_nonlocal.kernels.machine.jit import inlined
from napari_nonlocal.kernels.machine.simd import (
    LANES,
    Vector,
    add,
    load,
    maximum,
    rounded_product,
    store,
)
from napari_nonlocal.kernels.patch_loops.layout import Grid, Span
from napari_nonlocal.kernels.region import Block

# The volumes of the sums. Differences are from the centre pixel, so that large intensities do not
# cancel in float32. There is one volume of differences for each colour.
WEIGHTS, SQUARED_WEIGHTS, SQUARED_DIFFERENCES, LARGEST_WEIGHT, DIFFERENCES = range(5)


class Totals(NamedTuple):
    """What is averaged, its sums, and which of the optional ones are wanted."""

    values: Block
    sums: Block
    second_moments: bool
    largest_weight: bool


@inlined
def accumulate(grid: Grid, totals: Totals, y: int, shift: int, work: Block, pair: Span) -> None:
    if totals.second_moments:
        _add_both_moments(grid, totals, y * grid.slab, shift, work, pair)
    else:
        _add_first_moments(grid, totals, y * grid.slab, shift, work, pair)
    if totals.largest_weight:
        _keep_largest(grid, totals.sums, y * grid.slab, work, pair)


@inlined
def _differences(values: Block, index: int, shift: int) -> tuple[Vector, Vector]:
    centre = load(values, index)
    return load(values, index + shift) - centre, load(values, index - shift) - centre


@inlined
def _add_first_moments(
    grid: Grid, totals: Totals, here: int, shift: int, work: Block, pair: Span
) -> None:
    for colour in range(grid.colours):
        for x in range(grid.first_frame * grid.row, grid.last_frame * grid.row, LANES):
            ahead, behind = load(work, pair[0] + x), load(work, pair[1] + x)
            index = colour * grid.volume + here + x
            first, second = _differences(totals.values, index, shift)
            # Rounded as in the loop below, so that asking for a map does not change the image.
            total = rounded_product(ahead, first) + rounded_product(behind, second)
            add(totals.sums, DIFFERENCES * grid.volume + index, total)
            if colour == 0:
                add(totals.sums, WEIGHTS * grid.volume + index, ahead + behind)


@inlined
def _add_both_moments(
    grid: Grid, totals: Totals, here: int, shift: int, work: Block, pair: Span
) -> None:
    sums = totals.sums
    for colour in range(grid.colours):
        for x in range(grid.first_frame * grid.row, grid.last_frame * grid.row, LANES):
            ahead, behind = load(work, pair[0] + x), load(work, pair[1] + x)
            index = colour * grid.volume + here + x
            first, second = _differences(totals.values, index, shift)
            forward, backward = ahead * first, behind * second
            add(sums, DIFFERENCES * grid.volume + index, forward + backward)
            squares = forward * first + backward * second
            add(sums, SQUARED_DIFFERENCES * grid.volume + here + x, squares)
            if colour == 0:
                add(sums, WEIGHTS * grid.volume + index, ahead + behind)
                add(sums, SQUARED_WEIGHTS * grid.volume + index, ahead * ahead + behind * behind)


@inlined
def _keep_largest(grid: Grid, sums: Block, here: int, work: Block, pair: Span) -> None:
    for x in range(grid.first_frame * grid.row, grid.last_frame * grid.row, LANES):
        larger = maximum(load(work, pair[0] + x), load(work, pair[1] + x))
        target = LARGEST_WEIGHT * grid.volume + here + x
        store(sums, target, maximum(load(sums, target), larger))
