"""Monte-Carlo SURE: judging any estimator without a truth (Ramani, Blu and Unser 2008).

The estimator runs again with a probe, which is a little more noise that is known. Its response
gives the divergence in Stein's unbiased risk estimate. A closed form would miss what blockwise
averaging, a stabilising transform or a choice made by SURE itself adds, and so flatter the result.

Each use has its own step, in σ. A large one overstates the risk, and a small one seldom crosses a
threshold of the estimator, which makes the response erratic.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.noise.covariance import peak_power, root_taps
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, with_halo
from napari_nonlocal.stages.stage import LocalStage, Stage, by_slice, part

_RISK_STEP, _NOISE_LEFT_STEP = 0.04, 0.3
_RISK_WINDOW, _NOISE_LEFT_WINDOW = gaussian_taps(4.0), gaussian_taps(3.0, cut=2.5)
_AROUND = gaussian_taps(1.5)
BINOMIAL = 0.25, 0.5, 0.25


def fixed_signs(shape: Shape, anchor: Shape) -> Block:
    """Draw ±1 at random, but always the same at one place of the stack, whichever tile asks."""
    hashed = np.zeros((1,) * len(shape), np.uint64)
    for index, first in zip(np.indices(shape, sparse=True), (0, *anchor), strict=True):
        hashed = (hashed + (index + first + 1).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashed ^= hashed >> np.uint64(29)
    hashed *= np.uint64(0xBF58476D1CE4E5B9)
    return (hashed >> np.uint64(63)).astype(np.float32) * 2 - 1


def sign_probe(noise: StandardNoise, block: Block, anchor: Shape) -> Block:
    """Make a probe of ±σ for a block of (colours, frames, height, width)."""
    variance = noise.variance(block if noise.nlf.is_constant else smooth(block, BINOMIAL))
    return fixed_signs(block.shape, anchor) * np.sqrt(variance)


def noise_probe(block: Block, noise: StandardNoise, seed: int) -> Block:
    """Simulate the noise of a sample, correlation included. A constant area gets none."""
    # No simulation is likely to use this seed. The probe must not be the noise itself.
    probe = np.random.default_rng([0x5EED, 0xC051E5, seed]).standard_normal(block.shape, np.float32)
    if noise.correlation.y or noise.correlation.x:
        y, x = map(root_taps, (noise.correlation.y, noise.correlation.x))
        probe = smooth(probe, x, vertical=y)
    for axis, lags in enumerate(noise.shared, start=1):
        if lags:
            probe = ndimage.correlate1d(probe, root_taps(lags) / peak_power(lags) ** 0.5, axis)
    around = smooth(block, _AROUND)
    if noise.nlf.is_constant:
        return probe * (np.abs(block - around) > 1e-5 * (np.abs(around) + 1e-3))
    return probe * np.sqrt(noise.variance(around))


def divergence(estimate: Block, probed_estimate: Block, probe: Block, step: float) -> float:
    """Sum it over all pixels, given a `noise_probe`. It is near the estimate's squared error."""
    return float(np.sum((probed_estimate - estimate) * probe, dtype=np.float64)) / step


def pixel_risks(
    residual: Block, response: Block, probe: Block, variance: Block, correlation: Correlation
) -> Block:
    """Return SURE at each pixel: unbiased, but very noisy. `response` is to the white `probe`."""
    y, x = ([*lags[::-1], 1, *lags] for lags in (correlation.y, correlation.x))
    return residual**2 - variance + 2 * response * smooth(probe, x, vertical=y)


class Probed(Stage):
    """The data with a probe, which `draw` makes from a block and the box that it covers."""

    noisy: Stage
    draw: Callable[[Block, Box], Block]
    step: float

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (with_halo(box, self.shape, Halo(0, 1)),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (noisy,), (held,) = blocks, self.needs(box)
        return part(noisy + self.draw(noisy, held) * np.float32(self.step), held, box)


def probed_for_risk(noisy: Stage, noise: StandardNoise, volumetric: bool) -> Probed:
    return Probed(noisy, partial(_signs_by_slice, noise, volumetric), _RISK_STEP)


def _signs_by_slice(noise: StandardNoise, volumetric: bool, block: Block, held: Box) -> Block:
    anchor = held[0].start if volumetric else 0, held[2].start, held[3].start
    return by_slice(partial(sign_probe, noise, anchor=anchor), block)


def probed_for_noise_left(noisy: Stage, noise: StandardNoise) -> Probed:
    return Probed(noisy, partial(_independent_signs, noise), _NOISE_LEFT_STEP)


def _independent_signs(noise: StandardNoise, block: Block, held: Box) -> Block:
    """These differ from slice to slice too, for a method that works across slices."""
    signs = fixed_signs(block.shape, tuple(span.start for span in held))
    return signs * np.sqrt(noise.variance(block))


class Risk(LocalStage):
    """The local mean squared error of an estimate."""

    noisy: Stage
    estimate: Stage
    probed: Probed
    probed_estimate: Stage
    noise: StandardNoise

    @property
    def halo(self) -> Halo:
        lags = max(len(self.noise.correlation.y), len(self.noise.correlation.x))
        return Halo(0, len(_RISK_WINDOW) // 2 + lags)

    def compute_slice(
        self, region: Region, noisy: Block, estimate: Block, probed: Block, again: Block
    ) -> Block:
        response, probe = (again - estimate) / _RISK_STEP, (probed - noisy) / _RISK_STEP
        variance = self.noise.variance(estimate)
        risks = pixel_risks(noisy - estimate, response, probe, variance, self.noise.correlation)
        return smooth(risks, _RISK_WINDOW, region=region)


class NoiseLeft(LocalStage):
    """The standard deviation of the noise that passes into an estimate."""

    halo: ClassVar[Halo] = Halo(0, len(_NOISE_LEFT_WINDOW) // 2)

    estimate: Stage
    probed_estimate: Stage
    noise: StandardNoise

    def compute_slice(self, region: Region, estimate: Block, again: Block) -> Block:
        response = (again - estimate) / _NOISE_LEFT_STEP
        passed = smooth(response**2, _NOISE_LEFT_WINDOW, region=region)
        variance = self.noise.variance(region.of(estimate))
        return np.sqrt(np.minimum(passed * self.noise.correlation_area, variance))
