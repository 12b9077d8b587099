"""Opening any readable file as a lazy `Stack`."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.io import names
from napari_nonlocal.io.readers.base import Contents, UnreadableError, reading
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Origin, Stack

FilePath = str | os.PathLike[str]

_CHUNK_SIDE = 4096


def read_contents(path: Path, series: int | None = None, *, colour: bool = False) -> Contents:
    """Each format's library is imported only when it is needed."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    suffix = names.suffix_of(path)
    with reading(path):
        if names.is_zarr(path):
            from napari_nonlocal.io.readers.zarr_store import read_zarr

            return read_zarr(path, series)
        if path.is_file() and suffix in names.TIFF:
            from napari_nonlocal.io.readers.tiff import read_tiff

            return read_tiff(path, series)
        if series:
            raise UnreadableError(f"{path} has one series, and no {series}.")
        if path.is_dir():
            from napari_nonlocal.io.readers.folder import read_folder

            return read_folder(path, read_contents)
        if suffix in names.VIDEO:
            from napari_nonlocal.io.readers.video import read_video

            return read_video(path, colour=colour)
        if suffix in names.MRC:
            from napari_nonlocal.io.readers.mrc import read_mrc

            return read_mrc(path)
        if suffix in names.PICTURES:
            from napari_nonlocal.io.readers.pictures import read_picture

            return read_picture(path)
    raise UnreadableError(
        f"{path} is not of a kind that can be read: TIFF, zarr, MRC, PNG, JPEG or video. "
        "Export it from its own program, or with Bio-Formats, as OME-TIFF."
    )


def open_file(
    path: FilePath, axes: str | None = None, series: int | None = None
) -> tuple[Stack, tuple[str, ...]]:
    """The stack, and warnings about how it was read."""
    import dask.array as da

    path = Path(path).expanduser().resolve()
    contents = read_contents(path, series, colour="S" in str(axes).upper())
    pixels = contents.pixels
    axes = Layout.resolve(pixels.shape, axes or _completed(contents.axes, pixels.shape)).axes
    # A step along T does not become one along Z because the axis was renamed.
    steps = [_valid(*contents.calibration.get(letter, (1.0, None))) for letter in axes]
    planes = tuple(_CHUNK_SIDE if letter in "YXS" else 1 for letter in axes)
    meta = np.empty((0,) * len(axes), pixels.dtype)
    data = da.from_array(
        pixels, getattr(pixels, "chunks", planes), name=False, fancy=False, meta=meta
    )
    channels = pixels.shape[axes.index("C")] if "C" in axes else 1
    stack = Stack(
        data,
        axes,
        scale=tuple(step for step, _ in steps),
        units=tuple(unit for _, unit in steps),
        channel_names=contents.channel_names if len(contents.channel_names) == channels else (),
    )
    object.__setattr__(stack, "_origin", Origin(pixels, (path, *contents.files)))
    return stack, contents.warnings


def _completed(axes: str, shape: tuple[int, ...]) -> str | None:
    """The axes, if at most one is unnamed: that is T, else Z. None leaves it to the default."""
    if axes.count("?") == 1 and {"Y", "X"} <= set(axes) and len(shape) <= 6:
        return axes.replace("?", next((letter for letter in "TZC" if letter not in axes), "?"))
    return None if "?" in axes else axes


def _valid(step: Any, unit: str | None) -> tuple[float, str | None]:
    return (float(step), unit) if math.isfinite(step) and step > 0 else (1.0, None)
