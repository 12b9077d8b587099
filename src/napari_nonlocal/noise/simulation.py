"""Drawing a model's noise, on arrays of (frames, slices, height, width).

It has the model's correlations along each axis, but not its radial spectra, nor its variation.
"""

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise.covariance import root_taps
from napari_nonlocal.noise.models import Correlation, NoiseModel, Poisson, PoissonGaussian
from napari_nonlocal.noise.standard import Unit


def with_noise(truth: Floats, model: NoiseModel, rng: np.random.Generator) -> Floats:
    if _counts_photons(model):
        dark = Unit.of(model, truth).origin
        return dark + with_own_noise(truth - dark, truth, model, rng)
    return truth + _gaussian_noise(model.variance(truth), model, rng)


def with_own_noise(
    light: Floats, background: Floats, model: NoiseModel, rng: np.random.Generator
) -> Floats:
    """Give light that falls on a background the noise which it adds to the background's."""
    if _counts_photons(model):
        gain = Unit.of(model, light).size
        return gain * rng.poisson(light.clip(0) / gain)
    added = np.nan_to_num(model.variance(background + light) - model.variance(background)).clip(0)
    return light + _gaussian_noise(added, model, rng) if added.any() else light


def _counts_photons(model: NoiseModel) -> bool:
    return isinstance(model, Poisson | PoissonGaussian) and not model.correlation


def _gaussian_noise(variance: Floats, model: NoiseModel, rng: np.random.Generator) -> Floats:
    noise, along = (
        rng.standard_normal(variance.shape, np.float32),
        model.correlation or Correlation(),
    )
    for axis, lags in enumerate((along.t, along.z, along.y, along.x)):
        if lags and noise.shape[axis] > 1:
            noise = ndimage.correlate1d(noise, root_taps(lags), axis, mode="wrap")
    return np.sqrt(variance) * noise
