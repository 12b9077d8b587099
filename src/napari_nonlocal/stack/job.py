"""Everything needed to denoise any tile of one stack. It pickles, so it runs on any worker."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.methods.base.method import IMAGE
from napari_nonlocal.methods.steps.pipeline import Pipeline
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tiles import Tile, TilePlan, relative, shape_of

Outputs = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Job:
    plan: TilePlan
    pipelines: tuple[Pipeline, ...]  # one for each channel
    dtypes: dict[str, np.dtype[Any]]  # of the image and of each map

    def __call__(self, piece: NDArray[Any], tile: Tile) -> Outputs:
        """The image and maps on the tile's core, from the pixels of its padded box."""
        layout = self.plan.layout
        colours = layout.colours
        blocks = self.pipelines[tile.channel](layout.as_block(piece)[:colours], tile.region)
        outputs = {
            name: np.zeros(shape_of(tile.core), dtype) for name, dtype in self.dtypes.items()
        }
        for name, output in outputs.items():
            layout.as_block(output)[:colours] = _cast(blocks[name], output.dtype)
        alpha = layout.as_block(piece[relative(tile.core, tile.padded)])[colours:]
        layout.as_block(outputs[IMAGE])[colours:] = _cast(alpha, self.dtypes[IMAGE])
        return outputs


@dataclass(frozen=True)
class Copy:
    """A job that changes nothing, to write out an image and maps that exist already."""

    plan: TilePlan
    dtypes: dict[str, np.dtype[Any]]
    maps: dict[str, Array]

    def __call__(self, piece: NDArray[Any], tile: Tile) -> Outputs:
        maps = {name: np.asarray(array[tile.core]) for name, array in self.maps.items()}
        return {IMAGE: _cast(piece, self.dtypes[IMAGE]), **maps}


class Work(Protocol):
    """Whatever can be run tile by tile."""

    @property
    def plan(self) -> TilePlan: ...

    def __call__(self, piece: NDArray[Any], tile: Tile) -> Outputs: ...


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
