"""Giving a method one plane, or one colour, of a block at a time."""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.method import Filter


@dataclass(frozen=True)
class PlaneByPlane:
    """For a method that keeps frames apart. A block may have several, for the noise's sake."""

    inner: Filter

    @property
    def reach(self) -> Reach:
        return Reach(0, self.inner.reach.lateral)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        if block.shape[1] == 1:
            return self.inner(block, region)
        plane = Region((0, *region.start[1:]), (1, *region.stop[1:]), (0, *region.anchor[1:]))
        frames = range(region.start[0], region.stop[0])
        planes = [self.inner(block[:, frame : frame + 1], plane) for frame in frames]
        return {name: np.concatenate([one[name] for one in planes], axis=1) for name in planes[0]}


@dataclass(frozen=True)
class ColourByColour:
    inner: Filter

    @property
    def reach(self) -> Reach:
        return self.inner.reach

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        colours = [self.inner(colour[None], region) for colour in block]
        return {name: np.concatenate([one[name] for one in colours]) for name in colours[0]}
