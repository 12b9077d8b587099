"""Measuring arrays of one shape tile by tile, in bounded memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Floats, Halo, Region
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.run import Control, run
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tasks import TileByTile
from napari_nonlocal.stack.tiles import Position, TilePlan
from napari_nonlocal.stack.virtual import Stacked
from napari_nonlocal.stages.box import Box

# It is given a block of each array, the tile's region within those, and the tile's channel.
Measure = Callable[[list[Floats], Region, int], dict[str, Any]]


@dataclass(frozen=True)
class _Measuring(TileByTile):
    halo: Halo
    measure: Measure

    def padded(self, tile: Box) -> Box:
        return self.plan.layout.padded(tile, self.halo)[0]

    def __call__(self, piece: NDArray[Any], tile: Box) -> dict[str, Any]:
        layout = self.plan.layout
        blocks = [float_block(one, layout) for one in np.moveaxis(piece, -1, 0)]
        return self.measure(blocks, layout.padded(tile, self.halo)[1], layout.channel_of(tile))


def float_block(piece: NDArray[Any], layout: Layout) -> Floats:
    """Return the colours without alpha, and with NaN for infinity."""
    block = layout.as_block(piece)[: layout.colours]
    return np.where(np.isfinite(block), block, np.nan).astype(float)


def measure_tiles(
    arrays: Sequence[Array], layout: Layout, halo: Halo, measure: Measure, control: Control
) -> dict[str, NDArray[Any]]:
    """Stack what `measure` returns for each tile."""
    if len({tuple(array.shape) for array in arrays}) > 1:
        shapes = " and ".join(str(tuple(array.shape)) for array in arrays)
        raise ValueError(f"The images must have one shape, but have {shapes}.")
    results: dict[Position, dict[str, Any]] = {}
    work = _Measuring(TilePlan.make(layout), halo, measure)
    run(work, Stacked(arrays, len(layout.axes)), results.__setitem__, control)
    ordered = [results[position] for position in sorted(results)]
    return {name: np.array([result[name] for result in ordered]) for name in ordered[0]}
