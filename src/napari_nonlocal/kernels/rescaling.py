"""Shifting and scaling pixels of any type into float32, in one pass and without losing digits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.region import Block


@kernel
def _rescale(values: Any, origin: float, size: float, largest: float, target: Block) -> None:
    for n in range(len(values)):
        value = (np.float64(values[n]) - origin) / size
        target[n] = largest if value > largest else -largest if value < -largest else value


def rescaled(values: NDArray[Any], origin: float, size: float, largest: float) -> Block:
    """Return (values - origin) / size, clipped to ±`largest`. NaN stays."""
    dtype = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
    flat = np.require(values, dtype, ("C", "A", "W")).reshape(-1)
    target = np.empty(len(flat), np.float32)
    _rescale(flat, float(origin), float(size), float(largest), target)
    return target.reshape(values.shape)
