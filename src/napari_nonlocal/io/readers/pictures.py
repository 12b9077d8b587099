"""PNG and JPEG."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from napari_nonlocal.io.readers.base import Contents, LazyPixels
from napari_nonlocal.stack.axes import Index


class _Picture(LazyPixels):
    def __init__(self, path: Path) -> None:
        self.path = path
        pixels = self._read(())
        self.shape, self.dtype = pixels.shape, pixels.dtype

    def _read(self, box: Index) -> NDArray[Any]:
        data = self.path.read_bytes()
        if imagecodecs.png_check(data):
            return imagecodecs.png_decode(data)[box]  # Pillow would cut 16-bit colour to 8 bits

        with Image.open(
            self.path
        ) as picture:  # libjpeg alone would fill a truncated file with grey
            upright = ImageOps.exif_transpose(picture)
            return np.asarray(upright if upright.mode == "L" else upright.convert("RGB"))[box]


def read_picture(path: Path) -> Contents:
    pixels = _Picture(path)
    return Contents(pixels, "YXS"[: pixels.ndim])
