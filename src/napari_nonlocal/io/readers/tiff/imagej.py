"""What ImageJ records in a TIFF file, and what our own outputs add to that."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.io.readers.base import Calibration, Contents
from napari_nonlocal.io.readers.pixels.lazy import View
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.io.readers.tiff.pixels import stored_type
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import USUAL_COLOURS, Appearance, LookupTable

# For what ImageJ cannot open: it is shown RGB as channels, and float32 for other types, whose
# exact values then end the file. When ImageJ saves a file, it drops these keys.
VERSION_KEY, SAMPLES_KEY, EXACT_KEY = "nonlocalversion", "nonlocalsamples", "nonlocalexact"
VERSION = 1


def described(contents: Contents, path: Path, series: Any) -> Contents:
    metadata, channels = series.parent.imagej_metadata, contents.size("C")
    calibration = contents.calibration | _calibration(
        metadata, series.keyframe.resolution, contents.calibration
    )
    position = {
        letter: (-metadata[key] * calibration[letter][0], calibration[letter][1])
        for letter in calibration
        if metadata.get(key := f"{letter.lower()}origin") and letter != "T"
    }
    labels = metadata.get("Labels", ())
    labels = labels if isinstance(labels, list) and "C" in contents.axes else []
    contents = replace(
        contents,
        calibration=calibration,
        channel_names=tuple(label.partition("\n")[0] for label in labels[:channels]),
        appearance=Appearance(_luts(metadata, contents), metadata.get("mode"), position),
        recipe=metadata.get("Info"),
    )
    return _as_written(contents, path, series) if VERSION_KEY in metadata else contents


def _calibration(
    metadata: dict[str, Any], resolution: tuple[float, ...], tagged: Calibration
) -> Calibration:
    unit = symbol_of(metadata.get("unit", tagged.get("X", (1, None))[1]))
    calibration: Calibration = {
        letter: (1 / per_unit, symbol_of(metadata.get(f"{letter.lower()}unit", unit)))
        for letter, per_unit in zip("XY", resolution, strict=True)
        if per_unit
    }
    if "spacing" in metadata or unit or "zorigin" in metadata:
        calibration["Z"] = abs(metadata.get("spacing", 1.0)), symbol_of(metadata.get("zunit", unit))
    if metadata.get("finterval"):
        calibration["T"] = metadata["finterval"], symbol_of(metadata.get("tunit", "s"))
    return calibration


def _luts(metadata: dict[str, Any], contents: Contents) -> tuple[LookupTable, ...]:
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
