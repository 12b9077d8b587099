"""What a method may know of one channel before the stack is cut into tiles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape


def _nothing(_: list[Box]) -> list[NDArray[Any]]:
    return []


@dataclass(frozen=True)
class Scene:
    """It can read the stack, so no stage or filter may keep it."""

    noise: StandardNoise
    volumetric: bool
    colours: int = 1
    maps: frozenset[str] = frozenset()
    channel: ChannelNoise = field(default_factory=lambda: ChannelNoise.of(Gaussian(1), 1))
    # Reads a bounded sample of the stack, for the few settings that depend on its content.
    sample: Callable[[], list[Floats]] = list
    shape: Shape = (1, 1, 1, 1)  # of the stages' grid
    across_slices: bool = False  # as well as across frames
    samples: int = 1  # colours, with or without noise
    read: Callable[[list[Box]], list[NDArray[Any]]] = _nothing
    number: int = 0  # of the channel
    channels: int = 1
    threads: int = 1

    @property
    def axes(self) -> int:
        """How many of the frames and the slices are denoised across."""
        return self.volumetric + self.across_slices
