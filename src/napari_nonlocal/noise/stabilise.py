"""Variance stabilisation: turning any standard noise into Gaussian noise of σ 1, and back."""

from functools import lru_cache

import numpy as np
from scipy import special

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.noise.standard import StandardNoise

_ANSCOMBE_SHIFT = 3 / 8
_TABLE_PHOTONS = 100  # beyond it, the asymptotic inverse is exact to float32


def stabilise(values: Block, noise: StandardNoise, level: Block | float = 1.0) -> Block:
    """Apply the Anscombe transform, or the logarithm for speckle.

    Noise of `level` times the model's variance gets the variance `level`.
    """
    if noise.family == "poisson":
        return 2 * np.sqrt(np.maximum(values + _ANSCOMBE_SHIFT * level, 0))
    if noise.family == "gamma":
        return np.log(np.maximum(values, 1e-18)) / _log_moments(noise)[1]
    return values


def restore(denoised: Block, noise: StandardNoise, level: Block | float = 1.0) -> Block:
    """Return the intensity whose stabilised samples average to `denoised` (Mäkitalo and Foi 2013).

    The algebraic inverse would be too dark, by a quarter of a photon for Poisson noise.
    """
    if noise.family == "poisson":
        means, excesses = _anscombe_table(noise.read_variance)
        excess = np.interp(denoised / level**0.5, means, excesses).astype(np.float32) * level
        return (np.maximum(denoised, 0) / 2) ** 2 - excess
    if noise.family == "gamma":
        mean, deviation = _log_moments(noise)
        return np.exp(denoised * deviation - mean * level)
    return denoised


def _log_moments(noise: StandardNoise) -> tuple[float, float]:
    looks = 1 / noise.nlf.quadratic
    return float(special.digamma(looks) - np.log(looks)), float(special.polygamma(1, looks) ** 0.5)


@lru_cache(maxsize=32)
def _anscombe_table(read_variance: float) -> tuple[Floats, Floats]:
    """Tabulate the mean m of the transform, and by how much (m/2)² exceeds the intensity."""
    photons = np.geomspace(1e-4, _TABLE_PHOTONS, 200)[:, None]
    counts = np.arange(2 * _TABLE_PHOTONS)
    chances = np.exp(counts * np.log(photons) - photons - special.gammaln(counts + 1))
    nodes, weights = special.roots_hermitenorm(61)
    readings = counts[:, None] + read_variance + np.sqrt(read_variance) * nodes
    transformed = 2 * np.sqrt(np.maximum(readings + _ANSCOMBE_SHIFT, 0))
    means = chances @ (transformed @ weights) / weights.sum()
    return means, (means / 2) ** 2 - (photons[:, 0] + read_variance)
