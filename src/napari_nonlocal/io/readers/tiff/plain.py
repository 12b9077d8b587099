"""TIFF files that stand alone: plain ones, ImageJ's, and those with a maker's own tags."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.pixels.arranging import split_into_series
from napari_nonlocal.io.readers.tiff import imagej, makers
from napari_nonlocal.io.readers.tiff.opening import Options, inspected
from napari_nonlocal.io.readers.tiff.pixels import Coloured, axes_of, pages_left_out, pixels_of
from napari_nonlocal.stack.appearance import Appearance, LookupTable

# Inches are what programs write when they know no pixel size.
_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "µm"}
_MOSTLY_GREY = 0.8  # of a table's entries; electron microscopes keep the rest for annotations


def read(
    path: Path, tiff: tifffile.TiffFile, axes: str | None, options: Options = ()
) -> list[Series]:
    if tiff.is_shaped and _is_one_series_per_frame(tiff.series):
        options = *options, ("is_shaped", False)
        with inspected(path, options) as again:
            return read(path, again, axes, options)
    found, warnings = [], pages_left_out(path, tiff)
    for number, series in enumerate(tiff.series):
        if number and series.keyframe.is_reduced:  # a thumbnail
            continue
        contents = Contents(
            pixels_of(path, options, number, series), axes_of(series), warnings=warnings
        )
        contents = makers.described(with_tags(contents, series.keyframe), tiff)
        if tiff.is_imagej:
            contents = imagej.described(contents, path, series)
        found += split_into_series(Series.of(contents, series.name), axes)
    return found


def _is_one_series_per_frame(series: list[Any]) -> bool:
    """As tifffile leaves a movie that was appended frame by frame."""
    alike = len({(one.shape, one.dtype) for one in series}) == 1
    return len(series) > 1 and alike and series[0].shape == series[0].keyframe.shape


def with_tags(contents: Contents, page: Any) -> Contents:
    """With the pixel size and the colours that the standard's own tags give."""
    unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    sizes = zip("XY", page.resolution, strict=True)
    calibration: Calibration = {
        a: (1 / per_unit, unit) for a, per_unit in sizes if unit and per_unit
    }
    contents = replace(contents, calibration=calibration)
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        return _shown(contents, LookupTable.of(inverted=True))
    is_indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE
    if page.colormap is None or not (is_indexed or page.parent.is_imagej):
        return contents
    table = (page.colormap >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    if np.mean(table == np.arange(table.shape[1])) > _MOSTLY_GREY:
        return contents
    steps, tiff = np.diff(table.sum(axis=0, dtype=int)), page.parent
    if tiff.is_imagej or tiff.is_ome or tiff.is_lsm or (steps >= 0).all() or (steps <= 0).all():
        # A display table over intensities, and no indexed picture.
        return _shown(
            contents,
            LookupTable(table[:, np.linspace(0, table.shape[1] - 1, 256, dtype=int)].tobytes()),
        )
    return replace(contents, pixels=Coloured(contents.pixels, table.T), axes=contents.axes + "S")


def _shown(contents: Contents, lut: LookupTable) -> Contents:
    return replace(contents, appearance=Appearance((lut,) * contents.size("C")))
