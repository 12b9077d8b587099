"""Everything needed to denoise any tile of one stack. It pickles, so it runs on any worker."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.chunking import Chunking
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.tasks import Task, TileByTile
from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.box import Box, Shape, centred, extent, hull
from napari_nonlocal.stages.chain import needed_work
from napari_nonlocal.stages.stage import IMAGE, Fields, Pixels, Stage

Dtypes = dict[str, np.dtype[Any]]  # of the image and of each map

# Sections recompute their borders, and what a section holds at once grows with its width.
_TILES_ACROSS_A_SECTION = 4
_MOST_TILES_IN_A_SECTION = 1024
_WIDE_HALO = 400  # pixels, as when motion is followed, beyond which sections are twice as wide
_HD_PIXELS = 1920 * 1088  # so they are up to this size of frame, which one section then holds


@dataclass(frozen=True)
class Job:
    plan: TilePlan
    chunkings: tuple[Chunking, ...]  # one for each channel
    dtypes: Dtypes
    widening: int = 1  # of the sections, along Y and X

    @classmethod
    def of(
        cls, layout: Layout, chains: Sequence[Callable[[Stage], Stage]], dtypes: Dtypes
    ) -> "Job":
        """Each channel's chain is given its pixels, and returns its last stage."""
        shape = tuple(map(layout.size, layout.grid))
        pixels = Pixels(shape, TilePlan.make(layout).stage_chunk, layout.size("S"))
        stages = [chain(pixels) for chain in chains]
        plan = TilePlan.make(layout, max(stage.recomputed.lateral for stage in stages))
        tiles_across = max(plan.counts[layout.axes.index(letter)] for letter in "YX")
        is_hd = math.prod(shape[2:]) <= _HD_PIXELS and not layout.also_across
        is_hd &= tiles_across > _TILES_ACROSS_A_SECTION
        widening = 2 if is_hd or max(map(_lateral_halo, stages)) > _WIDE_HALO else 1
        first = layout.to_grid(plan.tile((0,) * len(layout.axes)))
        diagonal = list(_diagonal_sections(plan, widening * _TILES_ACROSS_A_SECTION))
        chunkings = (Chunking.of(stage, first, diagonal) for stage in stages)
        return cls(plan, tuple(chunkings), dtypes, widening)

    def in_whole_planes(self) -> "Job":
        """Cut nothing along Y and X, for a small stack that one thread is to denoise."""
        layout = self.plan.layout
        sides = zip(layout.axes, layout.shape, self.plan.sides, strict=True)
        plan = TilePlan(layout, tuple(size if axis in "YX" else side for axis, size, side in sides))
        return replace(
            self, plan=plan, chunkings=tuple(map(Chunking.in_whole_planes, self.chunkings))
        )

    def section(self, threads: int) -> Shape:
        """Count the tiles, along each axis, that are planned at once and share their stages."""
        layout = self.plan.layout
        counts = dict(zip(layout.axes, self.plan.counts, strict=True))
        widths = dict.fromkeys(layout.also_across or "", 1) | dict.fromkeys("YX", self.widening)
        lengths = {a: min(counts[a], n * _TILES_ACROSS_A_SECTION) for a, n in widths.items()}
        most = self.widening * _MOST_TILES_IN_A_SECTION
        lengths[layout.grid[0]] = most // max(math.prod(lengths.values()), 4 * self.widening)
        return tuple(lengths.get(letter, 1) for letter in layout.axes)

    def tasks(self, tiles: Sequence[Box], *, share_out: bool = False) -> list[Task]:
        """With `share_out`, the tiles are strips of a preview, which each get a thread."""
        layout = self.plan.layout
        channel, boxes = layout.channel_of(tiles[0]), tuple(map(layout.to_grid, tiles))
        chunking = self.chunkings[channel]
        for strip in boxes[:-1] if share_out else ():
            chunking = chunking.shared_out(strip)
        return [
            replace(task, compute=partial(_delivered, task.compute, layout, tile, self.dtypes))
            for task, tile in zip(chunking.tasks(boxes, layout, channel), tiles, strict=True)
        ]


def _lateral_halo(last: Stage) -> int:
    """Return how far around the pixel in the middle the stack is read."""
    work = needed_work(last, centred(last.shape, (1,) * 4))
    return max(len(span) for box in work.values() for span in box[2:]) // 2


def _diagonal_sections(plan: TilePlan, step: int) -> Iterator[Box]:
    """Yield enough sections to show where each one starts and ends along Y and X."""
    axes = plan.layout.axes
    starts = (range(0, plan.counts[axes.index(letter)], step) for letter in "YX")
    for y, x in itertools.zip_longest(*starts, fillvalue=0):
        corners = ({"Y": y + n, "X": x + n} for n in (0, step - 1))
        tiles = (plan.tile(tuple(corner.get(a, 0) for a in axes)) for corner in corners)
        yield plan.layout.to_grid(hull(tiles))


def _delivered(
    compute: Callable[..., Fields], layout: Layout, tile: Box, dtypes: Dtypes, *inputs: Any
) -> Fields:
    """Give the last stage's fields the stack's own axes, and the types that were asked for."""
    blocks, outputs = compute(*inputs), {}
    for name, dtype in dtypes.items():
        outputs[name] = np.empty(extent(tile), dtype)
        output = layout.on_grid(outputs[name])
        for frame in range(output.shape[1]):  # a frame stays in the cache
            output[:, frame] = _cast(blocks[name][:, frame], dtype)
    return outputs


@dataclass(frozen=True)
class Copy(TileByTile):
    """Work that changes nothing, to write out an image and maps that exist already."""

    dtypes: Dtypes
    maps: dict[str, Array]

    def __call__(self, piece: NDArray[Any], tile: Box) -> Fields:
        maps = {name: read(array, tile) for name, array in self.maps.items()}
        return {IMAGE: _cast(piece, self.dtypes[IMAGE]), **maps}


def _cast(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    try:
        with np.errstate(over="raise", invalid="raise", under="ignore"):
            if dtype.kind != "f" and values.dtype != dtype:
                limits = np.iinfo(dtype)
                # As a float, the largest 64-bit integer would round up and wrap.
                highest = np.nextafter(limits.max, 0) if dtype.itemsize == 8 else limits.max
                values = np.rint(values, dtype=np.float64).clip(limits.min, highest)
            return values.astype(dtype, copy=False)
    except FloatingPointError:
        raise ValueError(
            f"The result has NaN or very large values that dtype {dtype} cannot hold; "
            "ask for a wider floating-point dtype."
        ) from None
