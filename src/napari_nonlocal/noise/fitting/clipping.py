"""Pixels that pile up at an end of their range: clipped, or simply without a photon."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import SIDE
from napari_nonlocal.noise.data_warnings import CLIPPED, WarningMessage
from napari_nonlocal.noise.fitting.blocks import Blocks


class Limits(NamedTuple):
    clipped: tuple[float, ...] = ()
    darkness: float | None = None  # the value of no photon, if most of the dim pixels have it
    warnings: tuple[WarningMessage, ...] = ()


def find_limits(crops: list[Floats], blocks: Blocks) -> Limits:
    values = np.concatenate([crop[np.isfinite(crop)] for crop in crops])
    levels, counts = np.unique(values, return_counts=True)
    clipped, darkness, warnings = [], None, []
    is_common = counts[-1] >= max(10, tuning.CLIPPED_SHARE * values.size)
    if is_common and counts[-1] > 2 * counts[-4:-1].mean():
        clipped.append(levels[-1])
        share = counts[-1] / values.size
        warnings.append(CLIPPED.format(levels[-1], "top", share, "lower the exposure"))

    touching = blocks[blocks.lowest == levels[0]]
    if len(touching) >= max(5, tuning.TOUCHING_SHARE * len(blocks)):
        if _counts_photons(touching, levels[0]) or _has_pulses(touching, levels, counts):
            if np.median(blocks.at_lowest * (blocks.lowest == levels[0])) > 0.5:
                darkness = levels[0]
        elif counts[0] > 2 * counts[1:4].mean():
            clipped.append(levels[0])
            share = counts[0] / values.size
            warnings.append(CLIPPED.format(levels[0], "bottom", share, "raise the offset"))
    return Limits(tuple(clipped), darkness, tuple(warnings))


def _counts_photons(blocks: Blocks, floor: float) -> bool:
    """Say whether the pixels at `floor` are those without a photon, and not clipped noise."""
    height = blocks.mean - floor
    gain = blocks.power[:, 1:].mean(axis=1) / height
    steps = (blocks.gap / gain)[blocks.at_lowest > 2 / SIDE**2]
    if len(steps) >= 5 and np.median(steps) > tuning.PHOTON_STEP:  # the next value is one photon up
        return True
    # An EMCCD's pulses have any height, but leave a pixel empty with the chance exp(-2·mean/gain).
    # Clipped noise is at its floor more often than that.
    typical = np.average(gain, weights=height * blocks.textureless + 1e-300)
    # A block that has no such pixel is not among these.
    empty = np.maximum(np.exp(-tuning.EMPTY_RATE * height / typical), 1e-9)
    return bool(blocks.at_lowest.sum() < np.sum(empty / (1 - (1 - empty) ** SIDE**2)))


def _has_pulses(blocks: Blocks, levels: Floats, counts: NDArray[np.intp]) -> bool:
    """Say whether values just above the floor are rare, as they are for a photomultiplier."""
    heights = levels[1:] - levels[0]
    width = tuning.PULSE_WIDTH * np.sum(blocks.mean - levels[0]) / np.sum(1 - blocks.at_lowest)
    lowest, next_lowest = np.histogram(heights, [0, width, 2 * width], weights=counts[1:])[0]
    is_resolved = width >= 2 * np.diff(levels[:9]).min()
    return bool(is_resolved and next_lowest > tuning.PULSE_RISE * lowest + 10)
