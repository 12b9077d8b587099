"""A text file that describes a set of OME-TIFF files."""

from pathlib import Path

from napari_nonlocal.io.readers.base import Series
from napari_nonlocal.io.readers.tiff.ome import read_described


def read(path: Path, axes: str | None) -> list[Series]:
    return read_described(path, axes)
