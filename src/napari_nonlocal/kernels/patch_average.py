"""Weighted averages over similar patches: the engine of NL-means and R-NL, in 2D and 3D."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.buffers import SlabLayout, aligned_zeros
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.patch_loops.accumulation import DIFFERENCES, Totals
from napari_nonlocal.kernels.patch_loops.distances import GAUSSIAN
from napari_nonlocal.kernels.patch_loops.layout import Grid, Patch, work_slabs
from napari_nonlocal.kernels.patch_loops.sweeps import sweep_blockwise, sweep_pixelwise
from napari_nonlocal.kernels.patch_loops.usual_sweep import (
    ROWS_AT_ONCE,
    is_usual,
    sweep_usual_blocks,
)
from napari_nonlocal.kernels.patch_loops.weighing import Weighing
from napari_nonlocal.kernels.region import Block, Halo, Integers, Region

_SLAB_SIZE = 16_384  # floats
_NARROWEST_STRIP = 128
# So many shifts take turns on a band of so many slabs, within the last-level cache.
_TURNS, _BAND = 5, 16


@dataclass(frozen=True, eq=False)
class PatchSearch:
    """Which patches are compared, and how their distance becomes a weight.

    With a patch of n frames, z = (distance - offsets[n - 1]) / bandwidths[n - 1].
    """

    patch: Halo
    search: Halo
    offsets: tuple[float, ...]
    bandwidths: tuple[float, ...]
    profile: int
    metric: int = GAUSSIAN
    round_search: bool = False
    blockwise: bool = False
    window: Block | None = None  # the weights of a patch that is not a plain square
    largest_weight: bool = False
    only_shift: tuple[int, ...] | None = None

    @property
    def halo(self) -> Halo:
        halo = self.search.plus(self.patch)
        return halo.plus(self.patch) if self.blockwise else halo

    @cached_property
    def shifts(self) -> Integers:
        """One of each pair of opposite shifts in the search window."""
        if self.only_shift:
            return np.array([self.only_shift], np.int64)
        depth, radius = self.search
        dy, dt, dx = np.mgrid[: radius + 1, -depth : depth + 1, -radius : radius + 1]
        kept = (dy > 0) | (dt > 0) | ((dt == 0) & (dx > 0))
        if self.round_search:
            kept &= dy**2 + dx**2 <= radius**2 + 1  # the 1 blunts the disc's four tips
        return np.stack([dt[kept], dy[kept], dx[kept]], axis=1).astype(np.int64)


class CandidateSums(NamedTuple):
    """Sums over every candidate j but the pixel i itself, of weights w and d = g[j] - g[i]."""

    weights: Block  # Σw
    squared_weights: Block  # Σw²
    squared_differences: Block  # Σw·d², over all colours
    largest_weight: Block  # max w
    differences: Block  # Σw·d, for each colour


def sum_candidates(
    values: Block, guide: Block, region: Region, search: PatchSearch, *, second_moments: bool
) -> CandidateSums:
    """Sum `values` over the candidates of each pixel of `region`, comparing patches of `guide`."""
    if search.metric != GAUSSIAN:
        guide = np.maximum(guide, 0)  # the likelihoods are defined for intensities only
    frames = region.grown(search.halo, values.shape).shape[0]
    widest = max(_SLAB_SIZE // frames, _NARROWEST_STRIP, 4 * search.halo.lateral)
    strips = -(-region.shape[2] // widest)
    edges = np.linspace(region.start[2], region.stop[2], strips + 1).astype(int).tolist()
    parts = []
    for left, right in pairwise(edges):
        strip = Region((*region.start[:2], left), (*region.stop[:2], right))
        parts.append(_sum_strip(values, guide, strip, search, second_moments))
    # A single strip is not copied: touching fresh memory costs as much as several shifts.
    sums = parts[0] if strips == 1 else np.concatenate(parts, axis=-1)
    return CandidateSums(*np.split(sums, range(1, DIFFERENCES + 1)))


def _sum_strip(
    values: Block, guide: Block, strip: Region, search: PatchSearch, second_moments: bool
) -> Block:
    margin = search.halo.lateral
    frames = strip.grown(Halo(search.halo.depth, 0), values.shape)
    padded = frames.mirrored_of(values, Halo(0, margin))
    layout = SlabLayout(padded.shape)
    packed_values = packed_guide = layout.pack(padded)
    if guide is not values:
        packed_guide = layout.pack(frames.mirrored_of(guide, Halo(0, margin)))

    first_frame = strip.start[0] - frames.start[0]
    wanted = Region(
        (first_frame, margin, margin),
        (first_frame + strip.shape[0], margin + strip.shape[1], margin + strip.shape[2]),
    )
    grid = Grid(
        colours=len(values),
        depth=layout.depth,
        row=layout.row,
        slab=layout.slab,
        volume=layout.volume,
        first_slab=wanted.start[1] + 1,
        last_slab=wanted.stop[1] + 1,
        first_frame=wanted.start[0],
        last_frame=wanted.stop[0],
    )
    window = np.zeros((0, 0)) if search.window is None else search.window
    patch = Patch(search.patch.lateral, search.patch.depth, np.array(window, np.float32, order="C"))
    calibration = np.stack([search.offsets, np.reciprocal(search.bandwidths)], 1).astype(np.float32)
    weighing = Weighing(search.metric, search.profile, calibration)
    sums = layout.zeros(DIFFERENCES + len(values))
    totals = Totals(packed_values, sums, second_moments, search.largest_weight)
    slabs = work_slabs(patch.radius, search.search.lateral + ROWS_AT_ONCE)

    shifts = search.shifts[np.abs(search.shifts[:, 0]) < layout.depth]
    works = aligned_zeros(_TURNS, slabs * layout.slab)
    between = aligned_zeros(2, ROWS_AT_ONCE * layout.slab)
    for first in range(0, len(shifts), _TURNS):
        checkpoint()
        batch = shifts[first : first + _TURNS]
        given = grid, patch, weighing, batch, packed_guide, totals, works
        if search.blockwise and is_usual(grid, patch, weighing, totals):
            sweep_usual_blocks(*given, between, np.empty((ROWS_AT_ONCE, len(batch), 3), np.int64))
        else:
            (sweep_blockwise if search.blockwise else sweep_pixelwise)(*given, _BAND)
    return wanted.of(layout.view(sums))
