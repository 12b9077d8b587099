"""From the distances between patches to their weights."""

from typing import NamedTuple

from napari_nonlocal.kernels.machine.jit import inlined
from napari_nonlocal.kernels.machine.simd import LANES, Vector, store
from napari_nonlocal.kernels.patch_loops.layout import (
    DISTANCE_ROWS,
    WEIGHT_ROWS,
    Frames,
    Grid,
    Patch,
    weight_ring,
    widen,
)
from napari_nonlocal.kernels.patch_loops.window_sums import (
    USUAL_SIZE,
    column_taps,
    sum_frames,
    sum_rows,
    sum_taps,
)
from napari_nonlocal.kernels.profiles import EXPONENTIAL, weight
from napari_nonlocal.kernels.region import Block


class Weighing(NamedTuple):
    metric: int
    profile: int
    # Row n - 1 holds the offset and factor that turn the distance between patches of n frames into
    # z: patches are cut short at the ends of a stack.
    calibration: Block


@inlined
def calibration(
    weighing: Weighing, patch: Patch, frame: int, frames: Frames
) -> tuple[float, float]:
    first, last = widen((frame, frame + 1), patch.half_depth, frames.existing)
    return weighing.calibration[last - first - 1, 0], weighing.calibration[last - first - 1, 1]


@inlined
def _weight(work: Block, at: int, taps: int, scale: tuple[float, float], profile: int) -> Vector:
    offset, factor = scale
    return weight(sum_taps(work, at, 1, taps) * factor - offset * factor, profile)


@inlined
def weigh_slab(
    grid: Grid, patch: Patch, weighing: Weighing, frames: Frames, work: Block, to: int
) -> None:
    """Finish the sums in `DISTANCE_ROWS`, and put their weights into the slab at `to`."""
    rows, taps = DISTANCE_ROWS * grid.slab, column_taps(patch)
    columns = sum_frames(grid, patch, work, rows, frames.weighed, frames.existing)
    for frame in range(frames.weighed[0], frames.weighed[1]):
        scale, start = calibration(weighing, patch, frame, frames), frame * grid.row
        if taps == USUAL_SIZE and weighing.profile == EXPONENTIAL:  # compiles without branches
            for x in range(start, start + grid.row, LANES):
                store(work, to + x, _weight(work, columns + x, USUAL_SIZE, scale, EXPONENTIAL))
        else:
            for x in range(start, start + grid.row, LANES):
                store(work, to + x, _weight(work, columns + x, taps, scale, weighing.profile))


@inlined
def weigh_blocks(
    grid: Grid, patch: Patch, weighing: Weighing, frames: Frames, work: Block, y: int
) -> None:
    """Put slab `y`'s weights into their ring, and the ring's sum into `WEIGHT_ROWS`."""
    ring = weight_ring(grid, patch)
    weigh_slab(grid, patch, weighing, frames, work, ring + y % (2 * patch.radius + 1) * grid.slab)
    sum_rows(grid, patch, work, ring, y, frames.weighed, WEIGHT_ROWS * grid.slab)
