"""The orthonormal DCT as a matrix, and the window that goes with it."""

from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.small_matrices import multiply


@cache
def dct_matrix(size: int, dtype: Any = np.float32) -> Block:
    """Return the basis, with one row for each frequency."""
    return fft.dct(np.eye(size), axis=0, norm="ortho").astype(dtype, order="C")


def sine_window(size: int) -> Block:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)


@kernel
def _transform(blocks: Block, basis: Block, out: Block) -> None:
    multiply(blocks, basis, len(blocks), len(basis), out)


def transform_blocks(blocks: Block, basis: Block) -> Block:
    """Compute `blocks @ basis` in float32, which is several times faster than SciPy's DCT.

    The basis is square, and its side is a whole number of vectors.
    """
    padded = np.zeros((len(blocks) + len(blocks) % 2, len(basis)), np.float32)
    padded[: len(blocks)] = blocks
    out = np.empty_like(padded)
    _transform(padded, np.ascontiguousarray(basis, np.float32), out)
    return out[: len(blocks)]
