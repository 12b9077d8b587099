"""Arrays for napari to slice, which read nothing until it wants pixels."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.source import Array, read

_REMEMBERED_READS = 2  # the plane, and a pyramid's thumbnail


class Deferred:
    """Wraps an array that is read by boxes. napari slices a pyramid in two steps."""

    def __init__(self, array: Array, picks: tuple[range | int, ...] = ()) -> None:
        self.array, self._picks = array, picks or tuple(map(range, array.shape))
        self.shape = tuple(len(pick) for pick in self._picks if isinstance(pick, range))
        self.dtype, self.ndim, self.size = array.dtype, len(self.shape), math.prod(self.shape)

    def __getitem__(self, index: Any) -> "Deferred":
        parts = list(index if isinstance(index, tuple) else (index,))
        if Ellipsis in parts:
            at = parts.index(Ellipsis)
            parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
        given = iter(parts)
        picks = (
            pick[next(given, slice(None))] if isinstance(pick, range) else pick
            for pick in self._picks
        )
        return Deferred(self.array, tuple(picks))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if not self.size:
            return np.empty(self.shape, dtype or self.dtype)
        spans = [p if isinstance(p, range) else range(p, p + 1) for p in self._picks]
        box = tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans)
        pixels = self.array[box][tuple(slice(None, None, span.step) for span in spans)]
        return np.asarray(pixels.reshape(self.shape), dtype)


class Remembered:
    """Keeps its last reads, so that dragging a curtain does not touch the disk."""

    def __init__(self, array: Array) -> None:
        self.shape, self.dtype = tuple(array.shape), np.dtype(array.dtype)
        self._read = lru_cache(_REMEMBERED_READS)(
            lambda ends: read(array, [tuple(slice(*pair) for pair in ends)])[0]
        )

    def __getitem__(self, box: Index) -> NDArray[Any]:
        return self._read(tuple((span.start, span.stop) for span in box))


class Thinned:
    """The nearest pixels of an array, for a pyramid's level that it lacks."""

    def __init__(self, array: Array, shape: tuple[int, ...]) -> None:
        self._array, self.shape, self.dtype = array, shape, array.dtype

    def __getitem__(self, box: Index) -> NDArray[Any]:
        places = [
            (2 * np.arange(span.start, span.stop) + 1) * full // (2 * size)
            for span, full, size in zip(box, self._array.shape, self.shape, strict=True)
        ]
        (held,) = read(self._array, [tuple(slice(int(p[0]), int(p[-1]) + 1) for p in places)])
        return held[np.ix_(*(p - p[0] for p in places))]
