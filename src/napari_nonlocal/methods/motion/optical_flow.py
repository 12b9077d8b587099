"""Dense optical flow between neighbouring frames, coarse to fine (Lucas and Kanade 1981).

On each level of a pyramid, the flow is built up in ever smaller windows, from the whole field to a
few pixels. Each adds its step only as far as noise cannot explain it. So a still scene has no
flow, a drift is measured on all the pixels at once, and only clear evidence bends the field.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.motion import tuning
from napari_nonlocal.methods.motion.cross_correlation import whole_shifts
from napari_nonlocal.methods.motion.frame_pairs import FramePairs
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.standard import StandardNoise

_HALVING = np.array([1, 3, 3, 1]) / 8
_DERIVATIVE = np.array([0.5, 0, -0.5])


def optical_flow(
    frames: Block, noise: StandardNoise, fastest: int, guess: Block | None = None
) -> Block:
    """Return the way from each frame's cells to the next frame, as (fields, pairs, rows, columns).

    The fields are the displacement along Y and X, and the confidence in it. The frames have
    Gaussian noise of σ 1. A `guess` at the displacement stands unless the frames tell otherwise.
    """
    levels = list(_pyramid(frames, noise, fastest if guess is None else 0))
    if guess is None:
        guess = levels[0].steadying(whole_shifts(frames, noise.correlation_area, fastest))
    change = None
    for level in reversed(levels):
        flow = start = _resized(guess, level.cells, 1 / level.scale)
        if change is not None and change.any():
            simpler = (start, np.zeros_like(start))[: 1 + start.any()]
            flow, _ = level.best_of(start + _resized(change, level.cells, 2), *simpler)
        for _ in range(tuning.WARPS[level.scale > 1]):
            checkpoint()
            flow = level.refined(flow, start)
        change = flow - start
    flow, errors = levels[0].best_of(flow, np.zeros_like(flow))
    flow *= np.hypot(*flow) > tuning.SLOWEST
    return np.concatenate([flow, levels[0].confidence(errors)[None]])


def _resized(flow: Block, cells: tuple[int, ...], factor: float) -> Block:
    """Interpolate onto a grid that is `factor` times as fine, and into its pixels."""
    for axis, size in zip((-1, -2), cells[::-1], strict=True) if factor != 1 else ():
        flow = BandedMatrix.linear(range(size), factor, flow.shape[axis]).along(axis, flow, 0)
    return np.ascontiguousarray(flow * np.float32(factor))


def _pyramid(frames: Block, noise: StandardNoise, fastest: int) -> Iterator[FramePairs]:
    scale = 1
    while True:
        blurred = smooth(frames, _blur(scale))
        yield FramePairs(
            blurred, scale, *_variances(noise, scale), noise.correlation_area / scale**2
        )
        if min(frames.shape[1:]) < 2 * tuning.SHORTEST_SIDE or 4 * scale > fastest:
            return
        frames, scale = smooth(frames, (0, *_HALVING))[:, ::2, ::2], 2 * scale


def _blur(scale: int) -> Floats:
    return gaussian_taps(tuning.BLURS[scale > 1])


@lru_cache(maxsize=64)
def _variances(noise: StandardNoise, scale: int) -> tuple[float, float]:
    """Return the noise's variance in a level's pixels, and in its gradients."""

    def followed_by(taps: Floats, others: Floats, spacing: int) -> Floats:
        return np.convolve(taps, np.kron(others, np.eye(1, spacing)[0]))

    def variance(taps: Floats, lags: tuple[float, ...]) -> float:
        return max(float(taps @ covariance_along_line(len(taps), lags) @ taps), 0.02 / scale)

    taps = np.ones(1)
    for level in range(scale.bit_length() - 1):
        taps = followed_by(taps, _HALVING, 2**level)
    taps = followed_by(taps, _blur(scale), scale)
    along_x, slope = variance(taps, noise.correlation.x), followed_by(taps, _DERIVATIVE, scale)
    return along_x * variance(taps, noise.correlation.y), along_x * variance(
        slope, noise.correlation.y
    )
