"""Everything needed to denoise any tile of one stack. It pickles, so it runs on any worker."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.methods.base.boxes import Box
from napari_nonlocal.methods.base.method import ALPHA, IMAGE
from napari_nonlocal.methods.base.stage import Pixels, Stage
from napari_nonlocal.methods.steps.pipeline import Pipeline
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.chunking import Chunking
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tasks import Outputs, Task, TileByTile
from napari_nonlocal.stack.tiles import Tile, TilePlan, relative, shape_of

Dtypes = dict[str, np.dtype[Any]]  # of the image and of each map

# Sections recompute their borders, and what a section holds at once grows with its width.
_TILES_ACROSS_A_SECTION = 4
_MOST_TILES_IN_A_SECTION = 1024


@dataclass(frozen=True)
class FilterJob(TileByTile):
    plan: TilePlan
    pipelines: tuple[Pipeline, ...]  # one for each channel
    dtypes: Dtypes

    def __call__(self, piece: NDArray[Any], tile: Tile) -> Outputs:
        """The image and maps on the tile's core, from the pixels of its padded box."""
        layout = self.plan.layout
        blocks = self.pipelines[tile.channel](layout.as_block(piece)[: layout.colours], tile.region)
        alpha = layout.as_block(piece[relative(tile.core, tile.padded)])[layout.colours :]
        return _outputs(blocks | {ALPHA: alpha}, layout.as_block, tile, layout.colours, self.dtypes)


@dataclass(frozen=True)
class StagedJob:
    plan: TilePlan
    chunkings: tuple[Chunking, ...]  # one for each channel
    dtypes: Dtypes

    @classmethod
    def of(
        cls, plan: TilePlan, chains: Sequence[Callable[[Stage], Stage]], dtypes: Dtypes
    ) -> "StagedJob":
        """Each channel's chain gives its last stage, from its pixels."""
        layout = plan.layout
        first = layout.box_of(plan.tile((0,) * len(layout.axes)).core)
        pixels = Pixels(tuple(map(layout.size, layout.grid)), plan.stage_chunk, layout.size("S"))
        diagonal = list(_diagonal_sections(plan))
        return cls(
            plan, tuple(Chunking.of(chain(pixels), first, diagonal) for chain in chains), dtypes
        )

    def section(self, threads: int) -> tuple[int, ...]:
        """Always the same, since it is the stages that a section's tiles share."""
        layout, counts = (
            self.plan.layout,
            dict(zip(self.plan.layout.axes, self.plan.counts, strict=True)),
        )
        wide = "YX" + (layout.also_across or "")
        lengths = {letter: min(counts[letter], _TILES_ACROSS_A_SECTION) for letter in wide}
        lengths[layout.grid[0]] = _MOST_TILES_IN_A_SECTION // max(math.prod(lengths.values()), 4)
        return tuple(lengths.get(letter, 1) for letter in layout.axes)

    def tasks(self, tiles: Sequence[Tile]) -> list[Task]:
        layout, channel = self.plan.layout, tiles[0].channel

        boxes = tuple(layout.box_of(tile.core) for tile in tiles)
        tasks = self.chunkings[channel].tasks(boxes, layout, channel)
        return [
            replace(task, compute=partial(_delivered, task.compute, layout, tile, self.dtypes))
            for task, tile in zip(tasks, tiles, strict=True)
        ]


Job = FilterJob | StagedJob


def _diagonal_sections(plan: TilePlan) -> Iterator[Box]:
    """Enough of them to show where each one starts and ends along Y and X."""
    counts, step = dict(zip(plan.layout.axes, plan.counts, strict=True)), _TILES_ACROSS_A_SECTION
    starts = (range(0, counts[axis], step) for axis in "YX")
    for y, x in itertools.zip_longest(*starts, fillvalue=0):
        tiles = {"Y": range(y, y + step), "X": range(x, x + step)}
        yield plan.layout.box_of(plan.core(tuple(tiles.get(axis, range(1)) for axis in counts)))


def _delivered(
    compute: Callable[..., Outputs], layout: Layout, tile: Tile, dtypes: Dtypes, *inputs: Any
) -> Outputs:
    return _outputs(compute(*inputs), layout.on_grid, tile, layout.colours, dtypes)


def _outputs(
    blocks: Outputs, view: Callable[..., NDArray[Any]], tile: Tile, colours: int, dtypes: Dtypes
) -> Outputs:
    """With the stack's own axes and the wanted types. `view` shows an output as a block."""
    outputs = {name: np.zeros(shape_of(tile.core), dtype) for name, dtype in dtypes.items()}
    for name, output in outputs.items():
        view(output)[:colours] = _cast(blocks[name], output.dtype)
    view(outputs[IMAGE])[colours:] = _cast(blocks[ALPHA], dtypes[IMAGE])
    return outputs


@dataclass(frozen=True)
class Copy(TileByTile):
    """A job that changes nothing, to write out an image and maps that exist already."""

    plan: TilePlan
    dtypes: Dtypes
    maps: dict[str, Array]

    def __call__(self, piece: NDArray[Any], tile: Tile) -> Outputs:
        maps = {name: np.asarray(array[tile.core]) for name, array in self.maps.items()}
        return {IMAGE: _cast(piece, self.dtypes[IMAGE]), **maps}


def _cast(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    try:
        with np.errstate(over="raise", invalid="raise", under="ignore"):
            if dtype.kind != "f" and values.dtype != dtype:
                limits = np.iinfo(dtype)
                # As a float, the largest 64-bit integer would round up and wrap.
                highest = np.nextafter(limits.max, 0) if dtype.itemsize == 8 else limits.max
                values = np.clip(np.rint(values.astype(np.float64)), limits.min, highest)
            return values.astype(dtype, copy=False)
    except FloatingPointError:
        raise ValueError(
            f"The result has NaN or very large values that dtype {dtype} cannot hold; "
            "ask for a wider floating-point dtype."
        ) from None
