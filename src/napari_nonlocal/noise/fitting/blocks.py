"""A sample cut into small blocks, each with its mean and its power spectrum."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import bands, tuning
from napari_nonlocal.noise.bands import FINE, FREQUENCY, ODD, SIDE


@dataclass(frozen=True)
class Blocks:
    mean: Floats
    lowest: Floats
    at_lowest: Floats  # the share of its pixels with that value
    gap: Floats  # from there to the next value
    highest: Floats
    at_highest: Floats
    skewness: Floats
    power: Floats  # squared DCT coefficients, one row for each block
    textureless: Floats  # from 0 to 1, how free of texture
    surroundings: Floats  # the intensity around it, which its own noise has no part in
    frame_level: Floats  # its frame's median power over that of the crop's usual frame
    is_beside_mask: NDArray[np.bool_]

    @classmethod
    def of(
        cls, crops: list[Floats], lag: int = 0, levels: Sequence[Floats] = (), roughly: bool = False
    ) -> "Blocks":
        """Cut frames into blocks, or the differences between frames `lag` apart.

        Blocks with NaN, and blocks in or beside a constant area such as a mask, are left out.
        Power is divided by `levels`, which has the noise's level at each pixel. In a small
        sample blocks overlap, unless `roughly`.
        """
        is_large = sum(crop.size for crop in crops) > tuning.PIXELS_WITHOUT_OVERLAP
        step = SIDE if roughly or is_large else SIDE // 2
        parts = (_measure(*pair, lag, step) for pair in itertools.zip_longest(crops, levels))
        blocks = cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
        # Where photons are very rare, nearly every block lies beside an empty one.
        is_apart = ~blocks.is_beside_mask
        return blocks[is_apart] if is_apart.sum() > tuning.LEAST_UNMASKED * len(blocks) else blocks

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: NDArray[Any]) -> "Blocks":
        return Blocks(*(values[which] for values in vars(self).values()))

    def low_variance_spectrum(self) -> tuple[float, Floats, int]:
        """Return the mean intensity, mean power and number of the blocks of lowest variance.

        Choosing blocks for low power would bias that power. But the coefficients of even and of odd
        symmetry are independent in noise, so each set is measured where the other one is low.
        """
        emphasis = np.where(FINE, 0.5, 1.0) * (FREQUENCY > 0)
        scores = (bands.in_band(self.power, emphasis * half) for half in (~ODD, ODD))
        rankings = [np.argsort(score / self.frame_level, kind="stable") for score in scores]

        def lowest(share: float) -> tuple[float, Floats, int]:
            count = min(len(self), max(round(share * len(self)), tuning.FEWEST_LOW_VARIANCE))
            first, second = (ranking[:count] for ranking in rankings)
            spectrum = np.where(ODD, self.power[first].mean(0), self.power[second].mean(0))
            return (self.mean[first].mean() + self.mean[second].mean()) / 2, spectrum, count

        # Take more blocks for as long as they add precision and not power.
        best = lowest(tuning.LOW_VARIANCE_SHARES[0])
        for share in tuning.LOW_VARIANCE_SHARES[1:]:
            wider, error = lowest(share), np.sqrt(2 / (best[2] * FINE.sum()))
            if wider[1][FINE].mean() > best[1][FINE].mean() * (1 + tuning.WIDENING_ERRORS * error):
                break
            best = wider
        return best


def _measure(crop: Floats, level: Floats | None, lag: int, step: int) -> Blocks:
    # A large sample can spare the differences that share a frame with another.
    every = 2 if step == SIDE and lag == 1 else 1
    late, early = np.s_[:, lag::every], np.s_[:, : crop.shape[1] - lag : every]
    pixels, mean, lowest, highest = _cut(crop[late], step)
    at_lowest, gap, skewness = _histogram_shape(pixels, mean, lowest)
    at_highest = (pixels == highest[..., None]).mean(axis=-1)
    usable, is_blank = highest > lowest, highest == lowest  # both false with NaN
    scale = np.ones_like(crop[..., :1, :1]) if level is None else _at_centres(level, step, mean)
    if lag:
        before, mean_before, lowest_before, highest_before = _cut(crop[early], step)
        pixels, mean = pixels - before, (mean + mean_before) / 2
        lowest, highest = np.minimum(lowest, lowest_before), np.maximum(highest, highest_before)
        usable &= (highest_before > lowest_before) & pixels.any(axis=-1)
        is_blank |= highest_before == lowest_before
        scale = scale[late] + scale[early]
    power = bands.block_dct(pixels.reshape(*mean.shape, SIDE, SIDE))
    np.square(power, out=power)
    power /= scale[..., None]
    power[~usable] = 0

    apart, in_bands = SIDE // step, bands.bands_for(None).of(power)
    textureless = bands.textureless_weight(in_bands, apart)
    surroundings = _surroundings(mean, in_bands.fine, apart)
    is_beside_mask = ndimage.maximum_filter(is_blank, (1, 1, 2 * apart + 1, 2 * apart + 1))
    histogram = mean, lowest, at_lowest, gap, highest, at_highest, skewness
    return Blocks(
        *histogram,
        power,
        textureless,
        surroundings,
        _frame_levels(in_bands.fine, usable),
        is_beside_mask,
    )[usable]


def _frame_levels(power: Floats, usable: NDArray[np.bool_]) -> Floats:
    """Blocks compete within their frame, or a few calm frames would stand for all."""
    levels = np.ones(power.shape[:2])
    counts = usable.sum(axis=(2, 3))
    is_known = counts >= tuning.FEWEST_BLOCKS
    if is_known.any():  # np.nanmedian is several times slower on such small frames
        ranked = np.sort(np.where(usable, power, np.inf)[is_known].reshape(is_known.sum(), -1))
        middles = (counts[is_known, None] - [1, 0]) // 2
        medians = np.take_along_axis(ranked, middles, axis=1).mean(axis=1) + 1e-300
        levels[is_known] = np.clip(medians / np.median(medians), *tuning.FRAME_LEVELS)
    return np.broadcast_to(levels[..., None, None], power.shape)


def _cut(frames: Floats, step: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each block's pixels, and their mean, lowest and highest."""
    windows = sliding_window_view(frames, (SIDE, SIDE), axis=(2, 3))[:, :, ::step, ::step]
    pixels = np.ascontiguousarray(windows).reshape(*windows.shape[:4], SIDE**2)
    return pixels, pixels.mean(axis=-1), pixels.min(axis=-1), pixels.max(axis=-1)


def _at_centres(level: Floats, step: int, like: Floats) -> Floats:
    return level[..., SIDE // 2 :: step, SIDE // 2 :: step][..., : like.shape[2], : like.shape[3]]


def _histogram_shape(pixels: Floats, mean: Floats, lowest: Floats) -> tuple[Floats, Floats, Floats]:
    is_lowest, centred = pixels == lowest[..., None], pixels - mean[..., None]
    gap = np.where(is_lowest, np.inf, pixels).min(axis=-1) - lowest
    variance = np.einsum("...k,...k->...", centred, centred) / SIDE**2
    third = np.einsum("...k,...k,...k->...", centred, centred, centred) / SIDE**2
    return is_lowest.mean(axis=-1), gap, third / np.where(variance > 0, variance, 1) ** 1.5


def _surroundings(mean: Floats, variance: Floats, apart: int) -> Floats:
    """Return the neighbours' mean, unless a block stands out from it by four standard errors."""
    known = np.isfinite(mean)
    neighbours = bands.around(1.0 * known, apart)
    ring = bands.around(np.where(known, mean, 0), apart) / np.maximum(neighbours, 1)
    variance = np.maximum(variance, bands.around(variance, apart) / np.maximum(neighbours, 1))
    return np.where(((mean - ring) ** 2 > 16 * variance / SIDE**2) | (neighbours == 0), mean, ring)


def intensity_bins(means: Floats, most: int = 16) -> list[NDArray[np.intp]]:
    """Bin halfway between equal counts and equal widths, as the few bright pixels matter most."""
    order = np.argsort(means, kind="stable")
    low, high = np.percentile(means, [0.5, 99.5])
    by_width = np.clip((means[order] - low) / (high - low), 0, 1) if high > low else 0
    position = (np.linspace(0, 1, len(means)) + by_width) / 2
    edges = [0]
    for edge in np.searchsorted(position, np.linspace(0, 1, most + 1)[1:-1]):
        if min(edge - edges[-1], len(means) - edge) >= tuning.BLOCKS_PER_BIN:
            edges.append(int(edge))
    return np.split(order, edges[1:])
