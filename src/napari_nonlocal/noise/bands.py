"""The cosine spectrum of 8×8 cells, and which of its bands tell noise from texture."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage

from napari_nonlocal.kernels.cell_transform import transform_cells
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.noise.sample import Floats

SIDE = 8
_BASIS = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
_CELL_BASIS = np.kron(_BASIS, _BASIS).T.astype(np.float32, order="C")
FREQUENCY_Y, FREQUENCY_X = np.indices((SIDE, SIDE)).reshape(2, -1)
FREQUENCY = np.hypot(FREQUENCY_Y, FREQUENCY_X)

# Stripes and straight edges put their power on the two axes.
OFF_AXES = (FREQUENCY_Y > 0) & (FREQUENCY_X > 0)
FINE = OFF_AXES & (FREQUENCY >= 5)
COARSE = (FREQUENCY > 0) & (FREQUENCY < 5)


class Bands(NamedTuple):
    """Weights on a cell's powers. For pure noise, each sum is its variance."""

    fine: Floats
    middle: Floats  # texture raises it several times as much
    upright: Floats  # the part of the fine band that upright lines raise
    level: Floats  # and the part for level lines

    def of(self, power: NDArray[Any]) -> NDArray[Any]:
        return np.stack([in_band(power, band) for band in self])

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.fine))


def power_of(correlation: Correlation) -> Floats:
    """The expected power of each coefficient of a cell of noise with variance 1."""
    y, x = (
        np.einsum("ki,ij,kj->k", _BASIS, linalg.toeplitz([1, *lags, *[0] * SIDE][:SIDE]), _BASIS)
        for lags in (correlation.y, correlation.x)
    )
    return np.outer(y, x).ravel()


@lru_cache(maxsize=16)
def bands_for(correlation: Correlation | None) -> Bands:
    expected = np.maximum(power_of(correlation or Correlation()), 1e-9)
    # The finest frequencies that still hold a fair share of the noise have the least texture.
    audible = OFF_AXES & (expected >= 0.25 * expected[OFF_AXES].max())
    edge = min(5, np.median(FREQUENCY[audible]))
    fine = audible & (edge <= FREQUENCY)
    middle = OFF_AXES & (0.55 * edge <= FREQUENCY) & (edge > FREQUENCY)
    lean = FREQUENCY_X - FREQUENCY_Y
    bands = (
        band if band.any() else fine
        for band in (fine, middle, fine & (lean > 1), fine & (lean < -1))
    )
    return Bands(*(band / expected / band.sum() for band in bands))


def cells_of(frames: NDArray[Any]) -> NDArray[Any]:
    """The whole cells of each frame, as (frame, row, column, 8, 8)."""
    rows, columns = (length // SIDE for length in frames.shape[1:])
    whole = frames[:, : rows * SIDE, : columns * SIDE]
    return whole.reshape(len(frames), rows, SIDE, columns, SIDE).swapaxes(2, 3)


def cosines(cells: NDArray[Any]) -> NDArray[Any]:
    """The 64 coefficients of each cell of (..., 8, 8)."""
    first = cells[..., :1, :1]  # set aside, or a large offset would drown the noise in float32
    flat = transform_cells((cells - first).reshape(-1, SIDE**2), _CELL_BASIS)
    coefficients = flat.astype(cells.dtype, copy=False).reshape(*cells.shape[:-2], SIDE**2)
    coefficients[..., 0] += SIDE * first[..., 0, 0]
    return coefficients


def in_band(power: NDArray[Any], band: Floats) -> NDArray[Any]:
    # Not a matrix product, whose threads would fight the tiles'.
    return np.einsum("...k,k->...", power, band.astype(power.dtype))


def around(grid: NDArray[Any], gap: int = 1) -> NDArray[Any]:
    """The sum over each cell's eight neighbours, which lie `gap` entries of the grid away."""
    ring = np.zeros((2 * gap + 1,) * 2)
    ring[::gap, ::gap], ring[gap, gap] = 1, 0
    return ndimage.correlate(grid, ring[(None,) * (grid.ndim - 2)], mode="constant")


def plainness(powers: NDArray[Any], gap: int = 1) -> NDArray[Any]:
    """From 0 to 1, how free of texture a grid's cells are, given their power in each band.

    Texture has more middle than fine power, or a direction. Noise has neither, however strong it
    is. One cell shows that only roughly, so its neighbourhood is asked too.
    """
    fine, middle, upright, level = powers + around(powers, gap)
    return (
        _within(middle, fine, 1, 0.5)
        * _within(np.maximum(upright, level), np.minimum(upright, level), 1.3, 0.6)
        * _within(powers[1], powers[0], 2, 1.5)
    )


def _within(power: NDArray[Any], other: NDArray[Any], usual: float, slack: float) -> NDArray[Any]:
    ratio = np.minimum(power, 100 * other) / np.where(other > 0, other, 1)
    return 1 / (1 + np.square(np.square(np.maximum(ratio - usual, 0) / slack)))
