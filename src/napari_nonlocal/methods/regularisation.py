"""Dejittering and adaptive total variation (Sutour, Deledalle and Aujol 2014)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach
from napari_nonlocal.kernels.total_variation import VarianceLaw, minimise_total_variation

DEPTH_WEIGHT = 1.5  # of the gradient across frames, against the gradient within one


class Average(NamedTuple):
    """A weighted average of noisy pixels, whose weights sum to 1."""

    image: Block
    squared_weights: Block  # Σw²: the share of the noise's variance that is left
    centre_weight: Block  # the weight of the pixel itself


def jitter_index(candidate_variance: Block, noise_variance: Block) -> Block:
    """How far the averaged pixels are from being one value plus noise, from 0 to 1 (eq. 12)."""
    excess = np.abs(candidate_variance - noise_variance)
    return excess / (excess + noise_variance)


def dejitter(average: Average, noisy: Block, jitter: Block) -> Average:
    """Mix the noisy pixel back in (eq. 11 and 14)."""
    kept = 1 - jitter
    return Average(
        average.image + jitter * (noisy - average.image),
        kept * (kept * average.squared_weights + 2 * jitter * average.centre_weight) + jitter**2,
        kept * average.centre_weight + jitter,
    )


@dataclass(frozen=True)
class AdaptiveTV:
    """Total variation that acts where averaging left noise behind (eq. 23)."""

    fidelity: float  # the paper's γ, over σ
    law: VarianceLaw
    volumetric: bool

    @property
    def reach(self) -> Reach:
        return Reach(4, 6) if self.volumetric else Reach(0, 8)

    def __call__(self, image: Block, confidence: Block | float) -> Block:
        return minimise_total_variation(
            image,
            self.fidelity * confidence,
            self.law,
            depth_weight=DEPTH_WEIGHT,
            iterations=12,
            step=0.1,
        )
