"""Collaborative filtering for patches and groups of any size."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels import small_matrices as matrices
from napari_nonlocal.kernels.collaborative import KAISER_BETA
from napari_nonlocal.kernels.collaborative.block_matching import Search, find_groups
from napari_nonlocal.kernels.machine import lanes
from napari_nonlocal.kernels.machine.buffers import aligned_zeros, round_up
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.jit import called, kernel
from napari_nonlocal.kernels.machine.simd import LANES, add, load, splat, sqrt, store
from napari_nonlocal.kernels.region import Block, Halo, Integers, Region
from napari_nonlocal.kernels.small_matrices import multiply


@dataclass(frozen=True, eq=False)
class Grouping:
    patch_size: int
    patch_depth: int
    group_size: int
    search: Halo
    step: int
    frame_step: int
    across_pixels: bool
    ridge: float  # multiplies c
    # The inverse of the noise's correlation along a column and along a row of a patch.
    precision: tuple[Block, Block] | None = None

    @property
    def member_halo(self) -> Halo:
        """To the reference patches whose groups can cover a pixel."""
        return self.search.plus(Halo(self.patch_depth - 1, self.patch_size - 1))

    @property
    def halo(self) -> Halo:
        """Those groups search as far again. Measured, that matters across frames only."""
        return self.member_halo.plus(Halo(self.search.depth * 3 // 4, 0))


class _Images(NamedTuple):
    noisy: Block
    pilot: Block
    variance: Block
    sums: Block  # (pixels, 3): of weights 1/Σθ², of weighted changes to the pilot, of shares


class _Work(NamedTuple):
    pilot: Block  # K×n
    noisy: Block
    spare: Block
    estimates: Block
    transposed: Block  # n×K
    gram: Block  # K×K
    cross: Block
    mixing: Block
    means: Block  # 3×n: of the pilot, of the noisy patches, and 1/σ
    squares: Block  # K


@called
def _gather(
    image: Block, members: Integers, offsets: Integers, patches: Block, mean: Block
) -> None:
    """The patches less their mean, and that mean."""
    for k in range(len(members)):
        for pixel in range(len(offsets)):
            patches[k, pixel] = image[np.uint64(members[k] + offsets[pixel])]
    width = patches.shape[1]
    for x in range(0, width, LANES):
        total = splat(0.0)
        for k in range(len(members)):
            total += load(patches, k * width + x)
        total *= 1 / len(members)
        store(mean, x, total)
        for k in range(len(members)):
            store(patches, k * width + x, load(patches, k * width + x) - total)


@called
def _sum_of_squares(matrix: Block, row: int) -> float:
    squares = splat(0.0)
    for x in range(row * matrix.shape[1], (row + 1) * matrix.shape[1], LANES):
        squares += load(matrix, x) * load(matrix, x)
    return lanes.total(squares)


@called
def _estimate(
    work: _Work, count: int, pixels: int, precision: Block, across_pixels: bool, ridge: float
) -> bool:
    """Fill `work.estimates` and `work.squares`, unless the group's contrast is too high."""
    matrices.scale_columns(work.pilot, count, work.means[2], work.estimates)
    whitened = work.estimates
    if len(precision):
        multiply(work.estimates, precision, count, pixels, work.spare)
        whitened = work.spare
    matrices.scale_columns(whitened, count, work.means[2], work.spare)
    matrices.transpose(work.spare, count, pixels, work.transposed)
    multiply(work.pilot, work.transposed, count, pixels, work.gram)

    c, trace = ridge * (count if across_pixels else pixels), 0.0
    for k in range(count):
        trace += work.gram[k, k]
        work.gram[k, k] += c
    if not trace < matrices.WORST_CONDITION * c:
        return False
    matrices.invert(work.gram, count)

    if across_pixels:
        multiply(work.noisy, work.transposed, count, pixels, work.cross)
        multiply(work.cross, work.gram, count, count, work.mixing)
        multiply(work.mixing, work.pilot, count, count, work.estimates)
    matrices.subtract_from_identity(work.gram, count, c)  # Θ = I - c·G⁻¹
    total = 0.0
    for k in range(count):
        work.squares[k] = _sum_of_squares(work.gram, k)
        total += work.squares[k]
    for k in range(count):
        work.squares[k] = 1 / count + (total / pixels if across_pixels else work.squares[k])
    if not across_pixels:
        multiply(work.gram, work.noisy, count, count, work.estimates)
    return True


@kernel
def _add_estimates(
    images: _Images,
    offsets: Integers,
    taper: Block,
    groups: Integers,
    precision: Block,
    across_pixels: bool,
    ridge: float,
    work: _Work,
) -> None:
    pixels = len(offsets)
    for group in groups:
        count = 0
        for corner in group:
            count += corner >= 0
        members = group[:count]
        if count < len(group):  # columns of a larger group must not linger
            for x in range(0, work.transposed.size, LANES):
                store(work.transposed, x, splat(0.0))
        if len(images.variance):
            _gather(images.variance, members, offsets, work.spare, work.means[2])
            for x in range(0, work.means.shape[1], LANES):
                store(work.means[2], x, 1.0 / sqrt(load(work.means[2], x) + 1e-30))
        _gather(images.pilot, members, offsets, work.pilot, work.means[0])
        _gather(images.noisy, members, offsets, work.noisy, work.means[1])

        solved = _estimate(work, count, pixels, precision, across_pixels, ridge)
        estimates, mean = (work.estimates, work.means[1]) if solved else (work.pilot, work.means[0])
        for k in range(count):
            squares = work.squares[k] if solved else np.float32(1)
            weight = np.float32(1) / squares
            for x in range(0, len(mean), LANES):
                add(estimates, k * len(mean) + x, load(mean, x))
            for pixel in range(pixels):
                at, share = np.uint64(members[k] + offsets[pixel]), taper[pixel]
                images.sums[at, 0] += weight * share
                images.sums[at, 1] += weight * share * (estimates[k, pixel] - images.pilot[at])
                images.sums[at, 2] += share


def _grid(last: int, step: int, anchor: int, span: slice) -> Integers:
    """Corners within `span`: the multiples of `step` in the whole stack, 0 and `last`."""
    corners = np.unique([0, *range(-anchor % step, last, step), last]).astype(np.int64)
    return corners[(corners >= span.start) & (corners < span.stop)]


def filter_groups(
    noisy: Block,
    pilot: Block,
    guide: Block,
    variance: Block | None,
    region: Region,
    grouping: Grouping,
) -> tuple[Block, Block]:
    """The estimate, and the mean share Σθ² of the noise's variance that its parts kept.

    Patches are matched in `guide`. `variance` is that of the noise at each pixel, if it is not 1.
    Away from `region`, which is the part that matters, the result fades into the pilot.
    """
    colours, depth, height, width = shape = noisy.shape
    size = grouping.patch_size
    patch = colours, min(grouping.patch_depth, depth), min(size, height), min(size, width)
    offsets = np.ravel_multi_index(tuple(np.indices(patch)), shape).ravel().astype(np.int64)
    last = [length - extent for length, extent in zip(shape[1:], patch[1:], strict=True)]
    strides = np.array([depth * height * width, height * width, width, 1], np.int64)
    radius = np.array([0, *grouping.search, grouping.search.lateral], np.int64)
    search = Search(strides, np.array([0, *last], np.int64), radius, 1, offsets, by_rows=False)
    taper = np.outer(*(np.kaiser(extent, KAISER_BETA) for extent in patch[2:]))
    taper = np.broadcast_to(taper, patch).ravel().astype(np.float32)

    work = _working_memory(grouping.group_size, len(offsets))
    precision = aligned_zeros(0, round_up(len(offsets)))
    if grouping.precision and patch[2:] == (size, size):
        precision = aligned_zeros(len(offsets), round_up(len(offsets)))
        planes = np.eye(colours * patch[1])
        precision[:, : len(offsets)] = np.kron(planes, np.kron(*grouping.precision))
    variances = np.zeros(0, np.float32) if variance is None else variance.ravel()
    images = _Images(noisy.ravel(), pilot.ravel(), variances, np.zeros((noisy.size, 3), np.float32))
    guide = np.append(guide, np.zeros(LANES, np.float32))
    steps = np.minimum((grouping.frame_step, grouping.step, grouping.step), patch[1:]).tolist()
    useful = region.grown(grouping.member_halo, shape)
    frames, rows, columns = map(_grid, last, steps, region.anchor, useful.slices)
    settings = precision, grouping.across_pixels, float(grouping.ridge), work
    for frame, row in itertools.product(frames, rows):
        checkpoint()
        places = np.array([(0, frame, row, column) for column in columns], np.int64)
        groups = find_groups(guide, search, places, grouping.group_size)
        _add_estimates(images, offsets, taper, groups, *settings)
    weights, changes, squares = images.sums.T.reshape(3, *shape)
    weights = weights + 1e-12
    return pilot + changes / weights, (squares[:1] + 1e-12) / weights[:1]


def _working_memory(group_size: int, pixels: int) -> _Work:
    k, n = round_up(group_size), round_up(pixels)
    return _Work(
        pilot=aligned_zeros(k, n),
        noisy=aligned_zeros(k, n),
        spare=aligned_zeros(k, n),
        estimates=aligned_zeros(k, n),
        transposed=aligned_zeros(n, k),
        gram=aligned_zeros(k, k),
        cross=aligned_zeros(k, k),
        mixing=aligned_zeros(k, k),
        means=aligned_zeros(3, n) + 1,
        squares=aligned_zeros(k),
    )
