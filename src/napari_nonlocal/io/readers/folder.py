"""A folder whose files are the frames of one stack."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_nonlocal.io import names
from napari_nonlocal.io.readers.base import Contents, Frames, UnreadableError
from napari_nonlocal.stack.axes import Index

Reader = Callable[[Path], Contents]


class _FolderFrames(Frames):
    def __init__(self, folder: Path, files: list[Path], read: Reader, first: Contents) -> None:
        self.path, self._files, self._read_file = folder, files, read
        self.shape, self.dtype = (len(files), *first.pixels.shape), first.pixels.dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        file = self._files[place[0]]
        pixels = self._read_file(file).pixels
        if (pixels.shape, pixels.dtype) != (self.shape[1:], self.dtype):
            raise UnreadableError(
                f"{file} is {pixels.dtype} of shape {pixels.shape}, but {self._files[0].name} is "
                f"{self.dtype} of shape {self.shape[1:]}; the frames of a stack must be alike."
            )
        return pixels[box]


def read_folder(folder: Path, read: Reader) -> Contents:
    kinds = names.TIFF + names.PICTURES + names.MRC
    files = [path for path in names.readable_in(folder) if names.suffix_of(path) in kinds]
    if not files:
        raise UnreadableError(f"{folder} holds no TIFF, PNG, JPEG or MRC files.")
    first = read(files[0])
    if set(files) <= set(first.files):  # an OME-TIFF set, which any of its files opens whole
        return first
    pixels = _FolderFrames(folder, files, read, first)
    pixels[-1]  # a stray file is most often the last, and is better found now
    axes = "T" + first.axes.replace("T", "?")
    return replace(first, pixels=pixels, axes=axes, files=tuple(files), recipe=None)
