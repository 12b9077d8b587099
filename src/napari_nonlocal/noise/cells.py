"""A sample cut into small cells, each with its mean and its power spectrum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

SIDE = 8
BASIS = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
FREQUENCY_Y, FREQUENCY_X = np.indices((SIDE, SIDE)).reshape(2, -1)
FREQUENCY = np.hypot(FREQUENCY_Y, FREQUENCY_X)

# Stripes and straight edges put their power on the two axes.
OFF_AXES = (FREQUENCY_Y > 0) & (FREQUENCY_X > 0)
FINE = OFF_AXES & (FREQUENCY >= 5)

_QUIET_SHARES = (0.03, 0.1, 0.3)
_FEWEST_QUIET = 30
_ENOUGH_WITHOUT_OVERLAP = 600_000  # pixels

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cells:
    mean: Floats
    lowest: Floats
    highest: Floats
    power: Floats  # squared cosine coefficients, one row for each cell

    @classmethod
    def of(cls, blocks: list[Floats], lag: int = 0) -> "Cells":
        """The cells of frames, or of differences between frames `lag` apart.

        Cells with NaN, and cells in or beside a constant area such as a mask, are left out.
        """
        step = SIDE if sum(block.size for block in blocks) > _ENOUGH_WITHOUT_OVERLAP else SIDE // 2
        parts = [_measure(block, lag, step) for block in blocks if block.shape[1] > lag]
        *fields, beside_mask = map(np.concatenate, zip(*parts, strict=True))
        cells = cls(*fields)
        # Where photons are very rare, nearly every cell lies beside an empty one.
        return cells[~beside_mask] if (~beside_mask).sum() > 0.2 * len(cells) else cells

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: NDArray[Any]) -> "Cells":
        return Cells(self.mean[which], self.lowest[which], self.highest[which], self.power[which])

    def quiet_spectrum(self) -> tuple[float, Floats, int]:
        """Mean intensity, mean power and number of the cells with the least structure.

        Choosing cells for low power would bias that power. But the coefficients of even and of odd
        symmetry are independent in noise, so each set is measured where the other one is low.
        """
        odd = (FREQUENCY_Y + FREQUENCY_X) % 2 == 1
        emphasis = np.where(FINE, 0.5, 1.0) * (FREQUENCY > 0)
        rankings = [
            np.argsort(self.power @ (emphasis * ~half), kind="stable") for half in (odd, ~odd)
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


def _measure(block: Floats, lag: int, step: int) -> tuple[NDArray[Any], ...]:
    windows = sliding_window_view(block, (SIDE, SIDE), axis=(2, 3))[:, :, ::step, ::step]
    pixels = np.ascontiguousarray(windows).reshape(*windows.shape[:4], SIDE**2)
    mean, lowest, highest = pixels.mean(axis=-1), pixels.min(axis=-1), pixels.max(axis=-1)
    usable = highest > lowest  # false with NaN too
    reach = 2 * SIDE // step + 1
    beside_mask = ndimage.maximum_filter(highest == lowest, (1, 1, reach, reach))
    if lag:
        late, early = np.s_[:, lag:], np.s_[:, :-lag]
        pixels = (pixels[late] - pixels[early]) / np.sqrt(2)
        mean = (mean[late] + mean[early]) / 2
        lowest = np.minimum(lowest[late], lowest[early])
        highest = np.maximum(highest[late], highest[early])
        usable = usable[late] & usable[early] & pixels.any(axis=-1)
        beside_mask = beside_mask[late] | beside_mask[early]
    coefficients = fft.dctn(pixels[usable].reshape(-1, SIDE, SIDE), axes=(1, 2), norm="ortho")
    power = coefficients.reshape(-1, SIDE**2) ** 2
    return mean[usable], lowest[usable], highest[usable], power, beside_mask[usable]
