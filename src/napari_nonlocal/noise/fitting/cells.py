"""A sample cut into small cells, each with its mean and its power spectrum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.noise.bands import (
    FINE,
    FREQUENCY,
    FREQUENCY_X,
    FREQUENCY_Y,
    SIDE,
    around,
    bands_for,
    cosines,
    in_band,
    plainness,
)
from napari_nonlocal.noise.sample import Floats

FEWEST_CELLS = 12

_QUIET_SHARES = (0.03, 0.1, 0.3)
_FEWEST_QUIET = 30
_ENOUGH_WITHOUT_OVERLAP = 600_000  # pixels
_CELLS_PER_BIN = 100


@dataclass(frozen=True)
class Cells:
    mean: Floats
    lowest: Floats
    at_lowest: Floats  # the share of its pixels with that value
    gap: Floats  # from there to the next value
    highest: Floats
    skewness: Floats
    power: Floats  # squared cosine coefficients, one row for each cell
    plain: Floats  # from 0 to 1, how free of texture
    setting: Floats  # the intensity around it, which its own noise has no part in

    @classmethod
    def of(
        cls,
        blocks: list[Floats],
        lag: int = 0,
        levels: list[Floats] | None = None,
        *,
        roughly: bool = False,
    ) -> "Cells":
        """The cells of frames, or of differences between frames `lag` apart.

        Cells with NaN, and cells in or beside a constant area such as a mask, are left out.
        Power is divided by `levels`, which has the noise's level at each pixel. In a small
        sample cells overlap, unless `roughly`.
        """
        step = (
            SIDE
            if roughly or sum(block.size for block in blocks) > _ENOUGH_WITHOUT_OVERLAP
            else SIDE // 2
        )
        parts = [
            _measure(block, levels[n] if levels else None, lag, step)
            for n, block in enumerate(blocks)
        ]
        *fields, beside_mask = map(np.concatenate, zip(*parts, strict=True))
        cells = cls(*fields)
        # Where photons are very rare, nearly every cell lies beside an empty one.
        return cells[~beside_mask] if (~beside_mask).sum() > 0.2 * len(cells) else cells

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: NDArray[Any]) -> "Cells":
        return Cells(*(values[which] for values in vars(self).values()))

    def quiet_spectrum(self) -> tuple[float, Floats, int]:
        """Mean intensity, mean power and number of the cells with the least structure.

        Choosing cells for low power would bias that power. But the coefficients of even and of odd
        symmetry are independent in noise, so each set is measured where the other one is low.
        """
        odd = (FREQUENCY_Y + FREQUENCY_X) % 2 == 1
        emphasis = np.where(FINE, 0.5, 1.0) * (FREQUENCY > 0)
        rankings = [
            np.argsort(in_band(self.power, emphasis * ~half), kind="stable") for half in (odd, ~odd)
        ]

        def quietest(share: float) -> tuple[float, Floats, int]:
            count = min(len(self), max(round(share * len(self)), _FEWEST_QUIET))
            first, second = (ranking[:count] for ranking in rankings)
            spectrum = np.where(
                odd, self.power[first].mean(axis=0), self.power[second].mean(axis=0)
            )
            return (self.mean[first].mean() + self.mean[second].mean()) / 2, spectrum, count

        # Take more cells for as long as they add precision and not power.
        best = quietest(_QUIET_SHARES[0])
        for share in _QUIET_SHARES[1:]:
            wider, error = quietest(share), np.sqrt(2 / (best[2] * FINE.sum()))
            if wider[1][FINE].mean() > best[1][FINE].mean() * (1 + 1.5 * error):
                break
            best = wider
        return best


def _measure(block: Floats, level: Floats | None, lag: int, step: int) -> tuple[NDArray[Any], ...]:
    # A large sample can spare the differences that share a frame with another.
    every = 2 if step == SIDE and lag == 1 else 1
    late, early = np.s_[:, lag::every], np.s_[:, : block.shape[1] - lag : every]
    pixels, mean, lowest, highest = _cut(block[late], step)
    at_lowest, gap, skewness = _shape(pixels, mean, lowest)
    usable, is_blank = highest > lowest, highest == lowest  # both false with NaN
    scale = np.ones_like(block[..., :1, :1]) if level is None else _at_centres(level, step, mean)
    if lag:
        before, mean_before, lowest_before, highest_before = _cut(block[early], step)
        pixels, mean = pixels - before, (mean + mean_before) / 2
        lowest, highest = np.minimum(lowest, lowest_before), np.maximum(highest, highest_before)
        usable &= (highest_before > lowest_before) & pixels.any(axis=-1)
        is_blank |= highest_before == lowest_before
        scale = scale[late] + scale[early]
    power = cosines(pixels.reshape(*mean.shape, SIDE, SIDE))
    np.square(power, out=power)
    power /= scale[..., None]
    power[~usable] = 0

    apart, powers = SIDE // step, bands_for(None).of(power)
    beside_mask = ndimage.maximum_filter(is_blank, (1, 1, 2 * apart + 1, 2 * apart + 1))
    plain, setting = plainness(powers, apart), _setting(mean, powers[0], apart)
    fields = mean, lowest, at_lowest, gap, highest, skewness, power, plain, setting, beside_mask
    return tuple(values[usable] for values in fields)


def _cut(frames: Floats, step: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Each cell's pixels, and their mean, lowest and highest."""
    windows = sliding_window_view(frames, (SIDE, SIDE), axis=(2, 3))[:, :, ::step, ::step]
    pixels = np.ascontiguousarray(windows).reshape(*windows.shape[:4], SIDE**2)
    return pixels, pixels.mean(axis=-1), pixels.min(axis=-1), pixels.max(axis=-1)


def _at_centres(level: Floats, step: int, like: Floats) -> Floats:
    return level[..., SIDE // 2 :: step, SIDE // 2 :: step][..., : like.shape[2], : like.shape[3]]


def _shape(pixels: Floats, mean: Floats, lowest: Floats) -> tuple[Floats, Floats, Floats]:
    is_lowest, centred = pixels == lowest[..., None], pixels - mean[..., None]
    gap = np.where(is_lowest, np.inf, pixels).min(axis=-1) - lowest
    variance = np.einsum("...k,...k->...", centred, centred) / SIDE**2
    third = np.einsum("...k,...k,...k->...", centred, centred, centred) / SIDE**2
    return is_lowest.mean(axis=-1), gap, third / np.where(variance > 0, variance, 1) ** 1.5


def _setting(mean: Floats, variance: Floats, apart: int) -> Floats:
    """The neighbours' mean, unless a cell stands out by more than the noise there could make it."""
    known = np.isfinite(mean)
    neighbours = around(1.0 * known, apart)
    ring = around(np.where(known, mean, 0), apart) / np.maximum(neighbours, 1)
    variance = np.maximum(variance, around(variance, apart) / np.maximum(neighbours, 1))
    return np.where(((mean - ring) ** 2 > 16 * variance / SIDE**2) | (neighbours == 0), mean, ring)


def intensity_bins(means: Floats, most: int = 16) -> list[NDArray[np.intp]]:
    """Halfway between equal counts and equal widths: bright pixels are few, but matter most."""
    order = np.argsort(means, kind="stable")
    low, high = np.percentile(means, [0.5, 99.5])
    by_width = np.clip((means[order] - low) / (high - low), 0, 1) if high > low else 0
    position = (np.linspace(0, 1, len(means)) + by_width) / 2
    edges = [0]
    for edge in np.searchsorted(position, np.linspace(0, 1, most + 1)[1:-1]):
        if min(edge - edges[-1], len(means) - edge) >= _CELLS_PER_BIN:
            edges.append(int(edge))
    return np.split(order, edges[1:])
