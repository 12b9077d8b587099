"""How much a result changes from frame to frame where the scene is still."""

import numpy as np

from napari_nonlocal.kernels.region import Block, Floats, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.quality import Sums, ratio

_MOTION_WINDOW = gaussian_taps(2.0)
_STILL_SCORE = 2.5


def sums(
    raw: Floats, denoised: Floats, variance: Floats, correlation_area: float, region: Region
) -> Sums:
    """Changes to the next frame, where those of the raw data are no more than noise."""
    change, raw_change = (np.diff(block, axis=1, append=np.nan) for block in (denoised, raw))
    scores: Block = np.nan_to_num(raw_change / np.sqrt(2 * np.where(variance > 0, variance, 1)))
    by_chance = np.sum(_MOTION_WINDOW**2) * np.sqrt(correlation_area)
    is_still = np.abs(smooth(scores.clip(-1e6, 1e6), _MOTION_WINDOW)) < _STILL_SCORE * by_chance
    changes = region.of(change)[region.of(is_still & np.isfinite(change))]
    return {"squared_change": np.sum(changes**2), "still": changes.size}


def deviation(total: Sums) -> float | None:
    return ratio(total["squared_change"], 2 * total["still"], 0.5)
