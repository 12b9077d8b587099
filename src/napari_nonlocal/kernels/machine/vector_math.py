"""Polynomial exponential and logarithm on vectors, accurate to about 1e-4."""

import math

from napari_nonlocal.kernels.machine.jit import inlined
from napari_nonlocal.kernels.machine.simd import (
    Vector,
    exponent,
    mantissa,
    minimum,
    shift_into_exponent,
)

# Beyond this, exp(-x) stops falling: its square would be a denormal, which is very slow.
DECAY_CUTOFF = 40.0

_LOG2_E = math.log2(math.e)
_LN_2 = math.log(2)
_ROUNDER = 1.5 * 2**23  # adding it rounds a float32 to an integer, held in the lowest bits


@inlined
def decay(x: Vector) -> Vector:
    """exp(-x), for x above -80."""
    power = minimum(x, DECAY_CUTOFF) * -_LOG2_E
    rounded = power + _ROUNDER
    f = power - (rounded - _ROUNDER)
    two_to_the_f = 1.0 + f * (0.69328293 + f * (0.24221097 + f * 0.05500893))
    return shift_into_exponent(two_to_the_f, rounded)


@inlined
def log(x: Vector) -> Vector:
    """The natural logarithm of positive values."""
    f = mantissa(x) - 1.0
    tail = 0.32484958 + f * (-0.20907954 + f * (0.10013973 + f * -0.02344366))
    return exponent(x) * _LN_2 + f * (0.99999059 + f * (-0.49931465 + f * tail))
