"""Testing whether what a fit took for noise is texture or motion, and the lower estimate if so.

Noise has one spectrum everywhere, and no orientation. Texture is stronger at some places than at
others, more so at middle frequencies than at fine ones, and its orientation carries on from one
block to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import (
    FINE,
    FREQUENCY,
    FREQUENCY_X,
    FREQUENCY_Y,
    ODD,
    SIDE,
    TAIL,
    bands_for,
    block_dct,
    in_band,
    power_of,
)
from napari_nonlocal.noise.fitting.spectrum import weaker_correlation
from napari_nonlocal.noise.models import Correlation, Gamma, Gaussian, NoiseModel
from napari_nonlocal.noise.standard import is_noiseless, scaled

_FINEST = FREQUENCY_Y + FREQUENCY_X > SIDE
_CORNER = FREQUENCY >= SIDE
_PIXELS, _DENSE_PIXELS = 130_000, 70_000  # that are looked at; below which blocks lie closer


@dataclass(frozen=True)
class BlockGrid:
    """Overlapping blocks of a few frames, or of their differences, as (frame, row, column)."""

    pixels: Floats  # each block's, on two more axes
    mean: Floats
    power: Floats  # squared DCT coefficients, on one more axis
    usable: NDArray[np.bool_]
    apart: int  # entries between blocks that do not overlap
    of_differences: bool

    @classmethod
    def of(cls, crops: list[Floats], lag: int, clipped: tuple[float, ...] = ()) -> "BlockGrid":
        pairs = [(c[t], c[t + lag]) for crop in crops for c in crop for t in range(len(c) - lag)]
        height, width = np.max([early.shape for early, _ in pairs], axis=0)
        count = min(-(-_PIXELS // (height * width)), len(pairs))
        chosen = [pairs[int((n + 0.5) * len(pairs) / count)] for n in range(count)]
        frames = np.full((2, len(chosen), height, width), np.nan)
        for number, pair in enumerate(chosen):
            frames[:, number, : pair[0].shape[0], : pair[0].shape[1]] = pair
        frames[np.isin(frames, clipped)] = np.nan
        step = 2 if frames[0].size < _DENSE_PIXELS else 4
        changing = (frames[1] - frames[0]) / 2**0.5 if lag else frames[0]
        pixels, steady = (
            sliding_window_view(one, (SIDE, SIDE), axis=(1, 2))[:, ::step, ::step]
            for one in (changing, frames.mean(axis=0))
        )
        power = block_dct(pixels) ** 2
        usable = power[..., 1:].sum(axis=-1) > 0  # false with NaN
        power[~usable] = 1
        mean = np.nan_to_num(steady.mean(axis=(3, 4)))
        return cls(pixels, mean, power, usable, SIDE // step, lag > 0)

    def __bool__(self) -> bool:
        return bool(self.usable.sum() >= tuning.FEWEST_TESTED)

    def floor(self) -> float:
        """Return Ponomarenko's estimate of white noise's variance (Colom and Buades 2013).

        If even the calmest blocks have a spectrum that still falls at its end, part of that is
        texture, and the estimate is lowered by the same factor.
        """
        power = self.power[self.usable]
        count = max(round(tuning.FLOOR_SHARE * len(power)), tuning.FEWEST_BLOCKS)
        calmest = np.argsort(in_band(power, ~_FINEST & (FREQUENCY > 0)))[:count]
        (calm,) = self.ranked_spectra(Gaussian(1), tuning.COMPARED_SHARES[:1])
        fall = tuning.CHANCE_FALL * calm[_CORNER].mean() / calm[TAIL & ~_CORNER].mean()
        return float(np.median(power[calmest].mean(axis=0)[_FINEST]) * min(fall, 1))

    def ranked_spectra(self, model: NoiseModel, shares: Sequence[tuple[float, float]]) -> Floats:
        """Return the mean power over the model's, for the blocks between two shares of a ranking.

        Each half of the coefficients is measured on the ranking by the other, to avoid bias.
        """
        expected = power_of(model.correlation or Correlation())
        noisy = (FREQUENCY > 0) & (expected > tuning.FAINT_POWER * expected.max())
        power = self.power[self.usable] / self._variance(model)[self.usable][:, None]
        power /= expected.clip(tuning.FAINT_POWER)
        spectra = np.zeros((len(shares), SIDE**2))
        for half in (ODD, ~ODD):
            ranking = np.argsort(in_band(power, noisy & half))
            for spectrum, (first, last) in zip(spectra, shares, strict=True):
                members = ranking[int(first * len(power)) : int(last * len(power)) + 1]
                spectrum[~half] = power[members].mean(axis=0)[~half]
        return spectra

    def _variance(self, model: NoiseModel) -> Floats:
        variance = model.variance(self.mean)
        return np.maximum(variance, variance[self.usable].mean() / 30 + 1e-300)

    def orientation(self, model: NoiseModel) -> float:
        """Return the covariance of the structure tensors of neighbours, among the calmer blocks."""
        coarse = in_band(self.power, (FREQUENCY > 1) & (FREQUENCY < SIDE / 2))
        window = 1, 2 * self.apart + 1, 2 * self.apart + 1
        around = ndimage.uniform_filter(np.log(coarse / self._variance(model) + 1e-300), window)
        is_calm = ndimage.minimum_filter(self.usable, window)
        if not is_calm.any():
            return 0.0
        is_calm &= around <= np.quantile(around[is_calm], tuning.CALM_SHARE)
        pixels = self.pixels[is_calm]
        rising, falling = (
            pixels[:, 1:, 1:] - pixels[:, :-1, :-1],
            pixels[:, 1:, :-1] - pixels[:, :-1, 1:],
        )
        gradient = rising + 1j * falling
        own = np.sum(gradient**2, axis=(1, 2)) / (
            np.sum(np.abs(gradient) ** 2, axis=(1, 2)) + 1e-300
        )
        tensors = np.full(is_calm.shape, np.nan, complex)
        tensors[is_calm] = own
        for frame, calm in zip(tensors, is_calm, strict=True):  # interpolation orients whole frames
            frame -= frame[calm].mean() if calm.any() else 0
        products = np.concatenate(
            [
                (turned[:, self.apart :] * turned[:, : -self.apart].conj()).real.ravel()
                for turned in (tensors, tensors.swapaxes(1, 2))
            ]
        )
        return float(np.nansum(products) / (np.isfinite(products).sum() + tuning.FEWEST_TESTED))

    def raised_to_typical(self, model: NoiseModel) -> NoiseModel:
        """Raise a model to the noise of typical blocks, as far as texture cannot explain that.

        Interpolation, shading and codecs make the noise uneven, so the calmest have too little.
        """
        if not self or is_noiseless(model):
            return model
        if model.correlation and not self.of_differences:  # texture has much the same spectrum
            return model
        (typical,) = self.ranked_spectra(model, [tuning.TYPICAL_SHARES])
        fine, middle = (typical[band > 0].mean() for band in bands_for(model.correlation)[:2])
        sure = min(fine * min(fine / middle, 1) ** tuning.TEXTURE_LEAK, tuning.MOST_RAISE)
        return scaled(model, float(sure)) if sure > tuning.LEAST_RAISE else model

    def unevenness(self, model: NoiseModel, *bands: NDArray[np.bool_]) -> list[float]:
        """Return the power of typical blocks over that of the calmest, in each band."""
        calmest, typical = self.ranked_spectra(model, tuning.COMPARED_SHARES)
        return [float(typical[band].mean() / calmest[band].mean()) for band in bands]

    def has_flat_tail(self, model: NoiseModel) -> bool:
        """Say whether the finest frequencies are as uneven as the next, as if the level varied."""
        tail, rest = self.unevenness(replace(model, correlation=None), TAIL, FINE & ~TAIL)
        return rest < tuning.FLAT_TAIL * tail

    def has_pure_tail(self, model: NoiseModel) -> bool:
        """Say whether the finest frequencies hold nothing but noise.

        They are then as strong in typical blocks as in calm ones. If the level varies, they are
        only flat. Texture can be so too, but it is oriented, or its spectrum falls less steeply.
        """
        orientation = self.orientation(model)
        if orientation > tuning.PLAIN_ORIENTATION:  # even the calmer blocks are full of lines
            return False
        (tail,) = self.unevenness(replace(model, correlation=None), TAIL)
        return tail < tuning.PURE_TAIL or (
            self.has_flat_tail(model)
            and weaker_correlation(model.correlation) > tuning.STEEPER_THAN_TEXTURE
            and orientation < tuning.MOST_ORIENTATION
        )

    def shows_texture(self, model: NoiseModel) -> bool:
        """Say whether so much of the field has texture that it may have passed for the noise."""
        if not self or is_noiseless(model):
            return False
        bands = bands_for(model.correlation)
        calmest, typical = self.ranked_spectra(model, tuning.COMPARED_SHARES)
        fine, middle = (typical[b > 0].mean() / calmest[b > 0].mean() for b in bands[:2])
        strongest = max(model.correlation._neighbours) if model.correlation else 0
        # A level that varies raises both bands alike, and leaves white noise white.
        explained = tuning.UNEVEN_LEAD * fine
        is_speckle = isinstance(model, Gamma) and not self.of_differences
        if strongest > tuning.WEAKEST_IN_FRAMES or is_speckle:
            explained = min(explained, tuning.MOST_UNEVEN)
            # Texture's own spectrum falls about as a weak correlation's does.
            tail = typical[TAIL].mean() / calmest[TAIL].mean()
            if strongest < tuning.STEEPER_THAN_TEXTURE and middle > tuning.FLAT_TAIL * max(tail, 1):
                return True
            if calmest[bands.middle > 0].mean() < tuning.FAR_BELOW:
                return True
        return bool(
            middle > max(explained, tuning.TEXTURED_RATIO)
            or self.orientation(model) > tuning.MOST_ORIENTATION
            or strongest > tuning.SMOOTHEST_NOISE
        )
