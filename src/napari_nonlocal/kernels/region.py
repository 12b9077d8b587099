"""Boxes inside a block, so that each stage computes only what the next one needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Block: TypeAlias = NDArray[Any]  # float32, which NumPy's annotations lose in arithmetic


class Reach(NamedTuple):
    """How far a stage looks from a pixel, in frames and in pixels."""

    depth: int = 0
    lateral: int = 0

    def plus(self, other: "Reach") -> "Reach":
        return Reach(self.depth + other.depth, self.lateral + other.lateral)


@dataclass(frozen=True)
class Region:
    """A box of (depth, height, width) indices, from `start` up to `stop`.

    `anchor` is where index 0 lies in the whole stack, for patterns that all tiles must agree on.
    """

    start: tuple[int, ...]
    stop: tuple[int, ...]
    anchor: tuple[int, ...] = (0, 0, 0)

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> "Region":
        return cls((0, 0, 0), tuple(shape[-3:]))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(stop - start for start, stop in zip(self.start, self.stop, strict=True))

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.start, self.stop))

    def grown(self, reach: Reach, shape: tuple[int, ...]) -> "Region":
        """This box and what lies within `reach` of it, as far as an array of `shape` goes."""
        margins = np.array([reach.depth, reach.lateral, reach.lateral])
        start = np.maximum(self.start - margins, 0)
        stop = np.minimum(self.stop + margins, shape[-3:])
        return Region(tuple(start.tolist()), tuple(stop.tolist()), self.anchor)

    def within(self, outer: "Region") -> "Region":
        """This box in the indices of an array that covers `outer`."""
        start, stop = np.subtract(self.start, outer.start), np.subtract(self.stop, outer.start)
        anchor = np.add(self.anchor, outer.start)
        return Region(tuple(start.tolist()), tuple(stop.tolist()), tuple(anchor.tolist()))

    def of(self, block: Block) -> Block:
        return block[..., self.slices[0], self.slices[1], self.slices[2]]

    def mirrored_of(self, block: Block, reach: Reach) -> Block:
        """This box with a margin of `reach` all round, mirrored where the block ends."""
        available = self.grown(reach, block.shape)
        margins = np.array([reach.depth, reach.lateral, reach.lateral])
        before = margins - np.subtract(self.start, available.start)
        after = margins - np.subtract(available.stop, self.stop)
        widths = [(0, 0)] * (block.ndim - 3) + list(zip(before, after, strict=True))
        return np.pad(available.of(block), widths, mode="reflect")


def mirrored(indices: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    """Indices beyond the ends, reflected so that the first and the last are repeated."""
    folded = indices % (2 * size)
    return np.minimum(folded, 2 * size - 1 - folded)
