"""NIfTI, with its slope and intercept applied. Its first axis is X, and nothing is reoriented."""

import gzip
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nibabel
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.errors import truncated
from napari_nonlocal.io.readers.pixels.arranging import split_into_series
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames, View
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stages.box import Index

_LETTERS = "XYZTCPP"


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """One stream, or gzip would start from the top for every plane."""
    with nibabel.openers.ImageOpener(path) as stream:
        yield type(nibabel.load(path)).from_stream(stream.fobj).dataobj


class _Planes(Frames):
    def __init__(self, path: Path, stored: tuple[int, ...]) -> None:
        self.path, self.leading, self._handle = path, len(stored) - 2, Handle(_opened, path)
        first = self._read_frame((0,) * self.leading, ())
        self.shape, self.dtype = (*stored[::-1], *first.shape[2:]), first.dtype.newbyteorder("=")

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as voxels:
            plane = voxels[:, :, *place[::-1]].T
        return (structured_to_unstructured(plane) if plane.dtype.names else plane)[box]


def read(path: Path, axes: str | None) -> list[Series]:
    image = nibabel.load(path, mmap=False)
    _check_length(
        path, image.dataobj.offset + math.prod(image.shape) * image.dataobj.dtype.itemsize
    )
    planes = _Planes(path, image.shape)
    letters = (_LETTERS[: len(image.shape)][::-1] + "S")[: planes.ndim]
    kept = tuple(n for n, a in enumerate(letters) if planes.shape[n] > 1 or a in "YX")
    space, time = (None if u == "unknown" else symbol_of(u) for u in image.header.get_xyzt_units())
    calibration: Calibration = {
        letter: (float(f"{step:.7g}"), time if letter == "T" else space)
        for letter, step in zip("XYZT", image.header.get_zooms(), strict=False)
    }
    contents = Contents(View(planes, kept), "".join(letters[n] for n in kept), calibration)
    return split_into_series(Series.of(contents), axes)


def _check_length(path: Path, needed: int) -> None:
    if path.suffix.lower() != ".gz":
        if path.stat().st_size < needed:
            raise truncated(path)
        return
    with path.open("rb") as file:  # gzip ends with its length, which saves unpacking it
        file.seek(-4, os.SEEK_END)
        if int.from_bytes(file.read(), "little") == needed % 2**32:
            return
    with gzip.open(path) as unpacked:
        if unpacked.seek(needed) < needed:
            raise truncated(path)
