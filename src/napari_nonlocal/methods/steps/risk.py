"""Stein's unbiased risk estimate (SURE) for any filter, by probing it (Ramani, Blu, Unser 2008).

A closed form would miss what blockwise averaging, a stabilising transform or a choice made by SURE
itself adds to the divergence, and so would flatter the result.
"""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.maps import RISK
from napari_nonlocal.methods.base.method import IMAGE, Filter
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.noise.standard import StandardNoise

_STEP = 0.04  # of σ: more would overstate the risk, less would seldom cross a step of the filter
_WINDOW = gaussian_taps(4.0)
_REACH = Reach(0, len(_WINDOW) // 2)


def pixel_risk(
    denoiser: Filter, noise: StandardNoise, block: Block, region: Region, step: float = _STEP
) -> tuple[dict[str, Block], Block]:
    """The filter's outputs, and an unbiased but very noisy estimate of their squared error."""
    outputs = denoiser(block, region)
    signs = fixed_signs(block.shape, region.anchor)
    variance = noise.law.at(block if noise.law.is_constant else smooth(block, (0.25, 0.5, 0.25)))
    probe = signs * np.sqrt(variance)
    response = (denoiser(block + step * probe, region)[IMAGE] - outputs[IMAGE]) / step
    divergence = response * correlated(probe, noise.correlation, region)
    residual = region.of(block) - outputs[IMAGE]
    return outputs, residual**2 - noise.law.at(outputs[IMAGE]) + 2 * divergence


def correlated(probe: Block, correlation: Correlation, region: Region) -> Block:
    y, x = ([*lags[::-1], 1, *lags] for lags in (correlation.y, correlation.x))
    return smooth(probe, x, region=region, vertical=y)


@dataclass(frozen=True)
class WithRisk:
    inner: Filter
    noise: StandardNoise

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(_REACH)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        wider = region.grown(_REACH, block.shape)
        outputs, risk = pixel_risk(self.inner, self.noise, block, wider)
        core = region.within(wider)
        outputs = {name: core.of(image) for name, image in outputs.items()}
        return outputs | {RISK.name: smooth(risk, _WINDOW, region=core)}


def fixed_signs(shape: tuple[int, ...], anchor: tuple[int, ...]) -> Block:
    """±1 at random, but always the same at one place of the stack, whichever tile asks."""
    mixed = np.zeros((1,) * len(shape), np.uint64)
    for index, first in zip(np.indices(shape, sparse=True), (0, *anchor), strict=True):
        mixed = (mixed + (index + first + 1).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(63)).astype(np.float32) * 2 - 1
