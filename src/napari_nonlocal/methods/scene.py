"""What a method may know of one channel before the stack is cut into tiles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.gaps import fill_gaps, valid_pixels
from napari_nonlocal.noise.models import Gaussian, NoiseModel
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise, is_noiseless, standardise


@dataclass(frozen=True)
class Scene:
    noise: StandardNoise
    volumetric: bool
    colours: int = 1
    maps: frozenset[str] = frozenset()
    model: NoiseModel = field(default_factory=lambda: Gaussian(1))
    # Reads a bounded sample of the stack, for the few settings that depend on its content.
    sample: Callable[[], list[NDArray[np.float64]]] = list

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sample": list}  # a filter must not carry the stack to its workers

    def standard_sample(self) -> list[Block]:
        """The sample in standard units, with any gaps filled."""
        if is_noiseless(self.model):
            return []
        blocks = ((block, valid_pixels(block, self.model)) for block in self.sample())
        return [
            standardise(fill_gaps(block, valid), self.model)[0]
            for block, valid in blocks
            if valid.any()
        ]

    def contrast(self) -> float:
        """The signal's standard deviation over the noise's, and at least 0.1."""
        pixels = [stabilise(block, self.noise).ravel() for block in self.standard_sample()]
        variance = np.concatenate(pixels).var(dtype=float) if pixels else 0.0
        return float(np.sqrt(max(variance - 1, 0.01)))

    def typical_sigma(self) -> float:
        """The noise's standard deviation in the data's units, at their mean intensity."""
        if isinstance(self.model, Gaussian):
            return self.model.sigma
        values = np.concatenate([block[np.isfinite(block)] for block in self.sample()])
        return float(np.sqrt(self.model.variance(values.mean()))) if values.size else 0.0
