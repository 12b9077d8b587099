"""Giving each frame its local mean back, on so coarse a grid that little noise comes with it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from napari_nonlocal.kernels.line_sums import Sums
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box, Shape
from napari_nonlocal.methods.base.stage import Stage

_SPACING = 48  # pixels between nodes
_FEW_PHOTONS = 100.0


@dataclass(frozen=True)
class _Nodes:
    """Linear interpolation along Y or X. `down` is the transpose of `up`, so sums are kept."""

    size: int

    @property
    def count(self) -> int:
        return max(round(self.size / _SPACING), 1)

    def _places(self, pixels: Block) -> Block:
        return ((pixels + 0.5) * self.count / self.size - 0.5).clip(0, self.count - 1)

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def up(self, span: range) -> Sums:
        before, share = np.divmod(self._places(np.array(span)), 1)
        nodes = np.minimum(before.astype(np.int64)[:, None] + [0, 1], self.count - 1)
        return Sums(nodes, np.stack([1 - share, share], axis=1))

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def down(self, span: range) -> Sums:
        nodes, spacing = np.array(span)[:, None], self.size / self.count
        pixels = ((nodes - 0.5) * spacing // 1).astype(np.int64) + np.arange(int(2 * spacing) + 2)
        weights = (1 - np.abs(self._places(pixels) - nodes)).clip(0)
        return Sums(pixels.clip(0, self.size - 1), weights * (pixels >= 0) * (pixels < self.size))


@dataclass(frozen=True, eq=False)
class LostMeans(Stage):
    """At each node, what was lost around it, over the variance there.

    Shared out by variance, a bright object's loss does not land on the dark around it.
    """

    restored: Stage  # the estimate, the data and their variance
    counts_photons: bool

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.restored,)

    @cached_property
    def planes(self) -> int:
        return self.restored.planes // 3

    @property
    def _nodes(self) -> list[_Nodes]:
        return [_Nodes(size) for size in self.restored.shape[2:]]

    @cached_property
    def shape(self) -> Shape:
        return *self.restored.shape[:2], *(nodes.count for nodes in self._nodes)

    @property
    def chunk(self) -> Shape:
        frames, slices, *field = self.restored.chunk
        return frames, slices, *(-(-side // _SPACING) for side in field)

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (
            (*box[:2], *(n.down(span).span for n, span in zip(self._nodes, box[2:], strict=True))),
        )

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        estimate, noisy, variance = np.split(blocks[0], 3)
        lost = noisy - estimate
        for axis, nodes in enumerate(self._nodes, start=2):
            sums = nodes.down(box[axis])
            lost, variance = (
                sums.along(axis + 1, one, sums.span.start) for one in (lost, variance)
            )
        if not self.counts_photons:
            return lost / variance
        # The mean of a handful of photons is mostly noise, and counts only if it is far off.
        is_precise = variance / (variance + _FEW_PHOTONS)
        is_far_off = 1 - variance / np.maximum(lost**2, variance)
        return lost / variance * np.maximum(is_precise, is_far_off)

    def nodes_around(self, box: Box) -> Box:
        return *box[:2], *(n.up(span).span for n, span in zip(self._nodes, box[2:], strict=True))

    def spread(self, box: Box, block: Block) -> Block:
        """On the pixels of `box`, from a block of the nodes around it."""
        for axis in (3, 2):
            sums = self._nodes[axis - 2].up(box[axis])
            block = sums.along(axis + 1, block, sums.span.start)
        return block
