"""How the noise of RGB data is shared between luminance and its opponents."""

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.multiscale import tuning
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


def _finest(block: Block) -> Block:
    """Return the mean size of the diagonal differences in each opponent colour."""
    opponents = BandedMatrix.of(dct_matrix(len(block))).along(0, block)
    diagonals = np.abs(np.diff(np.diff(opponents, axis=-1), axis=-2))
    return diagonals.sum(axis=(1, 2, 3, 4), dtype=np.float64) / block[0].size
