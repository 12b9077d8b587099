"""What ImageJ notes in a TIFF file, and what our own outputs add to that."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.io.readers.base import Calibration, Contents
from napari_nonlocal.io.readers.pixels.lazy import View
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.io.readers.tiff.pixels import stored_type
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import USUAL_COLOURS, Appearance, Look

# For what ImageJ cannot open: it is shown RGB as channels, and float32 for other types, whose
# exact values then end the file. When ImageJ saves a file, it drops these keys.
VERSION_KEY, SAMPLES_KEY, EXACT_KEY = "nonlocalversion", "nonlocalsamples", "nonlocalexact"
VERSION = 1


def described(contents: Contents, path: Path, series: Any) -> Contents:
    notes, channels = series.parent.imagej_metadata, contents.size("C")
    calibration = contents.calibration | _calibration(
        notes, series.keyframe.resolution, contents.calibration
    )
    position = {
        letter: (-notes[key] * calibration[letter][0], calibration[letter][1])
        for letter in calibration
        if notes.get(key := f"{letter.lower()}origin") and letter != "T"
    }
    labels = notes.get("Labels", ())
    labels = labels if isinstance(labels, list) and "C" in contents.axes else []
    contents = replace(
        contents,
        calibration=calibration,
        channel_names=tuple(label.partition("\n")[0] for label in labels[:channels]),
        appearance=Appearance(_looks(notes, contents), notes.get("mode"), position),
        recipe=notes.get("Info"),
    )
    return _as_written(contents, path, series) if VERSION_KEY in notes else contents


def _calibration(
    notes: dict[str, Any], resolution: tuple[float, ...], tagged: Calibration
) -> Calibration:
    unit = symbol_of(notes.get("unit", tagged.get("X", (1, None))[1]))
    calibration: Calibration = {
        letter: (1 / per_unit, symbol_of(notes.get(f"{letter.lower()}unit", unit)))
        for letter, per_unit in zip("XY", resolution, strict=True)
        if per_unit
    }
    if "spacing" in notes or unit or "zorigin" in notes:
        calibration["Z"] = abs(notes.get("spacing", 1.0)), symbol_of(notes.get("zunit", unit))
    if notes.get("finterval"):
        calibration["T"] = notes["finterval"], symbol_of(notes.get("tunit", "s"))
    return calibration


def _looks(notes: dict[str, Any], contents: Contents) -> tuple[Look, ...]:
    channels, tables = contents.size("C"), np.reshape(notes.get("LUTs", []), (-1, 3, 256))
    looks = (
        tuple(Look(table.astype(np.uint8).tobytes()) for table in tables)
        or contents.appearance.looks
    )
    if not looks and channels == 1:
        looks = (Look.of(),)
    if not looks and notes.get("mode") in ("composite", "color"):
        looks = tuple(Look.of(USUAL_COLOURS[n % len(USUAL_COLOURS)]) for n in range(channels))
    ranges = notes.get("Ranges") or (
        [notes["min"], notes["max"]] if {"min", "max"} <= set(notes) else []
    )
    # For int16, ImageJ's ranges are of its own shifted values.
    if len(ranges) != 2 * len(looks) or contents.pixels.dtype == np.int16:
        return looks
    return tuple(
        replace(look, limits=(ranges[2 * n], ranges[2 * n + 1])) for n, look in enumerate(looks)
    )


def _as_written(contents: Contents, path: Path, series: Any) -> Contents:
    notes, sizes = (
        series.parent.imagej_metadata,
        dict(zip(contents.axes, series.shape, strict=True)),
    )
    samples, field = notes.get(SAMPLES_KEY, 1), {a: sizes.pop(a) for a in "YX"}
    if samples > 1:
        sizes |= {"C": sizes["C"] // samples, "S": samples}
    sizes = {letter: size for letter, size in sizes.items() if size > 1} | field
    shape, dtype, offset = tuple(sizes.values()), stored_type(series.keyframe), series.dataoffset
    if exact := notes.get(EXACT_KEY):
        name, _, place = exact.partition("@")
        dtype, offset = np.dtype(name).newbyteorder(series.parent.byteorder), int(place)
    axes = "".join(sorted(sizes, key=lambda letter: letter == "S"))
    pixels = View(
        RawFrames(path, offset, shape, dtype, len(shape) - 2), tuple(map(list(sizes).index, axes))
    )
    return replace(
        contents, pixels=pixels, axes=axes, channel_names=contents.channel_names[::samples]
    )
