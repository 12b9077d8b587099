"""Hot pixels and fixed patterns in a sample of one colour, in standard units."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.noise.bands import bands_for, in_band
from napari_nonlocal.noise.fitting.cells import FEWEST_CELLS, Cells
from napari_nonlocal.noise.local.lone_pixels import lone_pixels
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

# In standard deviations. In a single frame, only what no noise could reach is called hot.
_IN_EVERY_FRAME, _IN_ONE_FRAME = 3.5, 6.0
_FAINTEST_PATTERN, _STRONGEST_PATTERN = 0.5, 3.0  # anything stronger is taken for the specimen


def hot_pixels(frames: Block, known: NDArray[np.bool_], noise: StandardNoise) -> tuple[int, Block]:
    """How many a block has, and the block without them."""
    persistent = len(frames) >= 3
    typical = np.median(frames[:9], axis=0) if persistent else frames.mean(axis=0)
    deviations = _IN_EVERY_FRAME if persistent else _IN_ONE_FRAME
    (_, _, y, x), medians = lone_pixels(typical[None, None], noise, deviations)
    is_whole = ndimage.minimum_filter(known, 3)[y, x]
    y, x, medians = y[is_whole], x[is_whole], medians[is_whole]
    cleaned = frames.copy()
    cleaned[:, y, x] += medians - typical[y, x]
    return _without_skirts(typical, y, x, noise), cleaned


def _without_skirts(plane: Block, y: Any, x: Any, noise: StandardNoise) -> int:
    """How many of the pixels are hot, judging all together. Specks of the specimen have skirts."""
    even = np.pad(stabilise(plane, noise), 2, "reflect")
    windows = sliding_window_view(even, (5, 5))[y, x]
    distance = np.hypot(*np.indices((5, 5)) - 2)
    ring = np.sort(windows[:, distance > 1], axis=1)
    height = windows[:, 2, 2] - ring[:, 10]
    skirt = (windows[:, distance == 1].mean(axis=1) - ring[:, 10]) / (height + 1e-9)
    # Speckle is often nearly zero, and then looks dead.
    counted = (height > 0) | (noise.family != "gamma")
    is_clear = counted & (ring[:, -3] - ring[:, 2] < 3.5) & (skirt < 0.15)
    are_hot = is_clear.sum() > 0.4 * counted.sum() and np.median(skirt[counted]) < 0.06
    return int(counted.sum()) * bool(are_hot)


def fixed_pattern(blocks: list[Block]) -> float:
    """The deviation, over the noise's, of white texture that all frames share; or 0."""
    some = [block[None, :6].astype(float) for block in blocks[:8]]
    still = Cells.of([block.mean(axis=1, keepdims=True) for block in some], roughly=True)
    changing = Cells.of([block[:, :2] for block in some], 1, roughly=True)
    if min(len(still), len(changing)) < FEWEST_CELLS:
        return 0.0
    # Medians over all cells, since a camera's pattern is everywhere and texture is not.
    bands = bands_for(None)
    noise = np.median(in_band(changing.power, bands.fine))
    still_fine = in_band(still.power, bands.fine)
    weakest, fine = np.percentile(still_fine, 10), np.percentile(still_fine, 50)
    middle = np.percentile(in_band(still.power, bands.middle), 50)
    strength = np.sqrt(max(fine / noise - 1 / some[0].shape[1], 0))
    is_white_and_even = middle < 1.15 * fine and weakest > 0.6 * fine
    return float(strength) * (
        is_white_and_even and _FAINTEST_PATTERN < strength < _STRONGEST_PATTERN
    )
