"""What every writer is told, and what it offers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration
from napari_nonlocal.io.units import converted
from napari_nonlocal.stack.appearance import Appearance
from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.box import Box, Shape


@dataclass(frozen=True)
class Description:
    plan: TilePlan
    dtype: np.dtype[Any]
    calibration: Calibration
    channel_names: tuple[str, ...]
    recipe: str | None
    appearance: Appearance
    shard: Shape | None = None  # along the plan's axes; each is written in one piece

    @property
    def axes(self) -> str:
        return self.plan.layout.axes

    @property
    def size(self) -> int:
        return math.prod(self.plan.layout.shape) * self.dtype.itemsize

    def position_in_steps(self, letter: str) -> float:
        """Where the first pixel lies along an axis, in pixels; 0 if that cannot be told."""
        step, unit = self.calibration.get(letter, (1.0, None))
        return (converted(*self.appearance.position.get(letter, (0.0, unit)), unit) or 0) / step


class Writer(ABC):
    """Takes tiles in any order, from any thread. Making one only checks that it can."""

    order = "TZCYXS"  # of the axes in the file

    def __init__(self, path: Path, description: Description) -> None:
        self.path, self.description = path, description
        self.axes = "".join(letter for letter in self.order if letter in description.axes)
        self._permutation = tuple(map(description.axes.index, self.axes))
        self.shape = self._reordered(description.plan.layout.shape)

    @property
    def size(self) -> int:
        """In bytes, if it is uncompressed."""
        return self.description.size

    def _reordered(self, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(values[n] for n in self._permutation)

    def write(self, core: Box, tile: NDArray[Any]) -> None:
        self._write(self._reordered(core), tile.transpose(self._permutation))

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def _write(self, box: Box, tile: NDArray[Any]) -> None: ...

    def finish(self) -> None:  # noqa: B027 - optional
        """Called once every tile is written."""

    def close(self) -> None:  # noqa: B027 - optional
        """Called last, also after a failure."""


def write_box(
    path: Path, offset: int, shape: tuple[int, ...], box: Box, tile: NDArray[Any]
) -> None:
    """Put a tile into an array that lies uncompressed in a file.

    Through a memory map, a full disk would kill the process instead of raising an error.
    """
    run_axis = max((n for n, size in enumerate(shape) if tile.shape[n] != size), default=0)
    corners = np.ix_(*box[:run_axis])
    starts = np.ravel_multi_index((*corners, *(span.start for span in box[run_axis:])), shape)
    runs = np.ascontiguousarray(tile).reshape(np.size(starts), -1)
    with path.open("r+b") as file:
        for start, run in zip(np.ravel(starts).tolist(), runs, strict=True):
            file.seek(offset + start * tile.itemsize)
            file.write(run.data)
