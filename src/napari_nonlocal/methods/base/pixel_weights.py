"""What a method tells the inspector about one pixel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Reach, Region


@dataclass(frozen=True)
class PixelWeights:
    weights: Block  # (depth, height, width), like the block; they sum to about 1
    candidates: NDArray[np.bool_]  # the search window
    shape: Block | None = None

    @classmethod
    def within(
        cls, weights: Block, pixel: Region, search: Reach, shape: Block | None = None
    ) -> "PixelWeights":
        candidates = np.zeros(weights.shape, bool)
        pixel.grown(search, weights.shape).of(candidates)[...] = True
        return cls(weights, candidates, shape)
