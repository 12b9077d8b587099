"""Pixels that pile up at an end of their range: clipped, or simply without a photon."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.bands import SIDE
from napari_nonlocal.noise.fitting.cells import Cells
from napari_nonlocal.noise.sample import Floats


class Limits(NamedTuple):
    clipped: tuple[float, ...] = ()
    darkness: float | None = None  # the value of no photon, if most of the dim pixels have it
    warnings: tuple[doubts.Doubt, ...] = ()


def find_limits(blocks: list[Floats], cells: Cells) -> Limits:
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    levels, counts = np.unique(values, return_counts=True)
    clipped, darkness, warnings = [], None, []
    if counts[-1] >= max(10, 2e-4 * values.size) and counts[-1] > 2 * counts[-4:-1].mean():
        clipped.append(levels[-1])
        share = counts[-1] / values.size
        warnings.append(doubts.CLIPPED.format(levels[-1], "top", share, "lower the exposure"))

    touching = cells[cells.lowest == levels[0]]
    if len(touching) >= max(5, 0.02 * len(cells)):
        if _counts_photons(touching, levels[0]) or _has_pulses(touching, levels, counts):
            darkness = (
                levels[0]
                if np.median(cells.at_lowest * (cells.lowest == levels[0])) > 0.5
                else None
            )
        elif counts[0] > 2 * counts[1:4].mean():
            clipped.append(levels[0])
            share = counts[0] / values.size
            warnings.append(doubts.CLIPPED.format(levels[0], "bottom", share, "raise the offset"))
    return Limits(tuple(clipped), darkness, tuple(warnings))


def _counts_photons(cells: Cells, floor: float) -> bool:
    """Whether the pixels at `floor` are those without a photon, and not noise that was cut off."""
    height = cells.mean - floor
    gain = cells.power[:, 1:].mean(axis=1) / height
    steps = (cells.gap / gain)[cells.at_lowest > 2 / SIDE**2]
    if len(steps) >= 5 and np.median(steps) > 0.55:  # the next value is one photon up
        return True
    # An EMCCD's pulses have any height, but leave a pixel empty with the chance exp(-2·mean/gain).
    # Clipped noise is at its floor more often than that.
    typical = np.average(gain, weights=height * cells.plain + 1e-300)
    # A cell that has no such pixel is not among these.
    empty = np.maximum(np.exp(-1.7 * height / typical), 1e-9)
    return bool(cells.at_lowest.sum() < np.sum(empty / (1 - (1 - empty) ** SIDE**2)))


def _has_pulses(cells: Cells, levels: Floats, counts: NDArray[np.intp]) -> bool:
    """Whether values just above the floor are rare, as a photomultiplier's pulses leave them."""
    heights = levels[1:] - levels[0]
    width = 0.15 * np.sum(cells.mean - levels[0]) / np.sum(1 - cells.at_lowest)
    lowest, next_lowest = np.histogram(heights, [0, width, 2 * width], weights=counts[1:])[0]
    return bool(width >= 2 * np.diff(levels[:9]).min() and next_lowest > 2.5 * lowest + 10)
