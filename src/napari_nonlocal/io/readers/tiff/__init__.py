"""TIFF, and the dialects that programs and instruments write."""

from pathlib import Path

from napari_nonlocal.io.readers.base import Series
from napari_nonlocal.io.readers.tiff import micromanager, ndtiff, ome, plain, scanimage
from napari_nonlocal.io.readers.tiff.opening import inspected


def read(path: Path, axes: str | None) -> list[Series]:
    with inspected(path) as tiff:
        if scanimage.wrote(tiff):
            return scanimage.read_files([path])
        if ndtiff.wrote(tiff):
            return ndtiff.read(path, tiff)
        if micromanager.wrote(tiff):
            return micromanager.read(path, tiff)
        if tiff.is_ome:
            return ome.read(path, tiff, axes)
        return plain.read(path, tiff, axes)


def read_together(paths: list[Path]) -> list[Series] | None:
    """ScanImage starts a new file after so many frames, even within a volume."""
    with inspected(paths[0]) as tiff:
        if not scanimage.wrote(tiff):
            return None
    return scanimage.read_files(paths)
