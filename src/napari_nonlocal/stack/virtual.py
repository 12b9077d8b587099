"""Arrays that are made of others when a box of them is read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.tiles import relative


def everything(shape: Sequence[int]) -> Index:
    return tuple(slice(0, size) for size in shape)


def common(first: Index, second: Index) -> Index | None:
    pairs = zip(first, second, strict=True)
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return box if all(span.start < span.stop for span in box) else None


def with_span(box: Index, axis: int, start: int, stop: int) -> Index:
    return (*box[:axis], slice(start, stop), *box[axis + 1 :])


class Joined:
    """Arrays of one shape along a new axis."""

    def __init__(self, arrays: Sequence[Array], axis: int) -> None:
        self._arrays, self._axis = arrays, axis
        self.shape = (*arrays[0].shape[:axis], len(arrays), *arrays[0].shape[axis:])
        self.dtype = np.dtype(arrays[0].dtype)

    def __getitem__(self, box: Index) -> NDArray[Any]:
        rest = (*box[: self._axis], *box[self._axis + 1 :])
        pieces = [read(array, [rest])[0] for array in self._arrays[box[self._axis]]]
        return np.stack(pieces, self._axis)


class Spliced:
    """`under`, with the pixels of `over` in `place`, or in the part of it that is `shown`."""

    def __init__(self, under: Array, over: Array, place: Index, dtype: DTypeLike) -> None:
        self._under, self._over, self._place = under, over, place
        self.shape, self.dtype, self.shown = tuple(under.shape), np.dtype(dtype), place

    def __getitem__(self, box: Index) -> NDArray[Any]:
        pixels = read(self._under, [box])[0].astype(self.dtype)
        if (held := common(box, self._place)) and (shown := common(held, self.shown)):
            # All that is held, so that the reads are the same wherever a curtain hangs.
            over = read(self._over, [relative(held, self._place)])[0][relative(shown, held)]
            if self.dtype.kind != "f" and over.dtype != self.dtype:
                limits = np.iinfo(self.dtype.name)
                over = np.rint(np.nan_to_num(over)).clip(limits.min, limits.max)
            pixels[relative(shown, box)] = over
        return pixels
