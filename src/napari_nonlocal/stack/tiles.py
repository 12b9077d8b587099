"""The tile plan. It follows from the shape and the reach alone, never from chunks or workers."""

import math
from dataclasses import dataclass

from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods.base.boxes import Box
from napari_nonlocal.stack.axes import Index, Layout

_PLANE_SIDE = 512
_VOLUME_SIDE = 256
_VOLUME_DEPTH = 32
_SIDE_PER_HALO = 4
_BATCH_PIXELS_PER_THREAD = 12_000_000
_SHORTEST_SPLIT = 128  # a lone tile this tall is halved, so that a small image uses two cores

Position = tuple[int, ...]


@dataclass(frozen=True)
class Tile:
    channel: int
    core: Index  # where its result goes
    padded: Index  # what it reads: the core and its halo
    region: Region  # the core, within the block that `padded` gives


@dataclass(frozen=True)
class TilePlan:
    layout: Layout
    sides: tuple[int, ...]
    halos: tuple[int, ...]

    @classmethod
    def make(cls, layout: Layout, reach: Reach, costly_halo: int = 0) -> "TilePlan":
        """Tiles grow with the part of their halo that is computed, not with what is only read."""
        lateral = max(_VOLUME_SIDE if layout.across else _PLANE_SIDE, _SIDE_PER_HALO * costly_halo)
        longest = {"Y": lateral, "X": lateral, "S": layout.size("S")}
        halos = {"Y": reach.lateral, "X": reach.lateral}
        if layout.across:
            longest[layout.across], halos[layout.across] = _VOLUME_DEPTH, reach.depth
        if layout.across and layout.also_across:
            longest |= {
                "Y": lateral // 2,
                "X": lateral // 2,
                layout.also_across: _VOLUME_DEPTH // 2,
            }
            longest[layout.across] = max(_VOLUME_DEPTH // 4, 1)
        counts = {axis: math.ceil(layout.size(axis) / side) for axis, side in longest.items()}
        if math.prod(counts.values()) == 1 and layout.size("Y") >= _SHORTEST_SPLIT:
            counts["Y"] = 2
        sides = {axis: math.ceil(layout.size(axis) / count) for axis, count in counts.items()}
        if layout.across:  # full depth, so that memory is the same for a short stack and a long one
            sides[layout.across] = min(longest[layout.across], layout.size(layout.across))
        return cls(
            layout,
            tuple(sides.get(axis, 1) for axis in layout.axes),
            tuple(halos.get(axis, 0) for axis in layout.axes),
        )

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-n // side) for n, side in zip(self.layout.shape, self.sides, strict=True))

    @property
    def stage_chunk(self) -> tuple[int, ...]:
        """On the stages' grid. A coarser stage has fewer pixels, so this may exceed a tile."""
        sides = dict(zip(self.layout.axes, self.sides, strict=True))
        lateral = _VOLUME_SIDE // 2 if self.layout.also_across else _VOLUME_SIDE
        frames, slices = (sides.get(letter, 1) for letter in self.layout.grid[:2])
        return frames, slices, lateral, lateral

    @property
    def everything(self) -> Box:
        return tuple(map(range, self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def core(self, box: Box) -> Index:
        return tuple(
            slice(tiles.start * side, min(tiles.stop * side, size))
            for tiles, side, size in zip(box, self.sides, self.layout.shape, strict=True)
        )

    def padded(self, core: Index) -> Index:
        return tuple(
            slice(max(span.start - halo, 0), min(span.stop + halo, size))
            for span, halo, size in zip(core, self.halos, self.layout.shape, strict=True)
        )

    def tile(self, position: Position) -> Tile:
        return self.tile_around(self.core(tuple(range(n, n + 1) for n in position)))

    def tile_around(self, core: Index) -> Tile:
        padded = self.padded(core)
        spans = dict(zip(self.layout.axes, zip(core, padded, strict=True), strict=True))
        one_plane = slice(0, 1), slice(0, 1)
        inner, outer = zip(
            spans.get(self.layout.across or "", one_plane), spans["Y"], spans["X"], strict=True
        )
        starts, stops = zip(
            *((span.start, span.stop) for span in relative(inner, outer)), strict=True
        )
        region = Region(starts, stops, anchor=tuple(span.start for span in outer))
        channel = core[self.layout.axes.index("C")].start if "C" in self.layout.axes else 0
        return Tile(channel, core, padded, region)

    def batch(self, threads: int) -> tuple[int, ...]:
        """How many tiles to read at once, along each axis; whole planes come first.

        They keep that many threads busy, and are otherwise bounded in pixels.
        """
        pixels = _BATCH_PIXELS_PER_THREAD * threads
        lengths = [1] * len(self.sides)
        fastest_first = sorted(
            range(len(lengths)), key=lambda n: "XYSCZT".index(self.layout.axes[n])
        )
        for axis in fastest_first:
            spans = [
                min(length * side + 2 * halo, size)
                for length, side, halo, size in zip(
                    lengths, self.sides, self.halos, self.layout.shape, strict=True
                )
            ]
            room = pixels // (math.prod(spans) // spans[axis]) - 2 * self.halos[axis]
            wanted = max(room // self.sides[axis], math.ceil(threads / math.prod(lengths)), 1)
            lengths[axis] = min(wanted, self.counts[axis])
        return tuple(lengths)


def relative(index: Index, outer: Index) -> Index:
    """`index` as seen from an array that holds only `outer`."""
    return tuple(
        slice(span.start - origin.start, span.stop - origin.start)
        for span, origin in zip(index, outer, strict=True)
    )


def shape_of(index: Index) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in index)
