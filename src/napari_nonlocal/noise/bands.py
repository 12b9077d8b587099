"""The DCT spectrum of 8×8 blocks, and which of its bands tell noise from texture."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.dct import dct_matrix, transform_blocks
from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.covariance import dct_powers
from napari_nonlocal.noise.models import Correlation

SIDE = 8
FREQUENCY_Y, FREQUENCY_X = np.indices((SIDE, SIDE)).reshape(2, -1)
FREQUENCY = np.hypot(FREQUENCY_Y, FREQUENCY_X)

# Stripes and straight edges put their power on the two axes.
OFF_AXES = (FREQUENCY_Y > 0) & (FREQUENCY_X > 0)
FINE = OFF_AXES & (FREQUENCY >= tuning.FINE_FREQUENCY)
TAIL = OFF_AXES & (FREQUENCY >= tuning.TAIL_FREQUENCY)
COARSE = (FREQUENCY > 0) & (FREQUENCY < tuning.FINE_FREQUENCY)
# In stationary noise, the coefficients of odd symmetry are independent of the even ones.
ODD = (FREQUENCY_Y + FREQUENCY_X) % 2 == 1

_BASIS = np.kron(*[dct_matrix(SIDE, np.float64)] * 2).T.astype(np.float32, order="C")


class Bands(NamedTuple):
    """The weights of four bands, or the power in them. Pure noise has its variance in each."""

    fine: Block
    middle: Block  # texture raises it several times as much
    vertical: Block  # the part of the fine band that vertical lines raise
    horizontal: Block

    def of(self, power: Block) -> "Bands":
        return Bands(*(in_band(power, weights) for weights in self))

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.fine))


def power_of(correlation: Correlation) -> Floats:
    """Return the expected power of each coefficient of a block of noise with variance 1."""
    return np.outer(dct_powers(SIDE, correlation.y), dct_powers(SIDE, correlation.x)).ravel()


@lru_cache(maxsize=16)
def bands_for(correlation: Correlation | None) -> Bands:
    expected = np.maximum(power_of(correlation or Correlation()), 1e-9)
    # The finest frequencies that still hold a fair share of the noise have the least texture.
    noisy = OFF_AXES & (expected >= tuning.LEAST_BAND_POWER * expected[OFF_AXES].max())
    edge = min(tuning.FINE_FREQUENCY, np.median(FREQUENCY[noisy]))
    fine = noisy & (edge <= FREQUENCY)
    middle = OFF_AXES & (tuning.MIDDLE_FREQUENCY * edge <= FREQUENCY) & (edge > FREQUENCY)
    lean = FREQUENCY_X - FREQUENCY_Y
    masks = fine, middle, fine & (lean > 1), fine & (lean < -1)
    bands = (mask if mask.any() else fine for mask in masks)
    return Bands(*(band / expected / band.sum() for band in bands))


def blocks_in(frames: Block) -> Block:
    """Cut each frame into whole blocks, as (frame, row, column, 8, 8)."""
    rows, columns = (length // SIDE for length in frames.shape[1:])
    whole = frames[:, : rows * SIDE, : columns * SIDE]
    return whole.reshape(len(frames), rows, SIDE, columns, SIDE).swapaxes(2, 3)


def block_dct(blocks: Block) -> Block:
    """Return the 64 coefficients of each block of (..., 8, 8)."""
    first = blocks[..., :1, :1]  # set aside, or a large offset would drown the noise in float32
    flat = transform_blocks((blocks - first).reshape(-1, SIDE**2), _BASIS)
    coefficients = flat.astype(blocks.dtype, copy=False).reshape(*blocks.shape[:-2], SIDE**2)
    coefficients[..., 0] += SIDE * first[..., 0, 0]
    return coefficients


def in_band(power: Block, band: NDArray[Any]) -> Block:
    # It is not a matrix product, whose threads would fight the tiles'.
    return np.einsum("...k,k->...", power, band.astype(power.dtype))


def around(grid: Block, gap: int = 1) -> Block:
    """Sum over each block's eight neighbours, which lie `gap` entries of the grid away."""
    ring = np.zeros((2 * gap + 1,) * 2)
    ring[::gap, ::gap], ring[gap, gap] = 1, 0
    return ndimage.correlate(grid, ring[(None,) * (grid.ndim - 2)], mode="constant")


def textureless_weight(power: Bands, gap: int = 1) -> Block:
    """Say from 0 to 1 how free of texture each block of a grid is.

    Texture has more middle than fine power, or a direction. Noise has neither, however strong it
    is. One block shows that only roughly, so its neighbours are asked too.
    """
    near = Bands(*(band + around(band, gap) for band in power))
    stronger = np.maximum(near.vertical, near.horizontal)
    weaker = np.minimum(near.vertical, near.horizontal)
    return (
        _within(near.middle, near.fine, *tuning.MIDDLE_OVER_FINE_AROUND)
        * _within(stronger, weaker, *tuning.ANISOTROPY)
        * _within(power.middle, power.fine, *tuning.MIDDLE_OVER_FINE_ALONE)
    )


def _within(power: Block, other: Block, usual: float, slack: float) -> Block:
    ratio = np.minimum(power, 100 * other) / np.where(other > 0, other, 1)
    return 1 / (1 + np.square(np.square(np.maximum(ratio - usual, 0) / slack)))
