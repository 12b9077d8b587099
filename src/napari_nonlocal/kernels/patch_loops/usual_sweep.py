"""R-NL's sweep for grey patches that are 5 or 7 wide, with each step fused into one pass.

Columns are summed in registers, over those before each pixel. So every such sum moves its results
along by the patch's radius. A slab of many frames is larger than the first-level cache, so each
step takes a few rows of one frame at a time, and several shifts are added to the sums at once.
"""

from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.lanes import back_1, back_2, back_4, back_6
from napari_nonlocal.kernels.machine.simd import LANES, Vector, add, load, splat, store
from napari_nonlocal.kernels.patch_loops.accumulation import (
    DIFFERENCES,
    SQUARED_DIFFERENCES,
    SQUARED_WEIGHTS,
    WEIGHTS,
    Totals,
)
from napari_nonlocal.kernels.patch_loops.distances import GAUSSIAN, POISSON, distance
from napari_nonlocal.kernels.patch_loops.layout import (
    Frames,
    Grid,
    Patch,
    Span,
    clear_pairs,
    distance_ring,
    frames_for,
    pair_at,
    weight_ring,
    widen,
)
from napari_nonlocal.kernels.patch_loops.weighing import Weighing, calibration
from napari_nonlocal.kernels.patch_loops.window_sums import push, slots_of, sum_taps
from napari_nonlocal.kernels.profiles import TWO_SIDED, weight
from napari_nonlocal.kernels.region import Block, Integers

ROWS_AT_ONCE = 4

Earlier = tuple[Vector, Vector]  # the last vector, and its sums of two


def is_usual(grid: Grid, patch: Patch, weighing: Weighing, totals: Totals) -> bool:
    is_plain = grid.colours == 1 and patch.radius in (2, 3) and not len(patch.window)
    is_plain &= totals.second_moments and not totals.largest_weight
    return is_plain and weighing.profile == TWO_SIDED and weighing.metric in (GAUSSIAN, POISSON)


@inlined
def _sum_columns(newest: Vector, earlier: Earlier, size: int) -> tuple[Vector, Earlier]:
    before, pairs_before = earlier
    pairs = newest + back_1(before, newest)
    if size == 5:
        rest = back_4(before, newest)
    else:
        rest = back_4(pairs_before, pairs) + back_6(before, newest)
    return pairs + back_2(pairs_before, pairs) + rest, (newest, pairs)


@inlined
def _row(grid: Grid, y: int, frame: int) -> int:
    """Where a row starts in the buffers that pass it from one step to the next."""
    return y % ROWS_AT_ONCE * grid.slab + frame * grid.row


@inlined
def _compare(
    grid: Grid,
    size: int,
    metric: int,
    guide: Block,
    rows: Span,
    shift: int,
    frames: Span,
    work: Block,
    distances: Block,
) -> None:
    for frame in range(frames[0], frames[1]):
        for y in range(rows[0], rows[1]):
            slots = slots_of(distance_ring(grid) + frame * grid.row, y, grid.slab, size)
            at, to = y * grid.slab + frame * grid.row, _row(grid, y, frame)
            earlier = splat(0.0), splat(0.0)
            for x in range(0, grid.row, LANES):
                sums, earlier = _sum_columns(distance(guide, at + x, shift, metric), earlier, size)
                store(distances, to + x, push(work, slots, size, x, sums))


@inlined
def _weigh(
    grid: Grid,
    size: int,
    patch: Patch,
    weighing: Weighing,
    rows: Span,
    frames: Frames,
    work: Block,
    distances: Block,
    weights: Block,
) -> None:
    for frame in range(frames.weighed[0], frames.weighed[1]):
        first, last = widen((frame, frame + 1), patch.half_depth, frames.existing)
        offset, factor = calibration(weighing, patch, frame, frames)
        for y in range(rows[0], rows[1]):
            slots = slots_of(weight_ring(grid, patch) + frame * grid.row, y, grid.slab, size)
            at, to, earlier = _row(grid, y, first), _row(grid, y, frame), (splat(0.0), splat(0.0))
            for x in range(0, grid.row, LANES):
                z = sum_taps(distances, at + x, grid.row, last - first) * factor - offset * factor
                sums, earlier = _sum_columns(weight(z, TWO_SIDED), earlier, size)
                store(weights, to + x, push(work, slots, size, x, sums))


@inlined
def _spread(
    grid: Grid, patch: Patch, y: int, frames: Frames, weights: Block, work: Block, to: int
) -> None:
    for frame in range(frames.paired[0], frames.paired[1]):
        first, last = widen((frame, frame + 1), patch.half_depth, frames.existing)
        at = _row(grid, y, first)
        for x in range(0, grid.row, LANES):
            store(
                work, to + frame * grid.row + x, sum_taps(weights, at + x, grid.row, last - first)
            )


@inlined
def _accumulate(grid: Grid, totals: Totals, here: int, works: Block, pairs: Integers) -> None:
    """Each row of `pairs` has where a shift's weights and the opposite ones are, and the shift.

    Two sums are kept at a time, since four would fill all of AVX2's registers.
    """
    sums, values, volume = totals.sums, totals.values, grid.volume
    for x in range(grid.first_frame * grid.row, grid.last_frame * grid.row, LANES):
        at, centre = here + x, load(values, here + x)
        differences, squares = splat(0.0), splat(0.0)
        for n in range(len(pairs)):
            first = load(values, at + pairs[n, 2]) - centre
            forward = load(works, pairs[n, 0] + x) * first
            differences, squares = differences + forward, squares + forward * first
            second = load(values, at - pairs[n, 2]) - centre
            backward = load(works, pairs[n, 1] + x) * second
            differences, squares = differences + backward, squares + backward * second
        add(sums, DIFFERENCES * volume + at, differences)
        add(sums, SQUARED_DIFFERENCES * volume + at, squares)
        weights, squared_weights = splat(0.0), splat(0.0)
        for n in range(len(pairs)):
            ahead, behind = load(works, pairs[n, 0] + x), load(works, pairs[n, 1] + x)
            weights += ahead + behind
            squared_weights = squared_weights + ahead * ahead + behind * behind
        add(sums, WEIGHTS * volume + at, weights)
        add(sums, SQUARED_WEIGHTS * volume + at, squared_weights)


@kernel
def sweep_usual_blocks(
    grid: Grid,
    patch: Patch,
    weighing: Weighing,
    shifts: Integers,
    guide: Block,
    totals: Totals,
    works: Block,
    between: Block,
    pairs: Integers,
) -> None:
    """Do as `sweep_blockwise`. Each branch compiles without any in its loops."""
    lag, is_gaussian = 2 * patch.radius, weighing.metric == GAUSSIAN
    distances, weights = between[0], between[1]
    for start in range(0, grid.last_slab + lag, ROWS_AT_ONCE):
        stop = min(start + ROWS_AT_ONCE, grid.last_slab + lag)
        for n in range(len(shifts)):
            dt, dy, dx = shifts[n, 0], shifts[n, 1], shifts[n, 2]
            shift, top = dy * grid.slab + dt * grid.row + dx, grid.first_slab - dy
            frames, work = frames_for(grid, patch, dt, patch.half_depth), works[n]
            kept = dy + ROWS_AT_ONCE
            if start == 0:
                clear_pairs(grid, patch, kept, work)
            rows, compared = (max(top - lag, start), stop), frames.compared
            if patch.radius == 2 and is_gaussian:
                _compare(grid, 5, GAUSSIAN, guide, rows, shift, compared, work, distances)
            elif patch.radius == 2:
                _compare(grid, 5, POISSON, guide, rows, shift, compared, work, distances)
            elif is_gaussian:
                _compare(grid, 7, GAUSSIAN, guide, rows, shift, compared, work, distances)
            else:
                _compare(grid, 7, POISSON, guide, rows, shift, compared, work, distances)
            rows = max(top, start), stop
            if patch.radius == 2:
                _weigh(grid, 5, patch, weighing, rows, frames, work, distances, weights)
            else:
                _weigh(grid, 7, patch, weighing, rows, frames, work, distances, weights)
            for y in range(max(top + lag, start), stop):
                own, opposite = pair_at(grid, patch, y, (dt, dy, dx), kept)
                _spread(grid, patch, y, frames, weights, work, own)
                pair, moved = pairs[y - start, n], n * works.shape[1] + lag
                pair[0], pair[1], pair[2] = own + moved, opposite + moved, shift
        for y in range(max(grid.first_slab + lag, start), stop):
            _accumulate(grid, totals, (y - lag) * grid.slab, works, pairs[y - start])
