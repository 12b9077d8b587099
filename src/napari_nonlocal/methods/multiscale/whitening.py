"""Whitening: dividing out the radial spectrum that a noise model has for each opponent colour."""

from typing import ClassVar

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.stage import Difference, LocalStage, Stage, Sum

_KNOTS_PER_CYCLE = 16
_HALO = 16  # pixels


class Whitened(LocalStage):
    """`source` with the noise of the model's correlation alone, or the inverse of that filter.

    A spectrum that falls counts as flat at its peak. Raising its weak part would raise any error of
    the model with it.
    """

    by_frames: ClassVar[bool] = True
    usual_cost: ClassVar[float] = 0.05
    whole_chunks: ClassVar[bool] = True
    halo: ClassVar[Halo] = Halo(0, _HALO)

    source: Stage
    spectra: tuple[tuple[float, ...], ...]
    back: bool = False

    def compute_slice(self, region: Region, block: Block) -> Block:
        opponents = dct_matrix(len(block))
        coefficients = fft.dctn(BandedMatrix.of(opponents).along(0, block), axes=(-2, -1))
        y, x = (np.arange(size) * _KNOTS_PER_CYCLE / (2 * size) for size in block.shape[-2:])
        radii = np.hypot(y[:, None], x)
        for colour, factors in zip(coefficients, self.spectra, strict=False):
            logarithms = np.interp(
                radii, np.arange(len(factors)), np.log(np.maximum.accumulate(factors))
            )
            colour *= np.exp(logarithms / (2 if self.back else -2)).astype(np.float32)
        filtered = region.of(fft.idctn(coefficients, axes=(-2, -1)))
        return BandedMatrix.of(opponents.T).along(0, filtered)


def whitened(noisy: Stage, noise: StandardNoise) -> Stage:
    return Whitened(noisy, noise.correlation.spectra) if noise.correlation.spectra else noisy


def unwhitened(estimate: Stage, white: Stage, noisy: Stage) -> Stage:
    """Only what was removed goes back through the filter, whose errors then spare the signal."""
    if not isinstance(white, Whitened):
        return estimate
    return Sum(noisy, Whitened(Difference(estimate, white), white.spectra, back=True))
