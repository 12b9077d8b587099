"""How the frames of a sample relate. Blocks are (colours, frames, height, width)."""

import numpy as np
from scipy import ndimage

from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.bands import FINE
from napari_nonlocal.noise.fitting.cells import FEWEST_CELLS, Cells
from napari_nonlocal.noise.sample import Floats

_LONGEST_PERIOD = 5


def best_lag(blocks: list[Floats]) -> tuple[int, list[doubts.Doubt]]:
    """How far apart the frames should be whose differences show the noise; 0 for no differences.

    They cancel still texture, but also any noise that frames share.
    """
    frames = blocks[0].shape[1]
    if frames == 1:
        return 0, []
    if _repeated_share(blocks) > 0.1:
        return 0, [doubts.REPEATED]
    if period := _period(blocks):
        return period, [doubts.INTERLEAVED.format(period)]
    some = [block[:, :4] for block in blocks[:: max(len(blocks) // 8, 1)]]
    near, far = (Cells.of(some, min(lag, frames - 1), roughly=True) for lag in (1, 2))
    if min(len(near), len(far)) < FEWEST_CELLS:
        return int(len(Cells.of(blocks, 1)) >= FEWEST_CELLS), []
    logarithms = [np.log(cells.power[:, FINE].mean(axis=1) + 1e-300) for cells in (near, far)]
    # A low percentile, since motion too grows with the lag, but not everywhere.
    growth = np.percentile(logarithms[1], 15) - np.percentile(logarithms[0], 15)
    error = 2 * logarithms[0].std() / np.sqrt(len(far))
    return (0, [doubts.BLENDED]) if growth > 0.25 + 3 * error else (1, [])


def _repeated_share(blocks: list[Floats]) -> float:
    """The share of frames that equal the one before, blank frames aside."""
    repeats: list[bool] = []
    for block in blocks:
        varied = (np.abs(np.diff(block[:, 1:], axis=3)) > 0).mean(axis=(0, 2, 3)) > 0.05
        changes = np.asarray((np.abs(np.diff(block, axis=1)) > 0).any(axis=(0, 2, 3)))
        repeats.extend(~changes[varied])
    return float(np.mean(repeats)) if repeats else 0.0


def _period(blocks: list[Floats]) -> int:
    """The lag at which frames are far more alike than at every shorter one; 0 if there is none."""
    lags = range(1, min(_LONGEST_PERIOD + 1, blocks[0].shape[1] - 1))
    smooth = [
        ndimage.uniform_filter(np.nan_to_num(b), (1, 1, 4, 4))[..., 2::4, 2::4] for b in blocks
    ]
    changes = [
        sum(np.sum((s[:, lag:] - s[:, :-lag]) ** 2, (0, 2, 3)).mean() for s in smooth)
        for lag in lags
    ]
    return next((lag for lag in lags[1:] if changes[lag - 1] < 0.5 * min(changes[: lag - 1])), 0)
