"""Micro-Manager's NDTiff, whose index lies beside its files."""

import json
from pathlib import Path
from typing import Any

import tifffile

from napari_nonlocal.io.readers.base import Calibration, Series, mean_step
from napari_nonlocal.io.readers.errors import dispensable
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.raw import RawPlanes
from napari_nonlocal.io.readers.tiff.calibration import Statement, calibrated
from napari_nonlocal.io.readers.tiff.micromanager import look_of
from napari_nonlocal.io.readers.tiff.pixels import stored_type
from napari_nonlocal.stack.appearance import Appearance, LookupTable

_INDEX = "NDTiff.index"
_LETTERS = {"time": "T", "z": "Z", "channel": "C"}

MetadataPlace = tuple[Path, int, int]  # where a frame's JSON lies


def wrote(tiff: tifffile.TiffFile) -> bool:
    is_indexed = Path(tiff.filehandle.dirname, _INDEX).is_file()
    return is_indexed and "NDTiffStack" in tiff.filename and tiff.pages.first.is_final


def read(path: Path, tiff: tifffile.TiffFile) -> list[Series]:
    places, stored, metadata, channels = [], [], [], dict[Any, int]()
    for axes, name, offset, *_, start, length, _ in tifffile.read_ndtiff_index(
        path.with_name(_INDEX)
    ):
        place = {_LETTERS.get(axis, axis): label for axis, label in sorted(axes.items())}
        if isinstance(label := place.get("C", 0), str):  # in the order of acquisition
            place["C"] = channels.setdefault(label, len(channels))
        places.append(place)
        stored.append((path.with_name(name), offset))
        metadata.append((path.with_name(name), start, length))
    first, found = tiff.pages.first, []
    planes = RawPlanes(stored, first.shape, stored_type(first))
    for order in arranged(places):
        names = tuple(list(channels)[n] for n in order.labels["C"]) if channels else ()
        steps, position, warnings = Calibration(), Calibration(), list[str]()
        luts: tuple[LookupTable, ...] = ()
        with dispensable(path, "its frames' metadata", warnings):
            steps, position = _geometry(metadata, order)
        with dispensable(path, "its display settings", warnings):
            luts = _luts(path, names)
        appearance = Appearance(luts, position=position)
        contents = order.contents(
            planes, first.axes, channel_names=names, appearance=appearance, warnings=warnings
        )
        contents = calibrated(contents, first, Statement("its frames' metadata", steps))
        found.append(
            Series.of(contents, order.name, [*dict.fromkeys(stored[n][0] for n in order.numbers)])
        )
    return found


def _frame_metadata(note: MetadataPlace) -> dict[str, Any]:
    path, start, length = note
    with path.open("rb") as file:
        file.seek(start)
        return json.loads(file.read(length) or "{}")


def _geometry(metadata: list[MetadataPlace], order: Arrangement) -> tuple[Calibration, Calibration]:
    first = _frame_metadata(metadata[order.numbers[0]])
    size = float(first.get("PixelSizeUm") or first.get("PixelSize_um") or 0)
    calibration: Calibration = dict.fromkeys("XY", (size, "µm"))
    for letter, key, factor, unit in (
        ("T", "ElapsedTime-ms", 1e-3, "s"),
        ("Z", "ZPosition_um_Intended", 1, "µm"),
    ):
        numbers = order.along(letter)
        ends = [
            float(_frame_metadata(metadata[numbers[n]]).get(key) or 0) * factor for n in (0, -1)
        ]
        calibration[letter] = mean_step(ends, unit)[0] / max(len(numbers) - 1, 1), unit
    keys = {letter: f"{letter}Position_um_Intended" for letter in "XYZ"}
    return calibration, {a: (float(first[key]), "µm") for a, key in keys.items() if key in first}


def _luts(path: Path, names: tuple[str, ...]) -> tuple[LookupTable, ...]:
    settings = path.with_name("display_settings.txt")
    if not (shown := settings.is_file() and json.loads(settings.read_bytes() or "{}")):
        return ()
    return tuple(look_of(shown.get(name, {}).get("Color", -1)) for name in names)
