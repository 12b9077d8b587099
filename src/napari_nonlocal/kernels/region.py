"""The part of a block that a filter computes, and the halo that it reads around that part."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Block: TypeAlias = NDArray[Any]  # float32, which NumPy's annotations lose in arithmetic
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Halo(NamedTuple):
    """How far a filter reads around a pixel, in frames and in pixels."""

    depth: int = 0
    lateral: int = 0

    def plus(self, other: "Halo") -> "Halo":
        return Halo(self.depth + other.depth, self.lateral + other.lateral)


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

    def grown(self, halo: Halo, shape: tuple[int, ...]) -> "Region":
        """This box and what lies within `halo` of it, as far as an array of `shape` goes."""
        margins = np.array([halo.depth, halo.lateral, halo.lateral])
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

    def mirrored_of(self, block: Block, halo: Halo) -> Block:
        """This box with a margin of `halo` all round, mirrored where the block ends."""
        available = self.grown(halo, block.shape)
        margins = np.array([halo.depth, halo.lateral, halo.lateral])
        before = margins - np.subtract(self.start, available.start)
        after = margins - np.subtract(available.stop, self.stop)
        widths = [(0, 0)] * (block.ndim - 3) + list(zip(before, after, strict=True))
        return np.pad(available.of(block), widths, mode="reflect")


def mirrored(indices: Integers, size: int, *, repeat_edge: bool) -> Integers:
    """Reflect the indices that lie beyond the ends of an axis back into it.

    Convolutions and patches reflect about the edge pixel. The DCT and resampling assume that the
    edge pixel is repeated.
    """
    period = 2 * size if repeat_edge else max(2 * size - 2, 1)
    folded = indices % period
    return np.where(folded < size, folded, period - folded - int(repeat_edge))
