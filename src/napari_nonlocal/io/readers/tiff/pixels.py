"""The pixels of a series that tifffile has found."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_nonlocal.io.readers.errors import UnreadableError, truncated
from napari_nonlocal.io.readers.pixels.arranging import Tabled
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels
from napari_nonlocal.io.readers.pixels.raw import RawFrames, RawPlanes
from napari_nonlocal.io.readers.tiff.opening import Options, inspected, require_whole
from napari_nonlocal.stack.axes import LETTERS
from napari_nonlocal.stages.box import Index

_COLOUR = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
_SERIES_AXES = "RMP"  # tifffile's regions, tiles and positions


def file_of(page: Any) -> Path:
    return Path(page.parent.filehandle.path)


def stored_type(page: Any) -> np.dtype[Any]:
    return page.dtype.newbyteorder(page.parent.byteorder)


def pixels_of(path: Path, options: Options, number: int, series: Any) -> LazyPixels:
    """Of series `number` of the file that is opened with `options`."""
    first = series.keyframe
    leading = series.shape[: max(series.ndim - first.ndim, 0)]
    if series.dataoffset is not None and not series.is_multifile:
        return RawFrames(
            file_of(first), series.dataoffset, series.shape, stored_type(first), len(leading)
        )
    pages = list(series)
    for member in {page.parent for page in pages if page is not None} - {series.parent}:
        require_whole(member)
    if missing := sum(page is None for page in pages):
        raise UnreadableError(
            f"{path} lacks {missing} of its {len(pages)} frames: the acquisition was cut short, "
            "or the set's other files are not beside it."
        )
    if (*leading, *first.shape) == series.shape and all(_is_raw(page, first) for page in pages):
        places = [(file_of(page), page.dataoffsets[0]) for page in pages]
        planes = RawPlanes(places, first.shape, stored_type(first))
        return Tabled(planes, np.arange(math.prod(leading)).reshape(leading))
    if first.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(first.compression, "name", first.compression)
        raise UnreadableError(
            f"{path} has the compression {name}, which imagecodecs cannot decode."
        )
    for file, last in {file_of(page): page for page in pages}.items():
        if max(np.add(last.dataoffsets, last.databytecounts)) > file.stat().st_size:
            raise truncated(file)
    return _Decoded(path, Handle(_as_zarr, path, options, number), series.shape, series.dtype)


def coarser_levels(path: Path, options: Options, number: int) -> list[LazyPixels]:
    with inspected(path, options) as tiff:
        return [
            _Decoded(path, Handle(_as_zarr, path, options, number, n), level.shape, level.dtype)
            for n, level in enumerate(tiff.series[number].levels)
            if n
        ]


def _is_raw(page: Any, first: Any) -> bool:
    span = page.dataoffsets[-1] + page.databytecounts[-1] - page.dataoffsets[0]
    is_alike = page.parent.byteorder == first.parent.byteorder and page.shape == first.shape
    return is_alike and page.keyframe.is_final and span == first.nbytes


def axes_of(series: Any) -> str:
    axes, page = series.axes, series.keyframe
    stated = (series.parent.imagej_metadata or {}).get("channels", 1)
    is_channels = stated == page.samplesperpixel and "C" not in axes
    if "S" in axes and (is_channels or not _is_picture(page)):
        axes = axes.replace("S", "?" if "C" in axes else "C")
    elif series.kind == "shaped" and axes.endswith("SYX") and "axes" not in _shaped(series):
        # tifffile marks any array of 3 or 4 planes as RGB unless it is told otherwise.
        axes = axes.replace("S", "?")
    return "".join(a if a in LETTERS else "P" if a in _SERIES_AXES else "?" for a in axes)


def _is_picture(page: Any) -> bool:
    """Say whether the samples are grey or RGB, with alpha at most. Any others are channels."""
    extras = page.samplesperpixel - (3 if page.photometric in _COLOUR else 1)
    is_alpha = [kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples]
    return extras == 0 or (extras == 1 and all(is_alpha or [page.photometric in _COLOUR]))


def _shaped(series: Any) -> dict[str, Any]:
    return (series.parent.shaped_metadata or [{}])[0]


def pages_left_out(path: Path, tiff: tifffile.TiffFile) -> tuple[str, ...]:
    """A warning, if pages are in no series."""
    levels = [level for series in tiff.series for level in series.levels]
    if any(level.is_multifile or level.keyframe.parent is not tiff for level in levels):
        return ()
    used = sum(
        level.size // level.keyframe.size for level in levels if not level.keyframe.is_subifd
    )
    warning = (
        f"{path.name}: {len(tiff.pages) - used} of its {len(tiff.pages)} pages are not in its own "
        "description, and are left out."
    )
    return (warning,) if used < len(tiff.pages) else ()


class _Decoded(LazyPixels):
    """Compressed pixels, of which only the strips or tiles in a box are decoded."""

    def __init__(self, path: Path, handle: Handle, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self._handle, self.shape, self.dtype = path, handle, shape, np.dtype(dtype)

    def _read(self, box: Index) -> NDArray[Any]:
        with self._handle.use() as array:
            return array[box]


@contextmanager
def _as_zarr(path: Path, options: Options, number: int, level: int = 0) -> Iterator[Any]:
    import zarr  # it is slow to import, and an uncompressed file does without it

    with ExitStack() as cleanup:
        with inspected(path, options) as tiff:  # only for as long as it takes to find the pages
            series = tiff.series[number]
        tiff.filehandle.open()
        cleanup.callback(tiff.close)
        yield zarr.open(cleanup.enter_context(closing(series.aszarr(level=level))), mode="r")


class Coloured(LazyPixels):
    """An indexed picture as RGB."""

    def __init__(self, indices: LazyPixels, palette: NDArray[np.uint8]) -> None:
        self.path, self._indices, self._palette = indices.path, indices, palette
        self.shape, self.dtype = (*indices.shape, 3), palette.dtype

    def _read(self, box: Index) -> NDArray[Any]:
        return self._palette[self._indices[box[:-1]]][..., box[-1]]
