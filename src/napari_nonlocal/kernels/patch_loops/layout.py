"""The sizes of a sweep, and where its steps keep their slabs in the `work` buffer."""

from typing import NamedTuple

from napari_nonlocal.kernels.machine.jit import inlined
from napari_nonlocal.kernels.machine.simd import LANES, splat, store
from napari_nonlocal.kernels.region import Block

# Slabs that hold a partial window sum. The rings follow them.
DISTANCE_ROWS, WEIGHT_ROWS, FRAME_SUMS, _RINGS = range(1, 5)

Span = tuple[int, int]


class Grid(NamedTuple):
    """The buffers' strides, and the slabs and frames whose sums are wanted."""

    colours: int
    depth: int
    row: int
    slab: int
    volume: int
    first_slab: int
    last_slab: int
    first_frame: int
    last_frame: int


class Patch(NamedTuple):
    radius: int
    half_depth: int
    window: Block  # the weights of its pixels; empty for a plain square


class Frames(NamedTuple):
    """The frames that each step of one shift covers."""

    existing: Span  # their partners exist
    paired: Span  # they or their partners are wanted
    weighed: Span
    compared: Span


def work_slabs(patch_radius: int, pairs_kept: int) -> int:
    return _RINGS + 2 * (2 * patch_radius + 1) + pairs_kept + 3


@inlined
def distance_ring(grid: Grid) -> int:
    """The pixel distances of as many slabs as a patch has rows."""
    return _RINGS * grid.slab


@inlined
def weight_ring(grid: Grid, patch: Patch) -> int:
    """As many slabs of weights that are yet to be spread over their patches."""
    return (_RINGS + 2 * patch.radius + 1) * grid.slab


@inlined
def pair_ring(grid: Grid, patch: Patch) -> int:
    """Final weights, kept until the opposite shift needs them, with a spare slab on each side."""
    return (_RINGS + 2 * (2 * patch.radius + 1) + 1) * grid.slab


@inlined
def widen(frames: Span, by: int, limits: Span) -> Span:
    return max(frames[0] - by, limits[0]), min(frames[1] + by, limits[1])


@inlined
def frames_for(grid: Grid, patch: Patch, dt: int, spread: int) -> Frames:
    """For a shift by `dt` frames, whose weights are spread over `spread` more on each side."""
    existing = max(0, -dt), min(grid.depth, grid.depth - dt)
    paired = widen((grid.first_frame - max(dt, 0), grid.last_frame - min(dt, 0)), 0, existing)
    weighed = widen(paired, spread, existing)
    return Frames(existing, paired, weighed, widen(weighed, patch.half_depth, existing))


@inlined
def clear_pairs(grid: Grid, patch: Patch, kept: int, work: Block) -> None:
    """Pairs with a frame that does not exist are never written, and so weigh nothing."""
    ring = pair_ring(grid, patch)
    for x in range(ring - grid.slab, ring + (kept + 1) * grid.slab, LANES):
        store(work, x, splat(0.0))


@inlined
def pair_at(grid: Grid, patch: Patch, y: int, shift: tuple[int, int, int], kept: int) -> Span:
    """Where the newest weights go in a ring of `kept` slabs, and where the opposite shift's are."""
    ring, (dt, dy, dx) = pair_ring(grid, patch), shift
    opposite = ring + (y - dy) % kept * grid.slab - dt * grid.row - dx
    return ring + y % kept * grid.slab, opposite
