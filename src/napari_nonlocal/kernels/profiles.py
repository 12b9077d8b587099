"""How a weight falls with the standardised distance z between two patches."""

import numpy as np
from numpy.typing import ArrayLike

from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.simd import (
    LANES,
    Vector,
    absolute,
    if_less,
    load,
    maximum,
    minimum,
    store,
)
from napari_nonlocal.kernels.machine.vector_math import decay
from napari_nonlocal.kernels.region import Block

TWO_SIDED, EXPONENTIAL, INDICATOR, BISQUARE, SPLINE, TRAPEZOID = range(6)


@inlined
def weight(z: Vector, profile: int) -> Vector:
    if profile == TWO_SIDED:
        return decay(absolute(z))
    if profile == EXPONENTIAL:
        return decay(maximum(z, -20.0))
    if profile == INDICATOR:
        return if_less(z, 1.0, 1.0, 0.0)
    if profile == BISQUARE:
        rest = maximum(1.0 - z, 0.0)
        return rest * rest
    return weight_and_slope(z, profile)[0]


@inlined
def weight_and_slope(z: Vector, profile: int) -> tuple[Vector, Vector]:
    """For `SPLINE` and `TRAPEZOID`."""
    x = minimum(maximum(z, 0.0), 1.0)
    if profile == TRAPEZOID:
        return 1.0 - x, if_less(0.0, x * (1.0 - x), -1.0, 0.0)
    # 1 - (10x⁶ - 24x⁵ + 15x⁴), factorised so that it cannot round below zero.
    rest = 1.0 - x
    squared = rest * rest
    return squared * rest * (1.0 + x * (3.0 + x * (6.0 + x * 10.0))), squared * (x * x * x) * -60.0


@kernel
def _weigh(distances: Block, profile: int) -> None:
    for index in range(0, len(distances), LANES):
        store(distances, index, weight(load(distances, index), profile))


def weights_at(z: ArrayLike, profile: int) -> Block:
    padded = np.append(z, np.zeros(-np.size(z) % LANES)).astype(np.float32)
    _weigh(padded, profile)
    return padded[: np.size(z)].reshape(np.shape(z))
