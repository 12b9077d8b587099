"""The weights with which a method averages other pixels into one, for the inspector."""

from dataclasses import replace

import numpy as np

from napari_nonlocal.kernels.patch_average import PatchSearch, sum_candidates
from napari_nonlocal.kernels.profiles import weights_at
from napari_nonlocal.kernels.region import Block, Integers, Region, mirrored
from napari_nonlocal.kernels.shape_estimates import ShapeSearch
from napari_nonlocal.stages.box import Shape

IMPULSE = 100.0  # σ by which a pixel is struck to trace a linear filter; large against rounding


def patch_weights(guide: Block, pixel: Region, search: PatchSearch) -> Block:
    """Get each candidate's raw weight from the kernel itself. The pixel's own is 0.

    The kernel sums the weights of two opposite shifts. On a ramp it also gives their difference.
    """
    ramp = np.arange(guide[0].size, dtype=np.float32).reshape(guide.shape[1:])
    ramps, weights = np.broadcast_to(ramp, guide.shape), np.zeros(guide.shape[1:])
    for shift in search.shifts:
        one = replace(search, only_shift=tuple(shift))
        sums = sum_candidates(ramps, guide, pixel, one, second_moments=False)
        ahead = _mirrored(pixel.start + shift, ramp.shape)
        behind = _mirrored(pixel.start - shift, ramp.shape)
        total, moment = sums.weights.item(), sums.differences.flat[0]
        rise, fall = ramp[ahead] - ramp[pixel.start], ramp[behind] - ramp[pixel.start]
        frames = range(len(ramp))
        if pixel.start[0] + shift[0] not in frames or pixel.start[0] - shift[0] not in frames:
            share = total if pixel.start[0] + shift[0] in frames else 0
        else:
            share = (moment - total * fall) / (rise - fall) if rise != fall else total
        weights[ahead] += np.clip(share, 0, total)
        weights[behind] += total - np.clip(share, 0, total)
    return weights


def shape_weights(plane: Block, pixel: Region, search: ShapeSearch, shares: Block) -> Block:
    """Mix the normalised weights of each shape, at its first bandwidth."""
    margin, side = search.halo.lateral - search.radius, 2 * search.radius + 1
    around = pixel.mirrored_of(plane, search.halo)[:, 0]
    patches = np.lib.stride_tricks.sliding_window_view(around, (side, side), axis=(1, 2))
    dy, dx = search.shifts.T
    differences = patches[:, margin + dy, margin + dx] - patches[:, [margin], [margin]]
    distances = np.einsum("kyx,syx->ks", search.shapes, np.mean(differences**2, axis=0))
    raw = weights_at((distances - search.offset) / search.bandwidths[:, :1], search.profile)
    own = shares / (1 + raw.sum(axis=1))
    weights = np.zeros(plane.shape[1:])
    weights[pixel.start] = own.sum()
    for shift, weight in zip(search.shifts, own @ raw, strict=True):
        weights[_mirrored(np.add(pixel.start, (0, *shift)), weights.shape)] += weight
    return weights


def _mirrored(place: Integers, shape: Shape) -> Shape:
    pairs = zip(place, shape, strict=True)
    return tuple(int(mirrored(n, size, repeat_edge=False)) for n, size in pairs)
