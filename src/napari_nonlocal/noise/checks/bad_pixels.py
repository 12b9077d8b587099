"""Hot pixels and fixed patterns in a sample of one colour, in standard units."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import bands_for
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.local.hot_pixels import find_hot_pixels
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise


def hot_pixels(frames: Block, known: NDArray[np.bool_], noise: StandardNoise) -> tuple[int, Block]:
    """Return how many hot pixels a crop has, and the crop without them."""
    persistent = len(frames) >= 3
    typical = np.median(frames[:9], axis=0) if persistent else frames.mean(axis=0)
    deviations = tuning.HOT_IN_EVERY_FRAME if persistent else tuning.HOT_IN_ONE_FRAME
    (_, y, x), medians = find_hot_pixels(typical[None], noise, deviations)
    is_whole = ndimage.minimum_filter(known, 3)[y, x]
    y, x, medians = y[is_whole], x[is_whole], medians[is_whole]
    cleaned = frames.copy()
    cleaned[:, y, x] += medians - typical[y, x]
    return _without_skirts(typical, y, x, noise), cleaned


def _without_skirts(plane: Block, y: Any, x: Any, noise: StandardNoise) -> int:
    """Count the pixels as hot only if they lack the skirts that a lens gives to the specimen."""
    stabilised = np.pad(stabilise(plane, noise), 2, "reflect")
    windows = sliding_window_view(stabilised, (5, 5))[y, x]
    distance = np.hypot(*np.indices((5, 5)) - 2)
    ring = np.sort(windows[:, distance > 1], axis=1)
    height = windows[:, 2, 2] - ring[:, 10]
    skirt = (windows[:, distance == 1].mean(axis=1) - ring[:, 10]) / (height + 1e-9)
    # Speckle is often nearly zero, and then looks dead.
    counted = (height > 0) | (noise.family != "gamma")
    is_clear = counted & (ring[:, -3] - ring[:, 2] < tuning.CLEAR_RING) & (skirt < tuning.SKIRT)
    if is_clear.sum() <= tuning.CLEAR_SHARE * counted.sum():
        return 0
    return int(counted.sum()) if np.median(skirt[counted]) < tuning.MEDIAN_SKIRT else 0


def fixed_pattern(crops: list[Block]) -> float:
    """Measure fine texture that all frames share, in σ; 0 if there is none."""
    some = [crop[None, :6].astype(float) for crop in crops[:8]]
    still = Blocks.of([crop.mean(axis=1, keepdims=True) for crop in some], roughly=True)
    changing = Blocks.of([crop[:, :2] for crop in some], 1, roughly=True)
    if min(len(still), len(changing)) < tuning.FEWEST_BLOCKS:
        return 0.0
    # Medians over all blocks, since a camera's pattern is everywhere and texture is not.
    noise = np.median(bands_for(None).of(changing.power).fine)
    weakest, fine = np.percentile(bands_for(None).of(still.power).fine, [10, 50])
    strength = float(np.sqrt(max(fine / noise - 1 / some[0].shape[1], 0)))
    is_uniform = weakest > tuning.UNIFORM_PATTERN * fine
    faintest, strongest = tuning.FIXED_PATTERN_RANGE
    return strength if is_uniform and faintest < strength < strongest else 0.0
