"""TIFF files that stand alone: plain ones, ImageJ's, and those with a maker's own tags."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.pixels.arranging import split_into_series
from napari_nonlocal.io.readers.tiff import imagej, makers
from napari_nonlocal.io.readers.tiff.calibration import calibrated
from napari_nonlocal.io.readers.tiff.opening import Options, inspected, require_whole, tags_left_out
from napari_nonlocal.io.readers.tiff.pixels import Coloured, axes_of, pages_left_out, pixels_of
from napari_nonlocal.stack.appearance import Appearance, LookupTable

_MOSTLY_GREY = 0.8  # of a table's entries; electron microscopes keep the rest for annotations


def read(
    path: Path,
    tiff: tifffile.TiffFile,
    axes: str | None,
    options: Options = (),
    text: imagej.Description | None = None,
) -> list[Series]:
    """`text` is ImageJ's description, if tifffile is not to go by it."""
    require_whole(tiff)
    misleading = ""
    if tiff.is_imagej and imagej.claims_more_pages(tiff):
        misleading, text = "is_imagej", tiff.imagej_metadata
    elif tiff.is_shaped and _is_one_series_per_frame(tiff.series):
        misleading = "is_shaped"
    if misleading:
        with inspected(path, options := (*options, (misleading, False))) as again:
            return read(path, again, axes, options, text)
    found, warnings = [], (*pages_left_out(path, tiff), *tags_left_out(tiff))
    if tiff.is_shaped and tiff.series[0].kind != "shaped":
        warnings += (f"{path.name}: its description does not match its pages, and is ignored.",)
    for number, series in enumerate(tiff.series):
        if number and series.keyframe.is_reduced:  # a thumbnail
            continue
        pixels = pixels_of(path, options, number, series)
        contents = with_colours(
            Contents(pixels, axes_of(series), warnings=warnings), series.keyframe
        )
        contents, statements = makers.described(contents, tiff)
        if text:
            contents = imagej.by_the_pages(contents, path, text)
        if description := text or tiff.imagej_metadata:
            contents = imagej.described(contents, path, series, description, statements)
        else:
            contents = calibrated(contents, series.keyframe, *statements)
        found += split_into_series(Series.of(contents, series.name), axes)
    return found


def _is_one_series_per_frame(series: list[Any]) -> bool:
    """As tifffile leaves a movie that was appended frame by frame."""
    alike = len({(one.shape, one.dtype) for one in series}) == 1
    return len(series) > 1 and alike and series[0].shape == series[0].keyframe.shape


def with_colours(contents: Contents, page: Any) -> Contents:
    """With the colours that the standard's own tags give."""
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        return _shown(contents, LookupTable.of(inverted=True))
    is_indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE
    is_for_display = page.is_imagej or page.parent.is_ome
    if page.colormap is None or not (is_indexed or is_for_display):
        return contents
    table = (page.colormap >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    if np.mean(table == np.arange(table.shape[1])) > _MOSTLY_GREY:
        return contents
    steps = np.diff(table.sum(axis=0, dtype=int))
    if is_for_display or page.parent.is_lsm or (steps >= 0).all() or (steps <= 0).all():
        # A display table over intensities, and no indexed picture.
        return _shown(
            contents,
            LookupTable(table[:, np.linspace(0, table.shape[1] - 1, 256, dtype=int)].tobytes()),
        )
    return replace(contents, pixels=Coloured(contents.pixels, table.T), axes=contents.axes + "S")


def _shown(contents: Contents, lut: LookupTable) -> Contents:
    return replace(contents, appearance=Appearance((lut,) * contents.size("C")))
