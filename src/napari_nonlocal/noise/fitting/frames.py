"""How the frames of a sample relate. Crops are (colours, frames, height, width)."""

from functools import partial

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.bands import FINE
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.fitting.blocks import Blocks


def best_lag(crops: list[Floats]) -> tuple[int, list[WarningMessage]]:
    """Choose how far apart the frames are whose differences show the noise; 0 for none.

    Differences cancel still texture, but also any noise that frames share.
    """
    frames = crops[0].shape[1]
    if frames == 1:
        return 0, []
    if _repeated_share(crops) > tuning.REPEATED_SHARE:
        return 0, [data_warnings.REPEATED]
    if period := _period(crops):
        return period, [data_warnings.INTERLEAVED.format(period)]
    some = [crop[:, :4] for crop in crops[:: max(len(crops) // 8, 1)]]
    near, far = (Blocks.of(some, min(lag, frames - 1), roughly=True) for lag in (1, 2))
    if min(len(near), len(far)) < tuning.FEWEST_BLOCKS:
        return int(len(Blocks.of(crops, 1)) >= tuning.FEWEST_BLOCKS), []
    one, two = (np.log(blocks.power[:, FINE].mean(axis=1) + 1e-300) for blocks in (near, far))
    still = partial(np.percentile, q=tuning.STILL_PERCENTILE)
    error = 2 * one.std() / np.sqrt(len(far))
    if still(two) - still(one) > tuning.BLENDED_GROWTH + 3 * error:
        return 0, [data_warnings.BLENDED]
    return 1, []


def _repeated_share(crops: list[Floats]) -> float:
    """Return the share of frames that equal the one before, blank frames aside."""
    repeats: list[bool] = []
    for crop in crops:
        varied = (np.abs(np.diff(crop[:, 1:], axis=3)) > 0).mean(axis=(0, 2, 3)) > 0.05
        changes = np.asarray((np.abs(np.diff(crop, axis=1)) > 0).any(axis=(0, 2, 3)))
        repeats.extend(~changes[varied])
    return float(np.mean(repeats)) if repeats else 0.0


def _period(crops: list[Floats]) -> int:
    """Find the lag at which frames are far more alike than at every shorter one; else 0."""
    lags = range(1, min(tuning.LONGEST_PERIOD + 1, crops[0].shape[1] - 1))
    means = (ndimage.uniform_filter(np.nan_to_num(crop), (1, 1, 4, 4)) for crop in crops)
    smooth = [mean[..., 2::4, 2::4] for mean in means]
    changes = [
        sum(np.sum((s[:, lag:] - s[:, :-lag]) ** 2, (0, 2, 3)).mean() for s in smooth)
        for lag in lags
    ]
    return next((lag for lag in lags[1:] if changes[lag - 1] < 0.5 * min(changes[: lag - 1])), 0)
