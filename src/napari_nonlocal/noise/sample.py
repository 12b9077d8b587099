"""The pixels of one channel on which its noise is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Corner(NamedTuple):
    """Where a block starts in the stack."""

    frame: int = 0
    y: int = 0
    x: int = 0
    plane: int = 0  # along Z, if frames run along T


@dataclass(frozen=True)
class Sample:
    blocks: list[Floats]  # each of (colours, consecutive frames, height, width)
    corners: list[Corner]
    field: tuple[int, int]  # the height and width of the stack

    @property
    def frames(self) -> int:
        """In each block."""
        return self.blocks[0].shape[1]

    @property
    def colours(self) -> int:
        return len(self.blocks[0])

    def map(self, change: Callable[[Floats], Floats]) -> "Sample":
        return replace(self, blocks=[change(block) for block in self.blocks])

    def of_colours(self, colours: list[int]) -> "Sample":
        return self.map(lambda block: block[colours])
