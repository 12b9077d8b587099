"""Arrays that are read on demand, and views of them."""

import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.errors import reading
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.virtual import Deferred
from napari_nonlocal.stages.box import Index, box_of, extent


class LazyPixels(ABC):
    """An array in a file, indexed by integers and slices."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def _read(self, box: Index) -> NDArray[Any]: ...

    def __getitem__(self, index: Any) -> NDArray[Any]:
        chosen = Deferred(self)[index]
        with reading(self.path):
            return chosen.pixels(self._read)


class Frames(LazyPixels):
    """Pixels that are read one frame at a time; `leading` axes choose the frame."""

    leading = 1

    @abstractmethod
    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]: ...

    def _read(self, box: Index) -> NDArray[Any]:
        out = np.empty(extent(box_of(box)), self.dtype)
        for offsets in np.ndindex(out.shape[: self.leading]):
            checkpoint()
            place = tuple(span.start + n for span, n in zip(box, offsets, strict=False))
            out[offsets] = self._read_frame(place, box[self.leading :])
        return out


class View(LazyPixels):
    """Axis n is the source's axis `order[n]`. Its other axes are fixed, at `at` or else at 0."""

    def __init__(
        self, source: LazyPixels, order: tuple[int, ...], at: dict[int, int] | None = None
    ) -> None:
        self.path, self.dtype = source.path, source.dtype
        self._source, self._order, self._at = source, order, at or {}
        self.shape = tuple(source.shape[n] for n in order)
        if chunks := getattr(source, "chunks", None):
            self.chunks = tuple(chunks[n] for n in order)

    def _read(self, box: Index) -> NDArray[Any]:
        index = self._at | dict(zip(self._order, box, strict=True))
        pixels = self._source[tuple(index.get(n, 0) for n in range(self._source.ndim))]
        return pixels.transpose(np.argsort(np.argsort(self._order)))
