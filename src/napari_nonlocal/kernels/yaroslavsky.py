"""Averaging over a disc, among the pixels that a guide shows to be alike (Yaroslavsky 1985)."""

import numpy as np

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.simd import LANES, absolute, if_less, load, splat, store
from napari_nonlocal.kernels.region import Block, Halo, Integers, Region


@kernel
def _average(values: Block, guide: Block, offsets: Integers, tolerance: float, out: Block) -> None:
    for index in range(-offsets[0], len(values) - offsets[-1] - LANES, LANES):
        centre, total, count = load(guide, index), splat(0.0), splat(0.0)
        for offset in offsets:
            alike = if_less(absolute(load(guide, index + offset) - centre), tolerance, 1.0, 0.0)
            total += alike * load(values, index + offset)
            count += alike
        store(out, index, total / count)


def yaroslavsky(
    values: Block, guide: Block, region: Region, radius: int, tolerance: float
) -> Block:
    halo = Halo(0, radius)
    padded = [region.mirrored_of(block, halo) for block in (values, guide)]
    flat = [np.append(block, np.zeros(2 * LANES, np.float32)) for block in padded]
    y, x = np.indices((2 * radius + 1,) * 2) - radius
    offsets = (y * padded[0].shape[-1] + x)[np.hypot(y, x) <= radius]
    out = np.empty_like(flat[0])
    _average(flat[0], flat[1], offsets, float(tolerance), out)
    averaged = out[: padded[0].size].reshape(padded[0].shape)
    return averaged[..., radius:-radius, radius:-radius]
