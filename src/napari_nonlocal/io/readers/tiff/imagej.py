"""What ImageJ records in a TIFF file, and what our own outputs add to that."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_nonlocal.io.readers.base import Calibration, Contents
from napari_nonlocal.io.readers.errors import dispensable, too_new, truncated
from napari_nonlocal.io.readers.pixels.arranging import Tabled
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels, View
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.io.readers.tiff.calibration import Statement, calibrated
from napari_nonlocal.io.readers.tiff.pixels import stored_type
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import USUAL_COLOURS, Appearance, LookupTable

# For what ImageJ cannot open: it is shown RGB as channels, and float32 for other types, whose
# exact values then end the file. When ImageJ saves a file, it drops these keys.
VERSION_KEY, SAMPLES_KEY, EXACT_KEY = "nonlocalversion", "nonlocalsamples", "nonlocalexact"
VERSION = 1

Description = dict[str, Any]

_SPARE_BYTES = 64  # that a file may end with, and that are no part of a further plane


def claims_more_pages(tiff: tifffile.TiffFile) -> bool:
    """As when another program copied the description to a part of the stack, or counts RGB thrice.

    ImageJ itself gives a huge stack one page, and lets the other planes follow its pixels.
    """
    metadata, first = tiff.imagej_metadata, tiff.pages.first
    claimed = math.prod(_sizes(metadata).values())
    if claimed <= len(tiff.pages):
        return False
    ends = [tag.valueoffset + tag.valuebytecount for tag in first.tags.values()]
    ends += [first.dataoffsets[-1] + first.databytecounts[-1], tiff.pages.next_page_offset]
    if len(tiff.pages) == 1 and first.is_final and tiff.filehandle.size > max(ends) + _SPARE_BYTES:
        if tiff.series[0].kind != "imagej":
            raise truncated(Path(tiff.filehandle.path))
        return False
    series = tiff.series[0]
    return series.kind != "imagej" or series.size > len(tiff.pages) * first.size


def _sizes(metadata: Description) -> dict[str, int]:
    keys = {"T": "frames", "Z": "slices", "C": "channels"}
    sizes = {letter: metadata.get(key, 1) for letter, key in keys.items()}
    return sizes if math.prod(sizes.values()) > 1 else {"?": metadata.get("images", 1)}


def by_the_pages(contents: Contents, path: Path, metadata: Description) -> Contents:
    """Name the axes of pages that `claims_more_pages` found, if the description has them right."""
    pixels, sizes, samples = contents.pixels, _sizes(metadata), contents.size("S")
    pages = pixels.shape[0] if contents.axes[0] == "?" else 1
    if sizes.get("C", 1) % samples == 0:
        sizes["C"] = sizes.get("C", 1) // samples
    if (claimed := math.prod(sizes.values())) != pages:
        return contents.warning(
            f"{path.name} has {pages} of the {claimed} planes that its ImageJ description counts, "
            "as when it was taken from a larger stack. Only those are read."
        )
    if not (sizes := {letter: size for letter, size in sizes.items() if size > 1}):
        return contents
    assert isinstance(pixels, LazyPixels)
    arranged = Tabled(pixels, np.arange(pages).reshape([*sizes.values()]))
    return replace(contents, pixels=arranged, axes="".join(sizes) + contents.axes[1:])


def described(
    contents: Contents, path: Path, series: Any, metadata: Description, others: list[Statement]
) -> Contents:
    """`others` are less trusted."""
    if metadata.get(VERSION_KEY, VERSION) > VERSION:
        raise too_new(path, "this plugin's TIFF", metadata[VERSION_KEY], "napari-nonlocal")
    warnings, statements = list[str](), [_statement(metadata), *others]
    with dispensable(path, "SCIFIO's scales", warnings):
        statements.insert(0, _scifio_statement(metadata))
    contents = calibrated(contents, series.keyframe, *statements).warning(*warnings)
    calibration, channels = contents.calibration, contents.size("C")
    position = {
        letter: (-metadata[key] * calibration[letter][0], calibration[letter][1])
        for letter in calibration
        if metadata.get(key := f"{letter.lower()}origin") and letter != "T"
    }
    labels = metadata.get("Labels", ())
    labels = labels if isinstance(labels, list) and "C" in contents.axes else []
    contents = replace(
        contents,
        channel_names=tuple(label.partition("\n")[0] for label in labels[:channels]),
        appearance=Appearance(_luts(metadata, contents), metadata.get("mode"), position),
        recipe=metadata.get("Info"),
    )
    return _as_written(contents, path, series) if VERSION_KEY in metadata else contents


def _statement(metadata: Description) -> Statement:
    units = {a: symbol_of(metadata.get(f"{a.lower()}unit", metadata.get("unit"))) for a in "XYZ"}
    # ImageJ leaves out a spacing of 1, but the programs that imitate it leave out an unknown one.
    is_one = metadata.get("ImageJ") and (units["Z"] or "zorigin" in metadata)
    steps: Calibration = {
        "Z": (abs(metadata.get("spacing", 1.0 if is_one else 0)), units["Z"]),
        "T": (metadata.get("finterval") or 0, symbol_of(metadata.get("tunit", "s"))),
    }
    return Statement("its ImageJ description", steps, units)


def _scifio_statement(metadata: Description) -> Statement:
    lists = (str(metadata.get(key, "")).split(",") for key in ("axes", "scales", "units"))
    steps: Calibration = {
        axis[0]: (float(scale), symbol_of(unit))
        for axis, scale, unit in zip(*lists, strict=False)
        if axis in ("X", "Y", "Z", "Time") and unit not in ("", "null") and "SCIFIO" in metadata
    }
    return Statement("SCIFIO's scales", steps)


def _luts(metadata: Description, contents: Contents) -> tuple[LookupTable, ...]:
    channels, tables = contents.size("C"), np.reshape(metadata.get("LUTs", []), (-1, 3, 256))
    luts = (
        tuple(LookupTable(table.astype(np.uint8).tobytes()) for table in tables)
        or contents.appearance.luts
    )
    if not luts and channels == 1:
        luts = (LookupTable.of(),)
    if not luts and metadata.get("mode") in ("composite", "color"):
        luts = tuple(LookupTable.of(USUAL_COLOURS[n % len(USUAL_COLOURS)]) for n in range(channels))
    ranges = metadata.get("Ranges") or (
        [metadata["min"], metadata["max"]] if {"min", "max"} <= set(metadata) else []
    )
    # For int16, ImageJ's ranges are of its own shifted values.
    if len(ranges) != 2 * len(luts) or contents.pixels.dtype == np.int16:
        return luts
    return tuple(
        replace(lut, limits=(ranges[2 * n], ranges[2 * n + 1])) for n, lut in enumerate(luts)
    )


def _as_written(contents: Contents, path: Path, series: Any) -> Contents:
    metadata = series.parent.imagej_metadata
    sizes = dict(zip(contents.axes, series.shape, strict=True))
    samples, field = metadata.get(SAMPLES_KEY, 1), {a: sizes.pop(a) for a in "YX"}
    if samples > 1:
        sizes |= {"C": sizes["C"] // samples, "S": samples}
    sizes = {letter: size for letter, size in sizes.items() if size > 1} | field
    shape, dtype, offset = tuple(sizes.values()), stored_type(series.keyframe), series.dataoffset
    if exact := metadata.get(EXACT_KEY):
        name, _, place = exact.partition("@")
        dtype, offset = np.dtype(name).newbyteorder(series.parent.byteorder), int(place)
    axes = "".join(sorted(sizes, key=lambda letter: letter == "S"))
    pixels = View(
        RawFrames(path, offset, shape, dtype, len(shape) - 2), tuple(map(list(sizes).index, axes))
    )
    return replace(
        contents, pixels=pixels, axes=axes, channel_names=contents.channel_names[::samples]
    )
