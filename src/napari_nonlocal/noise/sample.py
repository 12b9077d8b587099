"""The pixels of one channel on which its noise is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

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

    @property
    def frames(self) -> int:
        """The number of frames in each crop."""
        return self.crops[0].shape[1]

    def map(self, change: Callable[[Floats], Floats]) -> "Sample":
        return replace(self, crops=[change(crop) for crop in self.crops])

    def of_colours(self, colours: list[int]) -> "Sample":
        return self.map(lambda crop: crop[colours])
