"""Measuring arrays of one shape tile by tile, in bounded memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import Index, Layout
from napari_nonlocal.stack.run import Control, run
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.tasks import TileByTile
from napari_nonlocal.stack.tiles import Position, Tile, TilePlan

Measure = Callable[[list[NDArray[np.float64]], Tile], dict[str, Any]]


@dataclass(frozen=True)
class _Together:
    """Several arrays read as one, which has an extra last axis."""

    arrays: Sequence[Array]

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return np.stack([read(array, [index])[0] for array in self.arrays], axis=-1)


@dataclass(frozen=True)
class _Measuring(TileByTile):
    plan: TilePlan
    measure: Measure

    def __call__(self, piece: NDArray[Any], tile: Tile) -> dict[str, Any]:
        pieces = np.moveaxis(piece, -1, 0)
        return self.measure([float_block(one, self.plan.layout) for one in pieces], tile)


def float_block(piece: NDArray[Any], layout: Layout) -> NDArray[np.float64]:
    """Without alpha, and with NaN for infinity."""
    block = layout.as_block(piece)[: layout.colours]
    return np.where(np.isfinite(block), block, np.nan).astype(float)


def measure_tiles(
    arrays: Sequence[Array], plan: TilePlan, measure: Measure, control: Control
) -> dict[str, NDArray[Any]]:
    """What `measure` returns for each tile, stacked. It is given float blocks."""
    if len({tuple(array.shape) for array in arrays}) > 1:
        shapes = " and ".join(str(tuple(array.shape)) for array in arrays)
        raise ValueError(f"The images must have one shape, but have {shapes}.")
    results: dict[Position, dict[str, Any]] = {}
    run(_Measuring(plan, measure), _Together(arrays), results.__setitem__, control)
    ordered = [results[position] for position in sorted(results)]
    return {name: np.array([result[name] for result in ordered]) for name in ordered[0]}
