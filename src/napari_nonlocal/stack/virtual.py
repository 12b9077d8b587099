"""Arrays that read nothing until a box of them is wanted."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stages.box import Box, Index, box_of, index_of, overlap, volume


class Deferred:
    """Takes any integers and slices, without reading, for an array that takes only plain boxes.

    napari slices a pyramid in two steps, and only then asks for the pixels.
    """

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
        picks = (p[next(given, slice(None))] if isinstance(p, range) else p for p in self._picks)
        return Deferred(self.array, tuple(picks))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.pixels(self.array.__getitem__), dtype)

    def pixels(self, read_box: Callable[[Index], NDArray[Any]]) -> NDArray[Any]:
        if not self.size:
            return np.empty(self.shape, self.dtype)
        spans = [p if isinstance(p, range) else range(p, p + 1) for p in self._picks]
        box = tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans)
        steps = tuple(slice(None, None, span.step) for span in spans)
        return read_box(box)[steps].reshape(self.shape)


def cropped(array: Array, box: Box) -> Array:
    """Return a box of an array, without reading it."""
    is_lazy_itself = isinstance(array, np.ndarray) or hasattr(array, "__dask_graph__")
    return (array if is_lazy_itself else Deferred(array))[index_of(box)]


class Stacked:
    """Arrays of one shape along a new axis. An index may leave out a last new axis."""

    def __init__(self, arrays: Sequence[Array], axis: int) -> None:
        self._arrays, self._axis = arrays, axis
        self.shape = (*arrays[0].shape[:axis], len(arrays), *arrays[0].shape[axis:])
        self.dtype = np.dtype(arrays[0].dtype)

    def __getitem__(self, index: Index) -> NDArray[Any]:
        arrays = self._arrays[index[self._axis]] if self._axis < len(index) else self._arrays
        rest = box_of((*index[: self._axis], *index[self._axis + 1 :]))
        return np.stack([read(array, rest) for array in arrays], self._axis)


class Spliced:
    """`under`, with the pixels of `over` in `place`, or in the part of it that is `shown`."""

    def __init__(self, under: Array, over: Array, place: Box, dtype: DTypeLike) -> None:
        self._under, self._over, self._place = under, over, place
        self.shape, self.dtype, self.shown = tuple(under.shape), np.dtype(dtype), place

    def __getitem__(self, index: Index) -> NDArray[Any]:
        box = box_of(index)
        pixels, held = read(self._under, box).astype(self.dtype), overlap(box, self._place)
        if volume(shown := overlap(held, self.shown)):
            # All that is held is read, so that the reads are the same wherever a curtain hangs.
            over = read(self._over, box_of(index_of(held, self._place)))[index_of(shown, held)]
            if self.dtype.kind != "f" and over.dtype != self.dtype:
                limits = np.iinfo(self.dtype.name)
                over = np.rint(np.nan_to_num(over)).clip(limits.min, limits.max)
            pixels[index_of(shown, box)] = over
        return pixels
