"""Estimates from groups of similar patches."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np

from napari_nonlocal.kernels.cosines import cosine_matrix
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.lanes import PART
from napari_nonlocal.kernels.machine.simd import LANES
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.row_groups.filtering import GROUP_SIZE, Filtering, add_estimates
from napari_nonlocal.kernels.row_groups.matching import Integers, Search, find_groups
from napari_nonlocal.kernels.smoothing import trailing_sums
from napari_nonlocal.methods.base.boxes import Box, Shape, extent, grown, part, whole
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.noise.covariance import cosine_powers, precision_along_line
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

_TAPER = 2.0  # the β of the Kaiser window with which patches are put back
_STRONG_GRAIN = 1.5
_FAINTEST_POWER = 0.02
_GROUPS_AT_ONCE = 512
_PILOT_WEIGHT = np.float32(2**-10)


@dataclass(frozen=True)
class Pass:
    """Sizes are along frames, slices, Y and X."""

    patch: Shape  # 1 or 2 deep; its height is a multiple of 4, and its width of 8
    radius: Shape
    step: int  # between reference patches within a plane
    pixel_share: float  # of the filter across pixels; the rest is that across patches
    ridge: float  # c of the two filters: near the patches in a group, or the pixels in a patch
    mean_ridge: float = 0.5  # times the noise's variance, in the filter of the mean patch
    phase: int = 0  # so that two passes have different references
    thorough: bool = False  # compare every pixel, and not every other


@lru_cache(maxsize=32)
def _filtering(settings: Pass, noise: StandardNoise) -> Filtering:
    frames, slices, height, width = patch = settings.patch
    lines = (height, noise.correlation.y), (width, noise.correlation.x)
    precision: Block = np.zeros((0, np.prod(patch)))
    if noise.grain > _STRONG_GRAIN:
        in_a_plane = np.kron(*(precision_along_line(*line) for line in lines))
        precision = np.kron(np.eye(frames * slices), in_a_plane)
    y, x = (cosine_powers(*line) for line in lines)
    mean_noise = np.tile(np.outer(y, x).ravel().clip(_FAINTEST_POWER), frames * slices)
    mean_noise[0] = 0
    cosines = reduce(np.kron, map(cosine_matrix, patch))
    taper = np.broadcast_to(np.outer(np.kaiser(height, _TAPER), np.kaiser(width, _TAPER)), patch)
    arrays = precision, cosines.T, cosines, mean_noise * settings.mean_ridge, taper.ravel()
    numbers = settings.pixel_share, settings.ridge, *noise.law[:2]
    return Filtering._make(
        [*map(float, numbers), *(np.array(a, np.float32, order="C") for a in arrays)]
    )


@dataclass(frozen=True, eq=False)
class GroupSums(Stage):
    """For a `WeightedMean`. A group is the work of the box that holds its reference's corner."""

    noisy: Stage
    pilot: Stage
    noise: StandardNoise
    settings: Pass
    share_groups: bool  # all colours take the groups of the first

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.noisy, self.pilot

    @cached_property
    def planes(self) -> int:
        return 2 * self.noisy.planes

    @cached_property
    def cost(self) -> float:
        patch, radius = self.settings.patch, np.array(self.settings.radius)
        candidates = np.prod(2 * radius + 1) / patch[0]
        return float((0.3 + candidates / 20_000) * patch[2] * patch[3] / self.settings.step**2)

    @property
    def _far_side(self) -> Shape:
        return tuple(
            r + p - 1 for r, p in zip(self.settings.radius, self.settings.patch, strict=True)
        )

    def covers(self, box: Box) -> Box:
        return grown(box, self.shape, self.settings.radius, self._far_side)

    def owners(self, box: Box) -> Box:
        return grown(box, self.shape, self._far_side, self.settings.radius)

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (self.covers(box),) * 2

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        held, patch, colours = self.covers(box), self.settings.patch, len(blocks[0])
        shape = tuple(np.maximum(extent(held), patch).tolist())  # a tiny image is mirrored
        widths = [(0, 0), *((0, size - len(span)) for size, span in zip(shape, held, strict=True))]
        if shape != extent(held):
            blocks = tuple(np.pad(block, widths, mode="symmetric") for block in blocks)
        noisy, pilot = (np.ascontiguousarray(block).reshape(colours, -1) for block in blocks)
        search, rows = self._search(shape)
        places = np.concatenate([np.empty((0, 4), np.int64), *self._references(box)])
        places -= [span.start for span in held]

        sums = np.zeros((2, *noisy.shape), np.float32)
        filtering = _filtering(self.settings, self.noise)
        for together in np.split(np.arange(colours), 1 if self.share_groups else colours):
            guide = np.append(
                stabilise(pilot[together[0]], self.noise), np.zeros(LANES, np.float32)
            )
            for first in range(0, len(places), _GROUPS_AT_ONCE):
                checkpoint()
                groups = find_groups(guide, search, places[first:][:_GROUPS_AT_ONCE], GROUP_SIZE)
                for c in together:
                    add_estimates(noisy[c], pilot[c], groups, rows, filtering, *sums[:, c])
        estimates, weights = sums.reshape(2, colours, *shape)
        weights = self._spread(weights)
        # References may lie further apart than a patch is wide, and so miss a pixel.
        inside = tuple(
            range(a.start - b.start, a.stop - b.start) for a, b in zip(box, held, strict=True)
        )
        part(estimates, whole(shape), inside)[...] += _PILOT_WEIGHT * part(
            blocks[1], whole(shape), inside
        )
        part(weights, whole(shape), inside)[...] += _PILOT_WEIGHT
        return part(np.concatenate([estimates, weights]), whole(shape), whole(extent(held)))

    def _spread(self, weights: Block) -> Block:
        """From the patches' corners over their pixels."""
        frames, slices, height, width = self.settings.patch
        for axis, length in ((1, frames), (2, slices)):
            corners = np.moveaxis(weights, axis, 0)
            for later in reversed(range(1, len(corners) * (length > 1))):
                corners[later] += corners[later - 1]
        # No corner lies within a patch of the far ends, so the lines wrap around onto zeros.
        flat = weights.reshape(-1)
        for size, stride in ((height, weights.shape[-1]), (width, 1)):
            flat = trailing_sums(flat, np.kaiser(size, _TAPER), stride)
        return flat.reshape(weights.shape)

    def _search(self, shape: Shape) -> tuple[Search, Integers]:
        """With the offsets from a patch's corner to each of its rows."""
        patch = self.settings.patch
        strides = np.cumprod((1, *shape[:0:-1]), dtype=np.int64)[::-1].copy()
        starts = np.indices(patch)[..., ::PART].reshape(4, -1)
        rows = strides @ starts
        compared = rows + starts[:3].sum(axis=0) % 2
        if self.settings.thorough:
            compared = np.concatenate([rows, rows + 1])
        last, radius = np.subtract(shape, patch), np.array(self.settings.radius)
        return Search(
            strides, last.astype(np.int64), radius.astype(np.int64), patch[0], compared
        ), rows

    def _references(self, box: Box) -> Iterator[Integers]:
        """Rows of corners on the stack's own grid, staggered from row to row and plane to plane."""
        patch, step, phase = self.settings.patch, self.settings.step, self.settings.phase

        def corners(axis: int, spacing: int, offset: int) -> list[int]:
            span, last = box[axis], max(self.shape[axis] - patch[axis], 0)
            regular = range(
                span.start + (offset - span.start) % spacing, min(span.stop, last), spacing
            )
            return sorted({*regular, *(end for end in (0, last) if end in span)})

        for frame in corners(0, patch[0], phase):
            for depth in corners(1, patch[1], phase):
                turn = frame // patch[0] + depth // patch[1]
                for row in corners(2, step, 3 * turn + phase * step // 2):
                    columns = corners(3, step, 5 * turn + (phase + row // step) * step // 2)
                    places = np.full((len(columns), 4), (frame, depth, row, 0), np.int64)
                    places[:, 3] = columns
                    yield places
