"""The orthonormal cosine transform as a matrix, and the window that goes with it."""

from functools import cache

import numpy as np

from napari_nonlocal.kernels.region import Block


@cache
def cosine_matrix(size: int) -> Block:
    """One row for each frequency."""
    matrix = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(np.float32)


def sine_window(size: int) -> Block:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
