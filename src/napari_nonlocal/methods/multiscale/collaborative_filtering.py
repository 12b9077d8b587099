"""Block matching and collaborative Wiener filtering, as in NL-Bayes and BM3D's second step.

Patches are matched on a pilot estimate, filtered in groups, and aggregated back into the image.
"""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache, partial, reduce
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.cells import CELL
from napari_nonlocal.kernels.collaborative import KAISER_BETA
from napari_nonlocal.kernels.collaborative.block_matching import Search, find_groups
from napari_nonlocal.kernels.collaborative.vector_filtering import (
    GROUP_SIZE,
    Filtering,
    add_estimates,
)
from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.lanes import PART
from napari_nonlocal.kernels.machine.simd import LANES
from napari_nonlocal.kernels.region import Block, Floats, Integers
from napari_nonlocal.kernels.smoothing import trailing_sums
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.motion.tracks import Tracks
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.noise.covariance import (
    STRONG_CORRELATION_AREA,
    dct_powers,
    precision_along_line,
)
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, extent, grown, whole
from napari_nonlocal.stages.stage import Fields, Stage, part

_GROUPS_AT_ONCE = 512
_PILOT_WEIGHT = np.float32(2**-10)  # references may lie further apart than a patch is wide


@cache
def _taper(size: int) -> Floats:
    return np.kaiser(size, KAISER_BETA)


@lru_cache(maxsize=32)
def _filtering(settings: tuning.GroupPass, noise: StandardNoise) -> Filtering:
    frames, slices, height, width = patch = settings.patch
    lines = (height, noise.correlation.y), (width, noise.correlation.x)
    precision: Block = np.zeros((0, np.prod(patch)))
    if noise.correlation_area > STRONG_CORRELATION_AREA:
        in_a_plane = np.kron(*(precision_along_line(*line) for line in lines))
        precision = np.kron(np.eye(frames * slices), in_a_plane)
    y, x = (dct_powers(*line) for line in lines)
    mean_noise = np.tile(np.outer(y, x).ravel().clip(tuning.FAINTEST_POWER), frames * slices)
    mean_noise[0] = 0
    basis = reduce(np.kron, map(dct_matrix, patch))
    taper = np.outer(_taper(height), _taper(width))
    as_array = partial(np.array, dtype=np.float32, order="C")
    return Filtering(
        pixel_share=float(settings.pixel_share),
        ridge=float(settings.ridge),
        floor=float(noise.nlf.floor),
        linear=float(noise.nlf.linear),
        precision=as_array(precision),
        to_dct=as_array(basis.T),
        from_dct=as_array(basis),
        mean_noise=as_array(mean_noise * settings.mean_ridge),
        taper=as_array(np.broadcast_to(taper, patch).ravel()),
    )


class Aggregated(Stage):
    """The weighted mean of all the filtered patches that cover each pixel."""

    by_frames: ClassVar[bool] = True

    sums: "CollaborativeSums"

    def compute(self, box: Box, /, *blocks: Fields) -> Block:
        return blocks[0]["estimates"] / blocks[0]["weights"]


class CollaborativeSums(Stage):
    """The fields "estimates" and "weights", each summed over the filtered patches.

    A group is the work of the box that holds its reference patch's corner.
    """

    field_count: ClassVar[int] = 2

    noisy: Stage
    pilot: Stage
    noise: StandardNoise
    settings: tuning.GroupPass
    share_groups: bool  # all colours take the groups of the first
    motion: Motion | None = None  # along which the search goes

    @cached_property
    def cost(self) -> float:
        patch, radius = self.settings.patch, np.array(self.settings.radius)
        candidates = np.prod(2 * radius + 1) / patch[0]
        return float((0.3 + candidates / 20_000) * patch[2] * patch[3] / self.settings.step**2)

    @property
    def _near_side(self) -> Shape:
        reach = self.motion.reach if self.motion else 0
        return tuple(np.add(self.settings.radius, (0, 0, reach, reach)).tolist())

    @property
    def _far_side(self) -> Shape:
        return tuple((np.add(self._near_side, self.settings.patch) - 1).tolist())

    def covers(self, box: Box) -> Box:
        return grown(box, self.shape, self._near_side, self._far_side)

    def owners(self, box: Box) -> Box:
        return grown(box, self.shape, self._far_side, self._near_side)

    def needs(self, box: Box) -> tuple[Box, ...]:
        held = self.covers(box)
        return (
            held,
            held,
            *(self.motion.around(self._centres(box), held[0])[1:] if self.motion else ()),
        )

    def _centres(self, box: Box) -> Box:
        """Return a box that holds the cells by which its patches are followed."""
        return grown(box, self.shape, (0,) * 4, (0, 0, CELL, CELL))

    def compute(self, box: Box, /, *blocks: Block) -> Fields:
        held, patch, colours = self.covers(box), self.settings.patch, len(blocks[0])
        shape = tuple(np.maximum(extent(held), patch).tolist())  # a tiny image is mirrored
        widths = [(0, 0), *((0, size - len(span)) for size, span in zip(shape, held, strict=True))]
        blocks, motion = blocks[:2], blocks[2:]
        if shape != extent(held):
            blocks = tuple(np.pad(block, widths, mode="symmetric") for block in blocks)
        noisy, pilot = (np.ascontiguousarray(block).reshape(colours, -1) for block in blocks)
        search, rows = self._search(shape)
        places = np.concatenate([np.empty((0, 4), np.int64), *self._references(box)])
        tracks = self._tracks(box, places, *motion)
        places -= [span.start for span in held]

        estimates, weights = np.zeros((2, *noisy.shape), np.float32)
        filtering, spare = _filtering(self.settings, self.noise), np.zeros(LANES, np.float32)
        for together in np.split(np.arange(colours), 1 if self.share_groups else colours):
            guide = np.append(stabilise(pilot[together[0]], self.noise), spare)
            for first in range(0, len(places), _GROUPS_AT_ONCE):
                checkpoint()
                batch = slice(first, first + _GROUPS_AT_ONCE)
                groups = find_groups(guide, search, places[batch], GROUP_SIZE, tracks[batch])
                for c in together:
                    sums = estimates[c], weights[c]
                    add_estimates(noisy[c], pilot[c], groups, rows, filtering, *sums)
        estimates, weights = estimates.reshape(colours, *shape), weights.reshape(colours, *shape)
        weights, own = self._spread(weights), partial(part, held=held, box=box)
        own(estimates)[:] += _PILOT_WEIGHT * own(blocks[1])
        own(weights)[:] += _PILOT_WEIGHT
        return part({"estimates": estimates, "weights": weights}, whole(shape), whole(extent(held)))

    def _tracks(self, box: Box, places: Integers, motion: Block | None = None) -> Integers:
        """Return how far each reference has moved in each frame of its search, along Y and X."""
        radius = self.settings.radius[0]
        moved = np.zeros((len(places), 2 * radius + 1, 2), np.int64)
        if not self.motion or motion is None:
            return moved
        cells, frames = self.needs(box)[2], np.array(box[0])
        for depth, tracks in zip(
            box[1], Tracks.of_slices(self.motion, motion, cells, self._centres(box)), strict=True
        ):
            chosen = places[:, 1] == depth
            own = places[chosen, 0] - frames[0], *tracks.cells_at(*(places[chosen, 2:] + CELL).T)
            for lag, _, track in tracks.outward(frames, radius):
                moved[chosen, radius + lag] = track[:2, *own].T.round()
        return moved

    def _spread(self, weights: Block) -> Block:
        """Spread the weights from the patches' corners over their pixels."""
        frames, slices, height, width = self.settings.patch
        for axis, length in ((1, frames), (2, slices)):
            corners = np.moveaxis(weights, axis, 0)
            for later in reversed(range(1, len(corners))) if length > 1 else ():
                corners[later] += corners[later - 1]
        # No corner lies within a patch of the far ends, so the lines wrap around onto zeros.
        flat = weights.reshape(-1)
        for size, stride in ((height, weights.shape[-1]), (width, 1)):
            flat = trailing_sums(flat, _taper(size), stride)
        return flat.reshape(weights.shape)

    def _search(self, shape: Shape) -> tuple[Search, Integers]:
        """Return the search, and the offsets from a patch's corner to each of its rows."""
        patch = self.settings.patch
        strides = np.cumprod((1, *shape[:0:-1]), dtype=np.int64)[::-1].copy()
        starts = np.indices(patch)[..., ::PART].reshape(4, -1)
        rows = strides @ starts
        compared = rows + starts[:3].sum(axis=0) % 2
        if self.settings.thorough:
            compared = np.concatenate([rows, rows + 1])
        last = np.subtract(shape, patch, dtype=np.int64)
        radius = np.array(self.settings.radius, np.int64)
        return Search(strides, last, radius, patch[0], compared), rows

    def _references(self, box: Box) -> Iterator[Integers]:
        """Yield rows of corners on the stack's own grid, staggered by row and by plane."""
        patch, step, phase = self.settings.patch, self.settings.step, self.settings.phase

        def corners(axis: int, spacing: int, offset: int) -> list[int]:
            span, last = box[axis], max(self.shape[axis] - patch[axis], 0)
            first = span.start + (offset - span.start) % spacing
            regular = range(first, min(span.stop, last), spacing)
            return sorted({*regular, *(end for end in (0, last) if end in span)})

        for frame in corners(0, patch[0], phase):
            for depth in corners(1, patch[1], phase):
                plane = frame // patch[0] + depth // patch[1]
                for row in corners(2, step, 3 * plane + phase * step // 2):
                    columns = corners(3, step, 5 * plane + (phase + row // step) * step // 2)
                    places = np.full((len(columns), 4), (frame, depth, row, 0), np.int64)
                    places[:, 3] = columns
                    yield places
