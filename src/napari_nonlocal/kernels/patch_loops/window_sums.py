"""Sums over a patch: first its rows, then its frames, then its columns.

They are direct rather than running, which would lose the small distances that follow a bright edge.
"""

from napari_nonlocal.kernels.machine.jit import inlined
from napari_nonlocal.kernels.machine.simd import LANES, Vector, load, splat, store
from napari_nonlocal.kernels.patch_loops.layout import FRAME_SUMS, Grid, Patch, Span, widen
from napari_nonlocal.kernels.region import Block

USUAL_SIZE = 7  # its loops are unrolled, and fused with the steps that feed them


@inlined
def column_taps(patch: Patch) -> int:
    """The columns that remain to be summed after `sum_rows`."""
    return 1 if len(patch.window) else 2 * patch.radius + 1


@inlined
def sum_taps(source: Block, start: int, step: int, count: int) -> Vector:
    if count == USUAL_SIZE:  # as a tree, whose additions need not wait for each other
        near = load(source, start) + load(source, start + step)
        middle = load(source, start + 2 * step) + load(source, start + 3 * step)
        far = load(source, start + 4 * step) + load(source, start + 5 * step)
        return (near + middle) + (far + load(source, start + 6 * step))
    if count == 3:
        return load(source, start) + load(source, start + step) + load(source, start + 2 * step)
    if count == 5:
        near = load(source, start) + load(source, start + step)
        far = load(source, start + 2 * step) + load(source, start + 3 * step)
        return near + (far + load(source, start + 4 * step))
    total = load(source, start)
    for tap in range(1, count):
        total += load(source, start + tap * step)
    return total


@inlined
def sum_rows(
    grid: Grid, patch: Patch, work: Block, ring: int, newest: int, frames: Span, to: int
) -> None:
    """Sum a ring of slabs over the patch's rows, into the slab at `to`."""
    if len(patch.window):
        _sum_shape(grid, patch, work, ring, newest, frames, to)
        return
    # From the oldest on, or rounding would depend on where a block starts.
    size, span = 2 * patch.radius + 1, range(frames[0] * grid.row, frames[1] * grid.row, LANES)
    if size == USUAL_SIZE:
        slots = slots_of(ring, newest, grid.slab, USUAL_SIZE)
        for x in span:
            store(work, to + x, _sum_older(work, slots, USUAL_SIZE, x) + load(work, slots[0] + x))
        return
    oldest, end = ring + (newest + 1) % size * grid.slab, ring + size * grid.slab
    for x in span:
        total, slot = splat(0.0), oldest
        for _ in range(size):
            total += load(work, slot + x)
            slot = ring if slot + grid.slab == end else slot + grid.slab
        store(work, to + x, total)


@inlined
def _sum_shape(
    grid: Grid, patch: Patch, work: Block, ring: int, newest: int, frames: Span, to: int
) -> None:
    """A shaped patch is not separable, so it is summed over its columns as well."""
    size = 2 * patch.radius + 1
    for x in range(frames[0] * grid.row, frames[1] * grid.row, LANES):
        total = splat(0.0)
        for row in range(size):
            start = ring + (newest + 1 + row) % size * grid.slab + x - patch.radius
            for column in range(size):
                total += load(work, start + column) * patch.window[row, column]
        store(work, to + x, total)


@inlined
def sum_frames(
    grid: Grid, patch: Patch, work: Block, over_rows: int, frames: Span, existing: Span
) -> int:
    """Go on to sum over the patch's frames, and return where the sum over columns starts."""
    left = column_taps(patch) // 2
    if patch.half_depth == 0:
        return over_rows - left
    over_frames = FRAME_SUMS * grid.slab
    for frame in range(frames[0], frames[1]):
        first, last = widen((frame, frame + 1), patch.half_depth, existing)
        for x in range(0, grid.row, LANES):
            total = sum_taps(work, over_rows + first * grid.row + x, grid.row, last - first)
            store(work, over_frames + frame * grid.row + x, total)
    return over_frames - left


@inlined
def sum_columns(grid: Grid, patch: Patch, work: Block, columns: int, frames: Span, to: int) -> None:
    for x in range(frames[0] * grid.row, frames[1] * grid.row, LANES):
        store(work, to + x, sum_taps(work, columns + x, 1, column_taps(patch)))


@inlined
def slots_of(ring: int, y: int, slab: int, size: int) -> tuple[int, ...]:
    """The slabs of a ring of 5 or 7, the one for row `y` first."""
    return (
        ring + y % size * slab,
        ring + (y + 1) % size * slab,
        ring + (y + 2) % size * slab,
        ring + (y + 3) % size * slab,
        ring + (y + 4) % size * slab,
        ring + (y + 5) % size * slab,
        ring + (y + 6) % size * slab,
    )


@inlined
def _sum_older(work: Block, slots: tuple[int, ...], size: int, x: int) -> Vector:
    older = load(work, slots[1] + x) + load(work, slots[2] + x) + load(work, slots[3] + x)
    if size == 5:
        return older + load(work, slots[4] + x)
    return older + (load(work, slots[4] + x) + load(work, slots[5] + x) + load(work, slots[6] + x))


@inlined
def push(work: Block, slots: tuple[int, ...], size: int, x: int, newest: Vector) -> Vector:
    """Put a vector into such a ring, and return its sum with the others there."""
    store(work, slots[0] + x, newest)
    return _sum_older(work, slots, size, x) + newest
