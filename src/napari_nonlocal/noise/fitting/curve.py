"""The simplest model that fits variance measured against intensity."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.models import Gamma, Gaussian, NoiseModel, Poisson, PoissonGaussian

Fit = tuple[float, NoiseModel]


class Points(NamedTuple):
    intensity: Floats
    variance: Floats
    error: Floats  # each variance's relative standard error

    def part(self, span: slice | NDArray[np.intp]) -> "Points":
        return Points(*(values[span] for values in self))

    def after(self, *first: float) -> "Points":
        return Points(*map(np.append, first, self))


def fit_curve(points: Points, darkest: float, *, speckle: bool = True) -> NoiseModel:
    cost, (level,) = _fit(points, lambda p: p, np.median(points.variance))
    rising = [*_through_zero(points, speckle), *_line(points, darkest), *_line_from_plateau(points)]
    return _simplest([(cost, Gaussian(np.sqrt(level))), *rising])


def fit_photons(points: Points, darkest: tuple[float, float]) -> NoiseModel:
    """Fit noise that is known to grow with the light, given its darkest (intensity, variance)."""
    anchored = points.after(*darkest, tuning.DARKEST_ERROR)
    rising = [*_through_zero(anchored, True), *_line(anchored, darkest[0])]
    return _simplest([*rising, *_line_from_plateau(points)])


def _simplest(fits: list[Fit]) -> NoiseModel:
    return min(fits, key=lambda fitted: fitted[0] + tuning.PENALTIES[fitted[1].name])[1]


def _fit(
    points: Points, predict: Callable[[Floats], Floats], *start: float
) -> tuple[float, Floats]:
    error = np.hypot(points.error, tuning.SYSTEMATIC_ERROR)

    def misfit(steps: Floats) -> Floats:
        excess = np.log(points.variance / predict(np.exp(steps) * start)) / error
        return np.where(excess > 0, tuning.EXCESS_WEIGHT, 1.0) * excess

    best = optimize.least_squares(misfit, np.zeros(len(start)), loss="cauchy", bounds=(-20, 20))
    return best.cost, np.exp(best.x) * start


def _through_zero(points: Points, speckle: bool) -> list[Fit]:
    intensity, variance, _ = points
    if intensity.min() <= 0:
        return []
    cost, (gain,) = _fit(points, lambda p: p * intensity, np.median(variance / intensity))
    fits: list[Fit] = [(cost, Poisson(gain))]
    cost, (looks,) = _fit(points, lambda p: intensity**2 / p, np.median(intensity**2 / variance))
    return [*fits, (cost, Gamma(looks))] if speckle and looks >= tuning.FEWEST_LOOKS else fits


def _line(points: Points, darkest: float) -> list[Fit]:
    """Only the line is measured. Taking the darkest area for the offset splits it plausibly."""
    intensity, variance, _ = points
    span = np.ptp(intensity)
    if span <= 0 or len(intensity) < 2:
        return []
    along, first = (intensity - intensity.min()) / span, variance[intensity.argmin()]
    slope = np.median(np.abs(variance - first)[along > 0] / along[along > 0]) + 1e-3 * first
    cost, (low, rise) = _fit(points, lambda p: p[0] + p[1] * along, first, slope)
    gain = rise / span
    noiseless = intensity.min() - low / gain
    offset = max(darkest, noiseless)
    return [(cost, PoissonGaussian(gain, offset, np.sqrt(gain * (offset - noiseless))))]


def _line_from_plateau(points: Points) -> list[Fit]:
    """An uneven offset spreads the darkness over a range of intensities, all with one variance."""
    count = int(np.argmax(points.variance > tuning.PLATEAU_END * np.median(points.variance[:3])))
    if not 3 <= count < len(points.intensity) - 1:
        return []
    plateau, rest = points.part(slice(count)), points.part(slice(count, None))
    cost, (level,) = _fit(plateau, lambda p: p, np.median(plateau.variance))
    dark = np.average(plateau.intensity, weights=plateau.error**-2)
    lines = _line(rest.after(dark, level, plateau.error.min()), dark)
    return [(cost + more + tuning.PENALTIES[PoissonGaussian.name], model) for more, model in lines]
