"""How the noise of RGB data is shared between luminance and its opponents."""

import numpy as np

from napari_nonlocal.kernels.cosines import cosine_matrix
from napari_nonlocal.kernels.line_sums import Sums
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto.sample import probe_for
from napari_nonlocal.noise.standard import StandardNoise

_CLEARLY_ABOVE = 1.1


def luminance_noise(blocks: list[Block], noise: StandardNoise) -> float:
    """Its σ. Codecs and colour cameras make the colours' noise go together, which raises it.

    Texture would pass for noise in luminance, so this goes by what the opponents lack.
    """
    shown, modelled = (
        sum(_finest(one) for one in group)
        for group in (blocks, [probe_for(block, noise, 4) for block in blocks])
    )
    luminance, *opponents = (shown / np.maximum(modelled, 1e-12)) ** 2
    sigma = float(np.sqrt(max(min(1 + len(opponents) - sum(opponents), luminance), 0)))
    return round(sigma, 2) if sigma > _CLEARLY_ABOVE else 1.0


def _finest(block: Block) -> Block:
    """For each opponent colour, the mean size of the diagonal differences."""
    opponents = Sums.of(cosine_matrix(len(block))).along(0, block)
    diagonals = np.abs(np.diff(np.diff(opponents, axis=-1), axis=-2))
    return diagonals.sum(axis=(1, 2, 3, 4), dtype=np.float64) / block[0].size
