"""Signs that data are not raw, independent samples. Blocks are (colours, frames, Y, X)."""

import numpy as np
from scipy import ndimage

from napari_nonlocal.noise.cells import Cells, Floats

_AROUND = np.array([[[[1, 1, 1], [1, 0, 1], [1, 1, 1]]]], bool)
_JPEG_BLOCK = 8
_MOST_DRAWN_LEVELS = 8


def speck_share(blocks: list[Floats]) -> float:
    """The share of strict local extrema among the pixels that are not flat.

    It is 0.22 for white noise, 0.08 for noise blurred by 0.8 px, and about 0 for a drawing.
    """
    specks = uneven = 0
    for block in blocks:
        frame, inner = block[:1, block.shape[1] // 2][None], np.s_[..., 1:-1, 1:-1]
        highest = ndimage.maximum_filter(frame, footprint=_AROUND)[inner]
        lowest = ndimage.minimum_filter(frame, footprint=_AROUND)[inner]
        specks += int(np.sum((frame[inner] > highest) | (frame[inner] < lowest)))
        uneven += int(np.sum((frame[inner] > lowest) | (frame[inner] < highest)))
    return specks / max(uneven, 1)


def is_dotted_drawing(blocks: list[Floats]) -> bool:
    """Whether a few dots on a blank are all there is: too few to be photons worth averaging."""
    frames = np.concatenate([block[0, 0].ravel() for block in blocks])
    _, counts = np.unique(frames[np.isfinite(frames)], return_counts=True)
    return 0 < len(counts) <= _MOST_DRAWN_LEVELS and counts.max() > 0.996 * counts.sum()


def without_repeated_lines(block: Floats) -> Floats:
    """Undo an enlargement that repeated rows and columns."""
    for axis, others in ((2, (0, 1, 3)), (3, (0, 1, 2))):
        changes = np.abs(np.diff(block, axis=axis)) > 0
        block = block.compress(np.append(True, changes.any(axis=others)), axis)
    return block


def saturation_level(values: Floats) -> float | None:
    """The highest value, if pixels pile up there."""
    top = values.max()
    pile = np.count_nonzero(values == top)
    if pile < max(10, 2e-4 * values.size):
        return None
    return top if pile > 2 * _nearest_levels(-values)[1] else None


def floor_level(values: Floats, cells: Cells) -> float | None:
    """The lowest value, if it cuts the noise off, as neither a mask nor zero photons do."""
    bottom = values.min()
    touching = cells[cells.lowest == bottom]
    if len(touching) < max(5, 0.02 * len(cells)):
        return None
    step, next_count = _nearest_levels(values)
    variance = touching.power[:, 1:].mean(axis=1)
    counts_photons = np.median(variance / (touching.mean - bottom)) < 1.7 * step
    piles_up = np.count_nonzero(values == bottom) > 2 * next_count
    return bottom if piles_up and not counts_photons else None


def _nearest_levels(values: Floats) -> tuple[float, float]:
    """The gap above the lowest value, and the mean count of the three values that follow it."""
    levels, counts = np.unique(values, return_counts=True)
    return (levels[1] - levels[0], counts[1:4].mean()) if len(levels) > 1 else (0.0, np.inf)


def stripe_strength(blocks: list[Floats], axis: int) -> float:
    """How much whole lines differ from their neighbours along `axis`, in units of the noise."""
    ratios = []
    for block in blocks:
        frame = np.moveaxis(block[0, 0], axis, 0)
        if min(frame.shape) < 24 or not np.isfinite(frame).all():
            continue
        curvature = np.diff(frame, 2, axis=0)
        lines = curvature.mean(axis=1)
        # Medians, because an edge in the scene raises a few lines and stripes raise most.
        within = np.median(np.abs(curvature - lines[:, None]))
        spread = max(within, 0.6 * np.median(curvature.std(axis=1)))
        if spread > 0:
            by_chance = 6 / frame.shape[1]
            ratios.append(np.sqrt(max((np.median(np.abs(lines)) / spread) ** 2 - by_chance, 0)))
    return float(np.median(ratios)) if ratios else 0.0


def blockiness(blocks: list[Floats]) -> float:
    """How much one in eight steps between pixels stands out along both axes, as in JPEG."""
    ratios = []
    for block in blocks:
        frame = np.nan_to_num(block[0, 0])
        if min(frame.shape) < 8 * _JPEG_BLOCK:
            continue
        along_axes = []
        for view in (frame, frame.T):
            steps = np.abs(np.diff(view, axis=0)).mean(axis=1)
            steps = steps[: len(steps) // _JPEG_BLOCK * _JPEG_BLOCK].reshape(-1, _JPEG_BLOCK)
            phases = np.sort(
                np.median(steps / (steps.mean(axis=1, keepdims=True) + 1e-300), axis=0)
            )
            along_axes.append(phases[-1] / phases[-2] if phases[-2] else 1.0)
        ratios.append(min(along_axes))
    return float(np.median(ratios)) if ratios else 1.0


def repeated_share(blocks: list[Floats]) -> float:
    """The share of frames that equal the one before, blank frames aside."""
    repeats: list[bool] = []
    for block in blocks:
        varied = (np.abs(np.diff(block[:, 1:], axis=3)) > 0).mean(axis=(0, 2, 3)) > 0.05
        changes = np.asarray((np.abs(np.diff(block, axis=1)) > 0).any(axis=(0, 2, 3)))
        repeats.extend(~changes[varied])
    return float(np.mean(repeats)) if repeats else 0.0
