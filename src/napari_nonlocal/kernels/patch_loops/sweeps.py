"""For each shift (frames, rows >= 0, columns), one sweep down the slabs.

A window sum is complete a patch's radius after its centre, so each step lags behind the last.
The shifts take turns, a band of slabs at a time, so that the sums stay in the cache. Each has a row
of `works` to itself.
"""

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.patch_loops.accumulation import Totals, accumulate
from napari_nonlocal.kernels.patch_loops.distances import compare_slab
from napari_nonlocal.kernels.patch_loops.layout import (
    WEIGHT_ROWS,
    Grid,
    Patch,
    clear_pairs,
    frames_for,
    pair_at,
)
from napari_nonlocal.kernels.patch_loops.weighing import Weighing, weigh_blocks, weigh_slab
from napari_nonlocal.kernels.patch_loops.window_sums import sum_columns, sum_frames
from napari_nonlocal.kernels.region import Block, Integers


@kernel
def sweep_pixelwise(
    grid: Grid,
    patch: Patch,
    weighing: Weighing,
    shifts: Integers,
    guide: Block,
    totals: Totals,
    works: Block,
    band: int,
) -> None:
    """Each candidate has the weight of its own patch."""
    lag = patch.radius
    for start in range(0, grid.last_slab + lag, band):
        for number in range(len(shifts)):
            dt, dy, dx = shifts[number, 0], shifts[number, 1], shifts[number, 2]
            shift, top = dy * grid.slab + dt * grid.row + dx, grid.first_slab - dy
            frames, work = frames_for(grid, patch, dt, 0), works[number]
            if start == 0:
                clear_pairs(grid, patch, dy + 1, work)
            for y in range(max(top - lag, start), min(grid.last_slab + lag, start + band)):
                compare_slab(grid, patch, weighing.metric, guide, y, shift, frames.compared, work)
                centre, pair = y - lag, pair_at(grid, patch, y, (dt, dy, dx), dy + 1)
                if centre >= top:
                    weigh_slab(grid, patch, weighing, frames, work, pair[0])
                if centre >= grid.first_slab:
                    accumulate(grid, totals, centre, shift, work, pair)


@kernel
def sweep_blockwise(
    grid: Grid,
    patch: Patch,
    weighing: Weighing,
    shifts: Integers,
    guide: Block,
    totals: Totals,
    works: Block,
    band: int,
) -> None:
    """Each candidate has the summed weights of all the patches that cover it."""
    lag, rows = 2 * patch.radius, WEIGHT_ROWS * grid.slab
    for start in range(0, grid.last_slab + lag, band):
        for number in range(len(shifts)):
            dt, dy, dx = shifts[number, 0], shifts[number, 1], shifts[number, 2]
            shift, top = dy * grid.slab + dt * grid.row + dx, grid.first_slab - dy
            frames, work = frames_for(grid, patch, dt, patch.half_depth), works[number]
            if start == 0:
                clear_pairs(grid, patch, dy + 1, work)
            for y in range(max(top - lag, start), min(grid.last_slab + lag, start + band)):
                compare_slab(grid, patch, weighing.metric, guide, y, shift, frames.compared, work)
                centre, pair = y - lag, pair_at(grid, patch, y, (dt, dy, dx), dy + 1)
                if y >= top:
                    weigh_blocks(grid, patch, weighing, frames, work, y)
                if centre >= top:
                    columns = sum_frames(grid, patch, work, rows, frames.paired, frames.existing)
                    sum_columns(grid, patch, work, columns, frames.paired, pair[0])
                if centre >= grid.first_slab:
                    accumulate(grid, totals, centre, shift, work, pair)
