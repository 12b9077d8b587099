"""RGB data: how luminance and its opponents share the noise, and the detail."""

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto.sample import Sampler
from napari_nonlocal.methods.auto.working_scale import Recoverable
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.colours import to_opponents
from napari_nonlocal.methods.multiscale.method import MultiscaleBase
from napari_nonlocal.methods.shared.sure import noise_probe
from napari_nonlocal.noise.standard import StandardNoise


def luminance_noise(blocks: list[Block], noise: StandardNoise) -> float:
    """Measure its σ, which codecs and colour cameras raise by making the colours' noise alike.

    Texture would pass for noise in luminance, so this goes by what the opponents lack.
    """
    if noise.correlation.spectra:  # which whitening has evened out
        return 1.0
    shown = sum(map(_finest, blocks))
    modelled = sum(_finest(noise_probe(block, noise, 4)) for block in blocks)
    luminance, *opponents = (shown / np.maximum(modelled, 1e-12)) ** 2
    sigma = float(np.sqrt(max(min(1 + len(opponents) - sum(opponents), luminance), 0)))
    return round(sigma, 2) if sigma > tuning.LEAST_LUMINANCE_NOISE else 1.0


def colour_scale(
    sampler: Sampler,
    blocks: list[Block],
    noise: StandardNoise,
    method: MultiscaleBase,
    scale: float,
    luminance_noise: float,
) -> float:
    """Return how many times the working `scale` the colour differences can do with."""
    if len(blocks[0]) == 1 or noise.pixel_share < 1:
        return 1.0
    matrix = to_opponents(luminance_noise, len(blocks[0]))
    opponents = [BandedMatrix.of(matrix).along(0, block) for block in blocks]
    found = Recoverable.of(sampler, opponents, noise, method.strength)
    variances = 1 / np.sum(matrix**2, axis=1)
    most_loss = tuning.MOST_COLOUR_LOSS[method.effort] * (variances @ found.errors)
    scales = {factor * scale: factor for factor in tuning.COLOUR_SCALES}
    return scales.get(found.coarsest(scales, np.append(0, variances[1:]), most_loss), 1.0)


def _finest(block: Block) -> Block:
    """Return the mean size of the diagonal differences in each opponent colour."""
    opponents = BandedMatrix.of(dct_matrix(len(block))).along(0, block)
    diagonals = np.abs(np.diff(np.diff(opponents, axis=-1), axis=-2))
    return diagonals.sum(axis=(1, 2, 3, 4), dtype=np.float64) / block[0].size
