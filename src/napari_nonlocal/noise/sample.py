"""The pixels of one channel on which its noise is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Floats


class Corner(NamedTuple):
    """Where a crop starts in the stack."""

    frame: int = 0
    y: int = 0
    x: int = 0
    plane: int = 0  # along Z, if frames run along T


@dataclass(frozen=True)
class Sample:
    crops: list[Floats]  # each of (colours, consecutive frames, height, width)
    corners: list[Corner]
    field: tuple[int, int]  # the height and width of the stack
    axis: str = "t"  # along which frames run: t or z
    outliers: tuple[int, ...] = ()  # for each crop, the places at which some have been taken out

    @property
    def frames(self) -> int:
        """The number of frames in each crop."""
        return self.crops[0].shape[1]

    def map(self, change: Callable[[Floats], Floats]) -> "Sample":
        return replace(self, crops=[change(crop) for crop in self.crops])

    def of_colours(self, colours: list[int]) -> "Sample":
        return self.map(lambda crop: crop[colours])


def usual_frame(crop: Floats) -> Floats:
    """Return the middle frame of a crop, or the nearest one that is not blank or missing."""
    frames = crop.shape[1]
    for frame in sorted(range(frames), key=lambda frame: abs(frame - frames // 2)):
        if np.any(np.abs(np.diff(crop[:, frame])) > 0):
            return crop[:, frame]
    return crop[:, frames // 2]
