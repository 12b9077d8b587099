"""Separable linear filters: several times faster than SciPy's on float32, and on a region only."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.buffers import round_up
from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.simd import LANES, load, splat, store
from napari_nonlocal.kernels.region import Block, Reach, Region

Taps = Sequence[float] | NDArray[np.floating]


@kernel
def _correlate(source: Block, taps: Block, step: int, length: int, target: Block) -> None:
    for index in range(0, length, LANES):
        total = splat(0.0)
        for tap in range(len(taps)):
            total += load(source, index + tap * step) * taps[tap]
        store(target, index, total)


def gaussian_taps(sigma: float, cut: float = 3) -> NDArray[np.float64]:
    radius = int(np.ceil(cut * sigma))
    bell = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return bell / bell.sum()


def smooth(
    block: Block,
    lateral: Taps,
    depth: Taps = (1.0,),
    *,
    region: Region | None = None,
    vertical: Taps | None = None,
) -> Block:
    """Correlate with odd numbers of taps along Y and X, and across frames; borders mirror."""
    if vertical is None:
        vertical = lateral
    elif extra := (len(vertical) - len(lateral)) // 2:
        lateral, vertical = np.pad(lateral, max(extra, 0)), np.pad(vertical, max(-extra, 0))
    region = region or Region.whole(block.shape)
    padded = region.mirrored_of(block, Reach(len(depth) // 2, len(lateral) // 2))
    height, width = padded.shape[-2:]
    source, target = np.zeros((2, round_up(padded.size) + LANES), np.float32)
    source[: padded.size] = padded.ravel()
    length = padded.size
    for taps, step in ((depth, height * width), (vertical, width), (lateral, 1)):
        if len(taps) > 1:
            length -= (len(taps) - 1) * step
            _correlate(source, np.asarray(taps, np.float32), step, length, target)
            source, target = target, source
    return Region.whole(region.shape).of(source[: padded.size].reshape(padded.shape))
