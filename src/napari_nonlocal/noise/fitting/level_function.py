"""Fitting the noise level function, which is variance against intensity, and the correlation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.bands import COARSE, FINE, TAIL, bands_for, in_band, power_of
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.fitting.blocks import Blocks, intensity_bins
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.curve import Points, fit_curve, fit_photons
from napari_nonlocal.noise.fitting.spectrum import fit_correlation, fit_tail, weaker_correlation
from napari_nonlocal.noise.models import (
    Correlation,
    Gamma,
    Gaussian,
    NoiseModel,
    Poisson,
    PoissonGaussian,
)


@dataclass(frozen=True)
class LevelFit:
    model: NoiseModel
    points: Points | None = None
    warnings: tuple[WarningMessage, ...] = ()
    brightest: float = np.inf  # beyond it the detector saturates, and the model does not hold


class _Spectra(NamedTuple):
    """Mean spectra, with one entry for each bin of intensity."""

    intensity: Floats
    power: Floats
    blocks: Floats  # how many blocks of Gaussian noise would be as precise

    @classmethod
    def of(cls, rows: Iterable[tuple[float, Floats, float]]) -> "_Spectra":
        return cls(*map(np.array, zip(*rows, strict=True)))

    @property
    def levels(self) -> Floats:
        return self.power[:, FINE].mean(axis=1)


def fit_level_function(
    blocks: Blocks, limits: Limits, *, of_differences: bool, speckle: bool = True
) -> LevelFit:
    """Fit the blocks of lowest variance, which have the least texture, unless photons are rare."""
    weakest = tuning.WEAKEST_IN_DIFFERENCES if of_differences else tuning.WEAKEST_IN_FRAMES
    bins = unclipped_bins(blocks, blocks.surroundings, limits)
    textureless = _Spectra.of(map(_textureless, bins))
    if limits.darkness is not None:
        return _fitted(textureless, weakest, partial(_photons_above, limits.darkness))

    by_mean = unclipped_bins(blocks, blocks.mean, limits)
    curve = partial(fit_curve, darkest=np.percentile(blocks.mean, 1), speckle=speckle)
    fit = _fitted(_Spectra.of(map(Blocks.low_variance_spectrum, by_mean)), weakest, curve)
    if fit.points is None or not (fewest := _with_fewest_photons(bins, textureless)):
        return fit
    measured = in_band(textureless.power, bands_for(fit.model.correlation).fine)
    misses = np.abs(fit.model.variance(textureless.intensity) / measured - 1)
    if np.percentile(misses, 75) < tuning.CLOSE_FIT:
        return fit
    better = _fitted(textureless, weakest, partial(fit_photons, darkest=fewest))
    is_speckle = isinstance(fit.model, Gamma) and isinstance(better.model, Gamma)
    return fit if is_speckle else better


def lower_fit(
    blocks: Blocks, limits: Limits, floor: float, *, correlated: bool = False
) -> LevelFit:
    """Fit the finest frequencies alone, less the texture that their slope betrays.

    No bin is lowered below `floor`. If the noise is `correlated`, that slope is its own.
    """
    bins = unclipped_bins(blocks, blocks.mean, limits)
    spectra = _Spectra.of(map(Blocks.low_variance_spectrum, bins))
    tail, rest = (spectra.power[:, band].mean(axis=1) + 1e-300 for band in (TAIL, FINE & ~TAIL))
    error, correlation = np.sqrt(2 / (spectra.blocks * TAIL.sum())), None
    if correlated:
        shape = np.average(spectra.power / tail[:, None], axis=0, weights=spectra.blocks)
        correlation = fit_tail(shape)
        variance = tail / power_of(correlation or Correlation())[TAIL].mean()
    else:
        texture = np.maximum(rest - tail * (1 + tuning.SLOPE_ERRORS * error), 0)
        variance = np.maximum(
            tail - tuning.TAIL_TEXTURE * texture, np.minimum(floor, tail) + 1e-300
        )
    points = Points(spectra.intensity, variance, error)
    curve = fit_curve(points, np.percentile(blocks.mean, 1), speckle=False)
    return LevelFit(replace(curve, correlation=correlation), points)


def _fitted(spectra: _Spectra, weakest: float, curve: Callable[[Points], NoiseModel]) -> LevelFit:
    if spectra.levels.min() <= 1e-12 * spectra.power[:, 1:].mean():
        return LevelFit(Gaussian(0))

    # Noise has one spectrum at all intensities, so extra coarse power marks a bin as textured.
    coarse = spectra.power[:, COARSE].mean(axis=1) / spectra.levels
    texture = np.maximum(coarse / np.percentile(coarse, 20) - 1, 0)
    weights = spectra.blocks / (1 + (texture / tuning.TEXTURED_BIN) ** 2)
    shape = np.average(spectra.power / spectra.levels[:, None], axis=0, weights=weights)
    correlation = fit_correlation(shape, weights.sum(), weakest)
    bands = bands_for(correlation)
    power = bands.of(spectra.power)
    variance, middle = power.fine, power.middle
    # A smooth, bright object has coarse power too, but none of it reaches the fine band.
    texture = np.minimum(texture, 4 * np.maximum(middle / variance - 1, 0)).clip(0, 2)
    error = np.hypot(np.sqrt(2 / (spectra.blocks * bands.size)), tuning.TEXTURE_ERROR * texture)
    points = Points(spectra.intensity, variance, error)

    # Strongly correlated noise and texture look alike.
    is_textureless = (middle < 1.2 * variance) & (weaker_correlation(correlation) < 0.3)
    unsaturated = _unsaturated(points, is_textureless)
    fitted = points.part(slice(unsaturated))
    fit = LevelFit(replace(curve(fitted), correlation=correlation), points)
    if unsaturated == len(points.intensity):
        return fit
    brightest = float(fitted.intensity[-1])
    return LevelFit(fit.model, points, (data_warnings.SATURATING.format(brightest),), brightest)


def unclipped_bins(blocks: Blocks, intensity: Floats, limits: Limits) -> list[Blocks]:
    ends = (blocks.highest, blocks.at_highest), (blocks.lowest, blocks.at_lowest)
    shares = sum(np.isin(value, limits.clipped) * share for value, share in ends)
    clipped = np.greater(shares, tuning.CLIPPED_BLOCK)
    bins = intensity_bins(intensity)
    # Where many blocks are clipped, the others are those whose noise happened to be small.
    usable = (members for members in bins if clipped[members].mean() < tuning.MOST_CLIPPED)
    clean = [members[~clipped[members]] for members in usable]
    enough = sum(map(len, clean)) >= max(tuning.FEWEST_BLOCKS, 0.05 * len(blocks))
    return [blocks[members] for members in (clean if enough else bins)]


def _textureless(blocks: Blocks) -> tuple[float, Floats, float]:
    """Do as `Blocks.low_variance_spectrum`, for the textureless blocks of any variance."""
    weights = (blocks.textureless + 1e-9) / np.sum(blocks.textureless + 1e-9)
    spectrum = np.einsum("n,nk->k", weights, blocks.power)
    fine = in_band(blocks.power, FINE / spectrum[FINE].sum())
    error = max(np.sum((weights * (fine - 1)) ** 2), 2 / FINE.sum() * np.sum(weights**2))
    return float(np.sum(weights * blocks.mean)), spectrum, 2 / FINE.sum() / error


def _with_fewest_photons(bins: list[Blocks], textureless: _Spectra) -> tuple[float, float] | None:
    """Return the mean and variance where the fewest photons fell, if single photons stand out.

    The blocks of lowest variance are then just those that few photons hit. It shows in that the
    others have more power of the same spectrum, and are brighter by about as much as that takes.
    """
    lowest = _Spectra.of(map(Blocks.low_variance_spectrum, bins))
    extra = bands_for(None).of(textureless.power - lowest.power)
    error = np.sqrt(2 / FINE.sum() * (1 / lowest.blocks + 1 / textureless.blocks))
    is_uneven = extra.fine > textureless.levels * (tuning.UNEVEN_EXCESS + 3 * error)
    is_white = extra.middle < tuning.UNEVEN_SLOPE * extra.fine
    skewness = np.array([np.average(b.skewness, weights=b.textureless + 1e-9) for b in bins])
    sizes = np.where(is_uneven & is_white & (skewness > tuning.SKEWED), [*map(len, bins)], 0)
    if sizes.sum() < tuning.UNEVEN_SHARE * sum(map(len, bins)):
        return None
    brighter = np.sum(sizes * (textureless.intensity - lowest.intensity))
    # Hot pixels are too tall for that, and uneven noise is not brighter at all.
    span = max(np.ptp(textureless.intensity), brighter / sizes.sum())
    if np.sum(sizes * extra.fine) * span >= 4 * textureless.levels.max() * brighter:
        return None
    return lowest.intensity[0], lowest.levels[0]


def _photons_above(darkness: float, points: Points) -> NoiseModel:
    weights = 1 / (points.error**2 + 0.02**2)
    gain = np.average(points.variance / (points.intensity - darkness), weights=weights)
    return PoissonGaussian(gain, darkness) if darkness else Poisson(gain)


def _unsaturated(points: Points, is_textureless: NDArray[np.bool_]) -> int:
    """Count the points that precede a fall of the variance at the bright end.

    The rise before it must be free of texture, which would fake one.
    """
    count = len(points.intensity)
    assured = points.variance * np.exp(-2 * points.error) * is_textureless
    peak = int(np.argmax(assured))
    rising = points.part(np.flatnonzero(is_textureless[: peak + 1]))
    has_fallen = points.variance[-1] * np.exp(2 * points.error[-1]) <= 0.7 * assured[peak]
    if len(rising.intensity) < 2 or not has_fallen:
        return count
    expected = fit_curve(rising, rising.intensity[0]).variance(points.intensity)
    share = points.variance / np.maximum(expected, points.variance.min())
    # A darker gain in one part of the field makes a step, and saturation a steep slope.
    if share[-1] > max(0.8 * share[-2], 0.15):
        return count
    return max(int(np.flatnonzero(share > tuning.UNSATURATED).max(initial=0)), 2) + 1
