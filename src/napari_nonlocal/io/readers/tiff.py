"""TIFF: plain, ImageJ, OME and Micro-Manager."""

import logging
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import (
    Calibration,
    Contents,
    LazyPixels,
    RawFrames,
    UnreadableError,
)
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.axes import LETTERS, Index

_COLOUR = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
_SIGNS_OF_DAMAGE = ("invalid page offset", "corrupt", "invalid offset")


def read_tiff(path: Path, number: int | None) -> Contents:
    with _refusing_damage(path), _open(path) as tiff:
        count = len(tiff.series)
        if not 0 <= (number or 0) < count:
            raise UnreadableError(
                f"{path} has {count} series, numbered from 0, and no {number or 0}."
            )
        series = tiff.series[number or 0]
        palette = _palette(tiff, series.keyframe)
        axes = _axes(series) + "S" * (palette is not None)
        files: tuple[Path, ...] = ()
        pixels: LazyPixels
        if series.dataoffset is not None and palette is None and not series.is_multifile:
            stored = series.dtype.newbyteorder(tiff.byteorder)
            leading = max(series.ndim - series.keyframe.ndim, 0)
            pixels = RawFrames(path, series.dataoffset, series.shape, stored, leading)
        else:
            files = _checked_files(path, series)
            pixels = _Decoded(path, number or 0, series.shape, series.dtype, palette)
        describe = _from_ome if tiff.is_ome else _from_imagej
        calibration, names, text = describe(tiff, number or 0)
        several = f"{path.name} has {count} series; this is the first. Choose one with `series`."
        warnings = (several,) if count > 1 and number is None else ()
        return Contents(pixels, axes, calibration, names, text, files, warnings)


def _open(path: Path) -> tifffile.TiffFile:
    tiff = tifffile.TiffFile(path)
    flags = {}
    if tiff.is_mmstack and tiff.is_ome:
        flags["is_mmstack"] = False  # as OME-TIFF, stage positions are series and not a sixth axis
    elif tiff.is_shaped and not tiff.is_ome and _is_one_series_per_frame(tiff.series):
        flags["is_shaped"] = False
    if not flags:
        return tiff
    tiff.close()
    return tifffile.TiffFile(path, **flags)


def _is_one_series_per_frame(series: list[Any]) -> bool:
    """As tifffile leaves a movie that was appended frame by frame."""
    alike = len({(one.shape, one.dtype) for one in series}) == 1
    return len(series) > 1 and alike and series[0].shape == series[0].keyframe.shape


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile only logs a broken chain of pages, and carries on with the frames that it has."""
    complaints, thread = [], threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        is_damage = record.thread == thread and any(sign in message for sign in _SIGNS_OF_DAMAGE)
        if is_damage:
            complaints.append(message)
        return not is_damage

    tifffile.logger().addFilter(note)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(note)
        if complaints:
            raise UnreadableError(f"{path} is truncated or corrupt: {complaints[0]}")


def _checked_files(path: Path, series: Any) -> tuple[Path, ...]:
    pages = list(series)
    if missing := sum(page is None for page in pages):
        raise UnreadableError(
            f"{path} lacks {missing} of its {len(pages)} frames: the acquisition was cut short, "
            "or the set's other files are not beside it."
        )
    last = pages[-1]
    if max(np.add(last.dataoffsets, last.databytecounts)) > last.parent.filehandle.size:
        raise UnreadableError(f"{path} is truncated: it ends before its last frame does.")
    return tuple({Path(page.parent.filehandle.path) for page in pages})


def _axes(series: Any) -> str:
    axes, page = series.axes, series.keyframe
    has_alpha = any(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples)
    if "S" in axes and page.photometric not in _COLOUR and not has_alpha:
        axes = axes.replace("S", "?" if "C" in axes else "C")
    elif series.kind == "shaped" and axes.endswith("SYX") and "axes" not in _shaped(series):
        # tifffile marks any array of 3 or 4 planes as RGB unless it is told otherwise.
        axes = axes.replace("S", "?")
    return "".join(letter if letter in LETTERS else "?" for letter in axes)


def _shaped(series: Any) -> dict[str, Any]:
    return (series.parent.shaped_metadata or [{}])[0]


def _palette(tiff: tifffile.TiffFile, page: Any) -> NDArray[np.uint8] | None:
    """The colours of an indexed picture. A display look-up table over intensities is not one."""
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or tiff.is_imagej or tiff.is_ome:
        return None
    colours = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    steps = np.diff(colours.sum(axis=1, dtype=int))
    return None if (steps >= 0).all() or (steps <= 0).all() else colours


def _from_imagej(
    tiff: tifffile.TiffFile, number: int
) -> tuple[Calibration, tuple[str, ...], str | None]:
    metadata, page = tiff.imagej_metadata or {}, tiff.series[number].keyframe
    # Inches are what programs write when they know no pixel size.
    tagged = {3: "cm", 4: "mm", 5: "µm"}.get(page.resolutionunit)
    unit = symbol_of(metadata.get("unit", tagged))
    calibration: Calibration = {}
    for letter, per_unit in zip("XY", page.resolution, strict=True):
        if per_unit and (unit or metadata):
            calibration[letter] = (
                1 / per_unit,
                symbol_of(metadata.get(f"{letter.lower()}unit", unit)),
            )
    if "spacing" in metadata or (unit and metadata):
        calibration["Z"] = abs(metadata.get("spacing", 1.0)), symbol_of(metadata.get("zunit", unit))
    if metadata.get("finterval"):
        calibration["T"] = metadata["finterval"], symbol_of(metadata.get("tunit", "s"))
    labels = metadata.get("Labels", ())
    names = tuple(labels[: metadata.get("channels", 0)]) if isinstance(labels, list) else ()
    return calibration, names, metadata.get("Info")


def _from_ome(
    tiff: tifffile.TiffFile, number: int
) -> tuple[Calibration, tuple[str, ...], str | None]:
    images = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image")
    if number >= len(images) or (pixels := images[number].find("{*}Pixels")) is None:
        return _from_imagej(tiff, number)
    keys = {letter: (f"PhysicalSize{letter}", "µm") for letter in "XYZ"} | {
        "T": ("TimeIncrement", "s")
    }
    calibration = {
        letter: (float(pixels.attrib[key]), symbol_of(pixels.get(f"{key}Unit", default)))
        for letter, (key, default) in keys.items()
        if key in pixels.attrib
    }
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return calibration, names if any(names) else (), images[number].findtext("{*}Description")


class _Decoded(LazyPixels):
    """Compressed or scattered pixels, of which only the strips or tiles in a box are decoded."""

    def __init__(
        self,
        path: Path,
        series: int,
        shape: tuple[int, ...],
        dtype: Any,
        palette: NDArray[np.uint8] | None,
    ) -> None:
        self.path, self._series, self._palette = path, series, palette
        self.shape = shape if palette is None else (*shape, 3)
        self.dtype = np.dtype(dtype if palette is None else np.uint8)

    def _read(self, box: Index) -> NDArray[Any]:
        status = self.path.stat()
        array = _as_zarr(self.path, self._series, (status.st_mtime_ns, status.st_size))
        return array[box] if self._palette is None else self._palette[array[box[:-1]]][..., box[-1]]


@lru_cache(maxsize=4)  # finding the pages of a long file is slow, and every tile needs them
def _as_zarr(path: Path, series: int, _version: object) -> zarr.Array:
    tiff = _open(path)
    store = tiff.series[series].aszarr(level=0)
    weakref.finalize(store, tiff.close)
    return zarr.open(store, mode="r")
