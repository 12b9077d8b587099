"""One law of variance against intensity, with its correlation, from cells of noise."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.bands import COARSE, FINE, bands_for, in_band
from napari_nonlocal.noise.fitting.cells import FEWEST_CELLS, Cells, intensity_bins
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.curve import Points, fit_curve, fit_photons
from napari_nonlocal.noise.fitting.spectrum import fit_correlation
from napari_nonlocal.noise.models import (
    Correlation,
    Gamma,
    Gaussian,
    NoiseModel,
    Poisson,
    PoissonGaussian,
)
from napari_nonlocal.noise.sample import Floats

_SKEWED = 0.4  # a cell's pixels, typically; photons that are common enough leave them symmetric
_GOOD_ENOUGH = 0.13  # of the variance
_SMOOTHEST_NOISE = 0.92  # anything smoother is as likely to be the specimen
# Texture can mimic this much correlation within a frame, and this much between frames.
_WEAKEST_IN_FRAMES, _WEAKEST_IN_DIFFERENCES = 0.06, 0.03


@dataclass(frozen=True)
class Law:
    model: NoiseModel
    points: Points | None = None
    warnings: tuple[doubts.Doubt, ...] = ()
    brightest: float = np.inf  # beyond it the detector saturates, and the law does not hold


class _Spectra(NamedTuple):
    """One entry for each range of intensity."""

    intensity: Floats
    power: Floats
    cells: Floats  # how many cells of Gaussian noise would be as precise

    @classmethod
    def of(cls, rows: Iterable[tuple[float, Floats, float]]) -> "_Spectra":
        return cls(*map(np.array, zip(*rows, strict=True)))

    @property
    def levels(self) -> Floats:
        return self.power[:, FINE].mean(axis=1)


def fit_law(cells: Cells, limits: Limits, *, of_differences: bool, speckle: bool = True) -> Law:
    """From the quietest cells, which have the least texture, unless they mislead."""
    weakest = _WEAKEST_IN_DIFFERENCES if of_differences else _WEAKEST_IN_FRAMES
    bins = unclipped_bins(cells, cells.setting, limits)
    plain = _Spectra.of(map(_plain, bins))
    if limits.darkness is not None:
        return _fitted(plain, weakest, partial(_photons_above, limits.darkness))

    quiet = _Spectra.of(map(Cells.quiet_spectrum, unclipped_bins(cells, cells.mean, limits)))
    law = _fitted(
        quiet, weakest, partial(fit_curve, darkest=np.percentile(cells.mean, 1), speckle=speckle)
    )
    if law.points is None or not (fewest := _with_fewest_photons(bins, plain)):
        return law
    measured = in_band(plain.power, bands_for(law.model.correlation).fine)
    misses = np.abs(law.model.variance(plain.intensity) / measured - 1)
    if np.percentile(misses, 75) < _GOOD_ENOUGH:
        return law
    better = _fitted(plain, weakest, partial(fit_photons, darkest=fewest))
    is_speckle = isinstance(law.model, Gamma) and isinstance(better.model, Gamma)
    return law if is_speckle else better


def _fitted(spectra: _Spectra, weakest: float, fit: Callable[[Points], NoiseModel]) -> Law:
    if spectra.levels.min() <= 1e-12 * spectra.power[:, 1:].mean():
        return Law(Gaussian(0))

    # Noise has one spectrum at all intensities, so extra coarse power marks a bin as textured.
    coarse = spectra.power[:, COARSE].mean(axis=1) / spectra.levels
    texture = np.maximum(coarse / np.percentile(coarse, 20) - 1, 0)
    trust = spectra.cells / (1 + (texture / 0.2) ** 2)
    shape = np.average(spectra.power / spectra.levels[:, None], axis=0, weights=trust)
    correlation = fit_correlation(shape, trust.sum(), weakest)
    if weaker_correlation(correlation) > _SMOOTHEST_NOISE:
        return Law(Gaussian(0), warnings=(doubts.NO_NOISE,))
    bands = bands_for(correlation)
    variance, middle, *_ = bands.of(spectra.power)
    # A smooth, bright object has coarse power too, but none of it reaches the fine band.
    doubt = np.minimum(texture, 4 * np.maximum(middle / variance - 1, 0)).clip(0, 2)
    error = np.hypot(np.sqrt(2 / (spectra.cells * bands.size)), 0.15 * doubt)
    points = Points(spectra.intensity, variance, error)

    # Strongly correlated noise and texture look alike.
    is_plain = (middle < 1.2 * variance) & (weaker_correlation(correlation) < 0.3)
    unsaturated = _unsaturated(points, is_plain)
    fitted = points.part(slice(unsaturated))
    law = Law(replace(fit(fitted), correlation=correlation), points)
    if unsaturated == len(points.intensity):
        return law
    brightest = float(fitted.intensity[-1])
    return replace(law, warnings=(doubts.SATURATING.format(brightest),), brightest=brightest)


def weaker_correlation(correlation: Correlation | None) -> float:
    """Between neighbours, along the axis where it is weaker."""
    return min(correlation._neighbours) if correlation else 0.0


def unclipped_bins(cells: Cells, intensity: Floats, limits: Limits) -> list[Cells]:
    clipped = np.isin(cells.highest, limits.clipped) | np.isin(cells.lowest, limits.clipped)
    bins = intensity_bins(intensity)
    # Where many cells are clipped, the others are those whose noise happened to be small.
    clean = [members[~clipped[members]] for members in bins if clipped[members].mean() < 0.4]
    enough = sum(map(len, clean)) >= max(FEWEST_CELLS, 0.05 * len(cells))
    return [cells[members] for members in (clean if enough else bins)]


def _plain(cells: Cells) -> tuple[float, Floats, float]:
    """As `Cells.quiet_spectrum`, but of the cells without texture, however strong they are."""
    weights = (cells.plain + 1e-9) / np.sum(cells.plain + 1e-9)
    spectrum = np.einsum("n,nk->k", weights, cells.power)
    fine = in_band(cells.power, FINE / spectrum[FINE].sum())
    error = max(np.sum((weights * (fine - 1)) ** 2), 2 / FINE.sum() * np.sum(weights**2))
    return float(np.sum(weights * cells.mean)), spectrum, 2 / FINE.sum() / error


def _with_fewest_photons(bins: list[Cells], plain: _Spectra) -> tuple[float, float] | None:
    """The mean and variance where the fewest photons fell, if single photons stand out.

    The quietest cells are then just those that few photons hit. The sign of it is that the others
    have more power of the same spectrum, and are brighter by about as much as that takes.
    """
    quiet = _Spectra.of(map(Cells.quiet_spectrum, bins))
    extra, extra_middle, *_ = bands_for(None).of(plain.power - quiet.power)
    error = np.sqrt(2 / FINE.sum() * (1 / quiet.cells + 1 / plain.cells))
    is_uneven = (extra > plain.levels * (0.1 + 3 * error)) & (extra_middle < 1.6 * extra)
    is_skewed = [np.average(cells.skewness, weights=cells.plain + 1e-9) > _SKEWED for cells in bins]
    sizes = np.array([len(cells) for cells in bins]) * is_uneven * is_skewed
    if sizes.sum() < 0.25 * sum(map(len, bins)):
        return None
    brighter = np.sum(sizes * (plain.intensity - quiet.intensity))
    # Hot pixels are too tall for that, and uneven noise is not brighter at all.
    span = max(np.ptp(plain.intensity), brighter / sizes.sum())
    if np.sum(sizes * extra) * span >= 4 * plain.levels.max() * brighter:
        return None
    return quiet.intensity[0], quiet.levels[0]


def _photons_above(darkness: float, points: Points) -> NoiseModel:
    gain = np.average(
        points.variance / (points.intensity - darkness), weights=1 / (points.error**2 + 0.02**2)
    )
    return PoissonGaussian(gain, darkness) if darkness else Poisson(gain)


def _unsaturated(points: Points, is_plain: NDArray[np.bool_]) -> int:
    """How many points precede a fall of the variance at the bright end.

    The rise before it must be free of texture, which would fake one.
    """
    count = len(points.intensity)
    assured = points.variance * np.exp(-2 * points.error) * is_plain
    peak = int(np.argmax(assured))
    rising = points.part(np.flatnonzero(is_plain[: peak + 1]))
    if (
        len(rising.intensity) < 2
        or points.variance[-1] * np.exp(2 * points.error[-1]) > 0.7 * assured[peak]
    ):
        return count
    expected = fit_curve(rising, rising.intensity[0]).variance(points.intensity)
    share = points.variance / np.maximum(expected, points.variance.min())
    # A darker gain in one part of the field makes a step, and saturation a steep slope.
    if share[-1] > 0.55 or share[-1] > max(0.8 * share[-2], 0.15):
        return count
    return max(int(np.flatnonzero(share > 0.85).max(initial=0)), 2) + 1
