"""Collaborative filtering of groups of 32 patches, by a blend of the package's two filters.

The filter across patches is exact for texture that recurs. The one across pixels takes each patch's
own amplitudes from the data, and so keeps what moves or changes. The group's mean patch, which
neither would touch, is Wiener-filtered in the DCT domain.
"""

from typing import NamedTuple

from napari_nonlocal.kernels import small_matrices as matrices
from napari_nonlocal.kernels.machine.buffers import aligned_zeros
from napari_nonlocal.kernels.machine.jit import called, kernel
from napari_nonlocal.kernels.machine.lanes import (
    PART,
    add_parts,
    load_parts,
    total,
    transpose_square,
)
from napari_nonlocal.kernels.machine.simd import LANES, load, maximum, splat, sqrt, store
from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.kernels.small_matrices import multiply

GROUP_SIZE = LANES


class Filtering(NamedTuple):
    """Patches have n pixels."""

    pixel_share: float  # of the filter across pixels
    ridge: float  # c, which the two share so that one inverse serves both
    floor: float  # the noise's variance is the intensity times `linear`, and at least this
    linear: float
    precision: Block  # n×n, the inverse of the noise's correlation; no rows if it is white
    to_dct: Block  # n×n
    from_dct: Block
    mean_noise: Block  # n: what each DCT coefficient is held against, for one patch of unit noise
    taper: Block  # n


class _Work(NamedTuple):
    pilot: Block  # K×n
    noisy: Block
    by_patches: Block
    by_pixels: Block
    transposed: Block  # n×K
    gram: Block  # K×K
    inverse: Block
    cross: Block
    mixing: Block
    means: Block  # 2×n: of the pilot, and of the noisy patches
    coefficients: Block
    scales: Block  # n: 1/σ
    kept: Block  # K: the share of the noise's variance that each patch keeps


@called
def _gather(image: Block, members: Integers, rows: Integers, patches: Block, mean: Block) -> None:
    """The patches less their mean, and that mean."""
    width = patches.shape[1]
    for row in range(0, len(rows), 4):
        a, b, c, d, x = rows[row], rows[row + 1], rows[row + 2], rows[row + 3], row * PART
        centre = splat(0.0)
        for k, at in enumerate(members):
            pixels = load_parts(image, (at + a, at + b, at + c, at + d))
            store(patches, k * width + x, pixels)
            centre += pixels
        centre *= 1 / len(members)
        store(mean, x, centre)
        for k in range(len(patches)):
            at = k * width + x
            store(patches, at, load(patches, at) - centre if k < len(members) else splat(0.0))


@called
def _fill_gram(work: _Work, filtering: Filtering) -> float:
    """X·N⁻¹·Xᵀ, and N⁻¹·Xᵀ on the way. Returns the noise's mean variance."""
    pixels, variances = len(work.scales), splat(0.0)
    for x in range(0, pixels, LANES):
        variance = maximum(load(work.means, x) * filtering.linear, filtering.floor)
        store(work.scales, x, 1.0 / sqrt(variance))
        variances += variance
    whitened = work.by_patches
    matrices.scale_columns(work.pilot, GROUP_SIZE, work.scales, whitened)
    if len(filtering.precision):
        multiply(whitened, filtering.precision, GROUP_SIZE, pixels, work.by_pixels)
        whitened = work.by_pixels
    matrices.scale_columns(whitened, GROUP_SIZE, work.scales, whitened)
    for k in range(0, GROUP_SIZE, PART):
        for x in range(0, pixels, PART):
            transpose_square(whitened, k * pixels + x, work.transposed, x * GROUP_SIZE + k)
    multiply(work.pilot, work.transposed, GROUP_SIZE, pixels, work.gram)
    return total(variances) / pixels


@called
def _invert_with_ridge(work: _Work, count: int, ridge: float) -> None:
    for k in range(count):
        store(work.inverse, k * LANES, load(work.gram, k * LANES))
        work.inverse[k, k] += ridge
    matrices.invert(work.inverse, count)


@called
def _filter_patches(work: _Work, count: int, filtering: Filtering) -> None:
    pixels, share, shared = len(work.scales), filtering.pixel_share, splat(0.0)
    _invert_with_ridge(work, count, filtering.ridge)
    if share > 0:
        multiply(work.noisy, work.transposed, count, pixels, work.cross)
        multiply(work.cross, work.inverse, count, count, work.mixing)
        multiply(work.mixing, work.pilot, count, count, work.by_pixels)
    matrices.subtract_from_identity(work.inverse, count, filtering.ridge)  # Θ = I - c·G⁻¹
    if share < 1:
        multiply(work.inverse, work.noisy, count, count, work.by_patches)
    for k in range(count):
        shared += load(work.inverse, k * LANES) * load(work.inverse, k * LANES)
    for k in range(count):
        own = load(work.inverse, k * LANES)
        work.kept[k] = total(own * own * (1 - share) + shared * (share / pixels))


@called
def _filter_mean(work: _Work, variance: float, filtering: Filtering) -> float:
    """Returns the share of its noise that it keeps."""
    pixels, kept = len(work.scales), splat(0.0)
    multiply(work.means, filtering.to_dct, 2, pixels, work.coefficients)
    for x in range(0, pixels, LANES):
        signal = load(work.coefficients, x) * load(work.coefficients, x) + 1e-30
        gain = signal / (signal + load(filtering.mean_noise, x) * variance)
        store(work.coefficients, pixels + x, load(work.coefficients, pixels + x) * gain)
        kept += gain * gain
    multiply(work.coefficients, filtering.from_dct, 2, pixels, work.means)
    return total(kept) / pixels


@kernel
def _filter(
    noisy: Block,
    pilot: Block,
    groups: Integers,
    rows: Integers,
    filtering: Filtering,
    work: _Work,
    sums: Block,
    weights: Block,
) -> None:
    pixels, share = len(work.scales), filtering.pixel_share
    for number in range(len(groups)):
        count = GROUP_SIZE
        while groups[number, count - 1] < 0:
            count -= 1
        members = groups[number, :count]
        _gather(pilot, members, rows, work.pilot, work.means[0])
        _gather(noisy, members, rows, work.noisy, work.means[1])
        variance, trace = _fill_gram(work, filtering), 0.0
        for k in range(count):
            trace += work.gram[k, k]
        solved = trace < matrices.WORST_CONDITION * filtering.ridge
        by_patches, by_pixels, mean, from_mean = work.pilot, work.pilot, work.means[0], 1.0
        if solved:
            _filter_patches(work, count, filtering)
            by_patches, by_pixels, mean = work.by_patches, work.by_pixels, work.means[1]
            from_mean = (0.1 + _filter_mean(work, variance / count, filtering)) / count
        for k, corner in enumerate(members):
            weight = 1 / (from_mean + (work.kept[k] if solved else 0))
            weights[corner] += weight
            for row in range(0, len(rows), 4):
                x, at = row * PART, k * pixels + row * PART
                estimate = load(by_patches, at) * (1 - share) + load(by_pixels, at) * share
                tapered = load(filtering.taper, x) * weight
                a, b, c, d = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
                parts = corner + a, corner + b, corner + c, corner + d
                add_parts(sums, parts, tapered * (estimate + load(mean, x)))


def add_estimates(
    noisy: Block,
    pilot: Block,
    groups: Integers,
    rows: Integers,
    filtering: Filtering,
    sums: Block,
    weights: Block,
) -> None:
    """Add each member's weighted estimate to `sums`, and its weight at its corner. All are flat."""
    k, n = GROUP_SIZE, len(rows) * PART
    shapes = [(k, n)] * 4 + [(n, k), *[(k, k)] * 4, (2, n), (2, n)]
    work = _Work._make(aligned_zeros(*shape) for shape in [*shapes, (n,), (k,)])
    _filter(noisy, pilot, groups, rows, filtering, work, sums, weights)
