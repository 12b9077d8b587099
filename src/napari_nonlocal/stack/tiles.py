"""The tile plan. It follows from the shape and the method alone, never from chunks or workers."""

import math
from dataclasses import dataclass

from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stages.box import Box, Shape

_PLANE_SIDE = 512
_VOLUME_SIDE = 256
_VOLUME_DEPTH = 32
_SIDE_PER_HALO = 4
_BATCH_PIXELS_PER_THREAD = 12_000_000
_SHORTEST_SPLIT = 128  # a single tile this tall is halved, so that a small image uses two cores

Position = tuple[int, ...]  # the number of a tile along each axis


@dataclass(frozen=True)
class TilePlan:
    layout: Layout
    sides: Shape

    @classmethod
    def make(cls, layout: Layout, costly_halo: int = 0) -> "TilePlan":
        """Tiles grow with the part of their halo that is computed, not with what is only read."""
        lateral = max(_VOLUME_SIDE if layout.across else _PLANE_SIDE, _SIDE_PER_HALO * costly_halo)
        longest = {"Y": lateral, "X": lateral, "S": layout.size("S")}
        if layout.across:
            longest[layout.across] = _VOLUME_DEPTH
        if layout.across and layout.also_across:
            longest["Y"] = longest["X"] = lateral // 2
            longest[layout.also_across] = _VOLUME_DEPTH // 2
            longest[layout.across] = max(_VOLUME_DEPTH // 4, 1)
        counts = {axis: math.ceil(layout.size(axis) / side) for axis, side in longest.items()}
        if math.prod(counts.values()) == 1 and layout.size("Y") >= _SHORTEST_SPLIT:
            counts["Y"] = 2
        sides = {axis: math.ceil(layout.size(axis) / count) for axis, count in counts.items()}
        if layout.across:  # full depth, so that memory is the same for a short stack and a long one
            sides[layout.across] = min(longest[layout.across], layout.size(layout.across))
        return cls(layout, tuple(sides.get(axis, 1) for axis in layout.axes))

    @property
    def counts(self) -> Shape:
        return tuple(-(-n // side) for n, side in zip(self.layout.shape, self.sides, strict=True))

    @property
    def stage_chunk(self) -> Shape:
        """The usual chunk of the stages. Along Y and X it does not follow a small image's tiles."""
        sides = dict(zip(self.layout.axes, self.sides, strict=True))
        lateral = _VOLUME_SIDE // 2 if self.layout.also_across else _VOLUME_SIDE
        if not self.layout.across and min(map(self.layout.size, "YX")) > 2 * _PLANE_SIDE:
            lateral = _PLANE_SIDE  # there are enough of them, and they have less halo
        frames, slices = (sides.get(letter, 1) for letter in self.layout.grid[:2])
        return frames, slices, lateral, lateral

    def __len__(self) -> int:
        return math.prod(self.counts)

    def tile(self, position: Position) -> Box:
        return tuple(
            range(number * side, min((number + 1) * side, size))
            for number, side, size in zip(position, self.sides, self.layout.shape, strict=True)
        )

    def batch(self, threads: int) -> Shape:
        """Choose how many tiles to read at once along each axis, with whole planes first.

        They keep that many threads busy, and are otherwise bounded in pixels.
        """
        wanted = max(_BATCH_PIXELS_PER_THREAD * threads // math.prod(self.sides), threads)
        lengths = [1] * len(self.sides)
        for axis in (self.layout.axes.index(a) for a in "XYSCZT" if a in self.layout.axes):
            lengths[axis] = max(min(wanted // math.prod(lengths), self.counts[axis]), 1)
        return tuple(lengths)
