"""What a method may know of one channel before the stack is cut into tiles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.standard import StandardNoise


@dataclass(frozen=True)
class Scene:
    noise: StandardNoise
    volumetric: bool
    colours: int = 1
    maps: frozenset[str] = frozenset()
    channel: ChannelNoise = field(default_factory=lambda: ChannelNoise.of(Gaussian(1), 1))
    # Reads a bounded sample of the stack, for the few settings that depend on its content.
    sample: Callable[[], list[NDArray[np.float64]]] = list

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sample": list}  # a filter must not carry the stack to its workers
