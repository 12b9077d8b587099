"""PNG, animated too, and JPEG."""

from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps
from PIL.PngImagePlugin import PngImageFile

from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames, LazyPixels
from napari_nonlocal.stages.box import Index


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


class _Player:
    """A frame may be drawn over the one before, so the file stays open where it was."""

    def __init__(self, path: Path) -> None:
        self._path, self.picture = path, PngImageFile(path)
        self._first = int(self.picture.default_image)  # a still that is no part of the animation
        self.frames = self.picture.n_frames - self._first

    def frame(self, number: int) -> NDArray[Any]:
        if self.picture.tell() > self._first + number:  # Pillow's own rewinding can fail
            self.close()
            self.picture = PngImageFile(self._path)
        self.picture.seek(self._first + number)
        plain = {"P": "RGB", "1": "L"}.get(self.picture.mode)
        return np.asarray(self.picture.convert(plain) if plain else self.picture)

    def close(self) -> None:
        self.picture.close()


def _playing(path: Path) -> AbstractContextManager[_Player]:
    return closing(_Player(path))


class _Animation(Frames):
    def __init__(self, path: Path) -> None:
        self.path, self._handle, self.milliseconds = path, Handle(_playing, path), 0.0
        with self._handle.use() as player:
            for number in range(player.frames):
                last = player.frame(number)
                self.milliseconds += player.picture.info["duration"]
            self.shape, self.dtype = (player.frames, *last.shape), last.dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as player:
            return player.frame(place[0])[box]


def read(path: Path, _: str | None) -> list[Series]:
    still = _Picture(path)
    if not _is_animated(path):
        return [Series.of(Contents(still, "YXS"[: still.ndim]))]
    movie = _Animation(path)
    interval = movie.milliseconds / movie.shape[0] / 1000
    return [Series.of(Contents(movie, "TYXS"[: movie.ndim], {"T": (interval, "s")}))]


def _is_animated(path: Path) -> bool:
    with suppress(SyntaxError), PngImageFile(path) as picture:  # Pillow's error for "not a PNG"
        return picture.n_frames > 1
    return False
