"""How a large OME-Zarr output is cut into shards, and which levels each one's writer makes."""

import math

from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.box import Shape

_MOST_UNSHARDED_CHUNKS = 512
_ENOUGH_SHARDS = 128  # to keep workers busy, and to lose little when a run is interrupted
_MOST_PIXELS = 2**25  # of a shard, which is put together in memory
_MOST_TILES_ACROSS = 4  # so that a shard lies within one section of a job
_COARSEST_SIDE = 128


def shard_sides(plan: TilePlan) -> Shape | None:
    """Return a whole number of tiles along each of the plan's axes, or None for a small output."""
    layout, sides = plan.layout, list(plan.sides)
    lateral = [layout.axes.index(letter) for letter in "XY"]
    planes = math.prod(layout.shape) // (layout.size("Y") * layout.size("X"))
    if planes * math.prod(plan.counts[axis] for axis in lateral) <= _MOST_UNSHARDED_CHUNKS:
        return None
    longest = dict.fromkeys(lateral, _MOST_TILES_ACROSS)
    longest |= {layout.axes.index(one): len(plan) for one in layout.grid[:1] if one in layout.axes}
    for axis, tiles in longest.items():
        while (
            sides[axis] < min(tiles * plan.sides[axis], layout.shape[axis])
            and 2 * math.prod(sides) <= _MOST_PIXELS
            and len(TilePlan(layout, tuple(sides))) > _ENOUGH_SHARDS
        ):
            sides[axis] = min(2 * sides[axis], plan.counts[axis] * plan.sides[axis])
    return tuple(sides)


def level_shapes(shape: Shape) -> list[Shape]:
    """Each level halves the last two axes, and drops an odd row or column."""
    shapes = [shape]
    while max(plane := shapes[-1][-2:]) > _COARSEST_SIDE and min(plane) > 1:
        shapes.append((*shape[:-2], plane[0] // 2, plane[1] // 2))
    return shapes


def levels_within(shard: Shape, shape: Shape) -> int:
    """Count the levels, the finest included, none of whose pixels straddles two shards."""
    cuts = [side for side, size in zip(shard[-2:], shape[-2:], strict=True) if side < size]
    levels = range(len(level_shapes(shape)))
    return sum(all(side % 2**level == 0 for side in cuts) for level in levels)
