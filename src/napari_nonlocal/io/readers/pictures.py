"""PNG, JPEG, BMP and GIF, animated too."""

from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps
from PIL.GifImagePlugin import GifImageFile
from PIL.PngImagePlugin import PngImageFile

from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError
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
        try:
            with Image.open(self.path) as picture:  # libjpeg alone would fill a cut file with grey
                upright = ImageOps.exif_transpose(picture)
                pixels = np.asarray(upright.convert("L" if upright.mode in "1L" else "RGB"))
        except Image.DecompressionBombError as error:
            raise UnreadableError(
                f"{self.path} is too large for Pillow; save it as TIFF."
            ) from error
        return (pixels[..., 0] if upright.mode == "P" and _is_grey(pixels) else pixels)[box]


def _is_grey(pixels: NDArray[Any]) -> bool:
    """GIF has no other way to store grey than a palette."""
    return bool((pixels == pixels[..., :1]).all())


def _animatable(path: Path) -> Any:
    """Return Pillow's class for the file, if it is of a kind that may have frames."""
    with path.open("rb") as file:
        return {b"\x89PNG": PngImageFile, b"GIF8": GifImageFile}.get(file.read(4))


class _Player:
    """A frame may be drawn over the one before, so the file stays open where it was."""

    def __init__(self, path: Path) -> None:
        self._path, self.picture = path, _animatable(path)(path)
        # A PNG may start with a still that is no part of the animation.
        self._first = int(getattr(self.picture, "default_image", False))
        self.frames = self.picture.n_frames - self._first

    def frame(self, number: int) -> NDArray[Any]:
        if self.picture.tell() > self._first + number:  # Pillow's own rewinding can fail
            self.close()
            self.picture = type(self.picture)(self._path)
        self.picture.seek(self._first + number)
        is_gif = isinstance(self.picture, GifImageFile)
        plain = "RGB" if is_gif else {"P": "RGB", "1": "L"}.get(self.picture.mode)
        return np.asarray(self.picture.convert(plain) if plain else self.picture)

    def close(self) -> None:
        self.picture.close()


def _playing(path: Path) -> AbstractContextManager[_Player]:
    return closing(_Player(path))


class _Animation(Frames):
    def __init__(self, path: Path) -> None:
        self.path, self._handle, self.milliseconds = path, Handle(_playing, path), 0.0
        with self._handle.use() as player:
            self._is_grey = isinstance(player.picture, GifImageFile)
            for number in range(player.frames):
                last = player.frame(number)
                self._is_grey = self._is_grey and _is_grey(last)
                self.milliseconds += player.picture.info.get("duration", 0)
            self.shape = player.frames, *last.shape[: 2 if self._is_grey else None]
            self.dtype = last.dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as player:
            frame = player.frame(place[0])
        return (frame[..., 0] if self._is_grey else frame)[box]


def read(path: Path, _: str | None) -> list[Series]:
    still = _Picture(path)
    if not _is_animated(path):
        return [Series.of(Contents(still, "YXS"[: still.ndim]))]
    movie = _Animation(path)
    interval = movie.milliseconds / movie.shape[0] / 1000
    return [Series.of(Contents(movie, "TYXS"[: movie.ndim], {"T": (interval, "s")}))]


def _is_animated(path: Path) -> bool:
    if not (kind := _animatable(path)):
        return False
    with kind(path) as picture:
        return picture.n_frames > 1
