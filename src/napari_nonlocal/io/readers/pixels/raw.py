"""Uncompressed pixels. Mapping a frame at a time keeps them out of memory, and no file open."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.errors import truncated
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.stages.box import Index


class RawFrames(Frames):
    """All in one run."""

    def __init__(
        self, path: Path, offset: int, shape: tuple[int, ...], dtype: Any, leading: int
    ) -> None:
        self.path, self.shape, self.leading = path, shape, leading
        self._offset, self._stored = offset, np.dtype(dtype)
        self.dtype = self._stored.newbyteorder("=")
        if path.stat().st_size < offset + math.prod(shape) * self.dtype.itemsize:
            raise truncated(path)

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        frame = self.shape[self.leading :]
        number = int(np.ravel_multi_index(place, self.shape[: self.leading])) if place else 0
        offset = self._offset + number * math.prod(frame) * self.dtype.itemsize
        return np.memmap(self.path, self._stored, "r", offset, frame)[box]


class RawPlanes(Frames):
    """Each at an offset in a file of its own. `strides` are a plane's, in bytes."""

    def __init__(
        self,
        places: Sequence[tuple[Path, int]],
        shape: tuple[int, ...],
        dtype: Any,
        strides: tuple[int, ...] | None = None,
    ) -> None:
        self.path, self.shape, self._places = places[0][0], (len(places), *shape), places
        self._stored, self._strides = np.dtype(dtype), strides
        self.dtype = self._stored.newbyteorder("=")
        last = np.dot(np.subtract(shape, 1), strides) if strides else None
        size = self.dtype.itemsize
        self._length = math.prod(shape) * size if last is None else int(last) + size
        for path, offset in dict(sorted(places, key=lambda place: place[1])).items():
            if path.stat().st_size < offset + self._length:
                raise truncated(path)

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        path, offset = self._places[place[0]]
        data = np.memmap(path, np.uint8, "r", offset, self._length)
        return np.ndarray(self.shape[1:], self._stored, data, strides=self._strides)[box]
