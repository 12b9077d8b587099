"""NumPy's own files, which name no axes."""

from pathlib import Path

import numpy as np

from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.errors import no_image, too_new
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels, View
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.stack.axes import unnamed_axes

_NEWEST_VERSION = 3


def read(path: Path, axes: str | None) -> list[Series]:
    with path.open("rb") as file:
        if (version := np.lib.format.read_magic(file)[0]) > _NEWEST_VERSION:
            raise too_new(path, "NumPy's format", version, "numpy napari-nonlocal")
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if not (array.ndim and array.size) or array.dtype.kind not in "biufc":
        raise no_image(path, f"it is an array of {array.dtype} with the shape {array.shape}")
    step = 1 if array.flags.c_contiguous else -1
    shape, leading = array.shape[::step], max(array.ndim - 2, 0)
    pixels: LazyPixels = RawFrames(
        path, array.offset, shape, array.dtype, leading - (shape[-1] <= 4 and leading > 0)
    )
    if step < 0:
        pixels = View(pixels, tuple(reversed(range(array.ndim))))
    return [Series.of(Contents(pixels, unnamed_axes(array.shape)))]
