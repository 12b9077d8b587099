"""The simplest model that fits variance measured against intensity."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from napari_nonlocal.noise.cells import Floats
from napari_nonlocal.noise.models import Gamma, Gaussian, NoiseModel, Poisson, PoissonGaussian

# Texture and a real camera's quirks move a point by about this share, however many cells it has.
_SYSTEMATIC_ERROR = 0.05
# By how much each model's cost must undercut the Gaussian's.
_PRICES: dict[type[NoiseModel], float] = {
    Gaussian: 0.0,
    Poisson: 1.5,
    Gamma: 2.0,
    PoissonGaussian: 2.7,
}


def fit_curve(intensity: Floats, variance: Floats, error: Floats, darkest: float) -> NoiseModel:
    """`intensity` rises, and `error` is each variance's relative standard error."""
    error = np.hypot(error, _SYSTEMATIC_ERROR)

    def fit(predict: Callable[[Floats], Floats], *start: float) -> tuple[float, Floats]:
        def misfit(steps: Floats) -> Floats:
            excess = np.log(variance / predict(np.exp(steps) * start)) / error
            return np.where(excess > 0, 0.7, 1.0) * excess  # texture only ever adds variance

        best = optimize.least_squares(misfit, np.zeros(len(start)), loss="cauchy", bounds=(-20, 20))
        return best.cost, np.exp(best.x) * start

    cost, (level,) = fit(lambda p: p, np.median(variance))
    fits: list[tuple[float, NoiseModel]] = [(cost, Gaussian(np.sqrt(level)))]
    if intensity[0] > 0:
        cost, (gain,) = fit(lambda p: p * intensity, np.median(variance / intensity))
        fits.append((cost, Poisson(gain)))
        cost, (looks,) = fit(lambda p: intensity**2 / p, np.median(intensity**2 / variance))
        fits.append((cost, Gamma(looks)))
    span = intensity[-1] - intensity[0]
    if len(intensity) > 2 and span > 0:
        along = (intensity - intensity[0]) / span
        slope = np.median(np.abs(variance[1:] - variance[0]) / np.maximum(along[1:], 1e-9))
        cost, (low, rise) = fit(lambda p: p[0] + p[1] * along, variance[0], slope + 1e-3 * level)
        gain = rise / span
        # Only the line is measured. Taking the darkest area for the offset splits it plausibly.
        noiseless = intensity[0] - low / gain
        offset = max(darkest, noiseless)
        fits.append((cost, PoissonGaussian(gain, offset, np.sqrt(gain * (offset - noiseless)))))
    return min(fits, key=lambda fitted: fitted[0] + _PRICES[type(fitted[1])])[1]
