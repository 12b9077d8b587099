"""NumPy's own files, which name no axes."""

from pathlib import Path

import numpy as np

from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels, View
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.stack.axes import unnamed_axes


def read(path: Path, axes: str | None) -> list[Series]:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    step = 1 if array.flags.c_contiguous else -1
    shape, leading = array.shape[::step], max(array.ndim - 2, 0)
    pixels: LazyPixels = RawFrames(
        path, array.offset, shape, array.dtype, leading - (shape[-1] <= 4 and leading > 0)
    )
    if step < 0:
        pixels = View(pixels, tuple(reversed(range(array.ndim))))
    return [Series.of(Contents(pixels, unnamed_axes(array.shape)))]
