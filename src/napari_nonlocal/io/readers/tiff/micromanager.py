"""Micro-Manager's stack files, by their own index. It outlasts renaming, and a stopped run."""

import glob
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_nonlocal.io.readers.base import Calibration, Series
from napari_nonlocal.io.readers.errors import dispensable, reading, truncated
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.raw import RawPlanes
from napari_nonlocal.io.readers.tiff import ome, plain
from napari_nonlocal.io.readers.tiff.calibration import Statement, calibrated
from napari_nonlocal.io.readers.tiff.opening import inspected
from napari_nonlocal.io.readers.tiff.pixels import stored_type
from napari_nonlocal.stack.appearance import LookupTable

_MARK = "_MMStack"


def _metadata(tiff: tifffile.TiffFile) -> dict[str, Any]:
    return tiff.micromanager_metadata or {}


def wrote(tiff: tifffile.TiffFile) -> bool:
    metadata = _metadata(tiff)
    return (
        "Summary" in metadata
        and len(metadata.get("IndexMap", ())) > 0
        and tiff.pages.first.is_final
    )


def read(path: Path, tiff: tifffile.TiffFile) -> list[Series]:
    summary, first = _metadata(tiff)["Summary"], tiff.pages.first
    siblings = path.parent.glob(f"{glob.escape(path.name.partition(_MARK)[0])}{_MARK}*.tif")
    places, stored, images = [], [], list[ElementTree.Element]()
    warnings: list[str] = []
    for file in sorted({path, *(siblings if _MARK in path.name else ())}):
        with reading(file), inspected(file) as member:
            if not wrote(member) or _metadata(member)["Summary"].get("StartTime") != summary.get(
                "StartTime"
            ):
                continue
            with dispensable(file, "its OME description", warnings):
                images = images or _images(member)
            for channel, depth, time, position, offset in _metadata(member)["IndexMap"].tolist():
                if offset:
                    places.append({"position": position, "T": time, "Z": depth, "C": channel})
                    stored.append((file, _data_offset(file, member, offset)))
    planes, found = RawPlanes(stored, first.shape, stored_type(first)), []
    for order in arranged(places):
        position = places[order.numbers[0]]["position"]
        contents = plain.with_colours(order.contents(planes, first.axes, warnings=warnings), first)
        image = images[position] if position < len(images) else ElementTree.Element("Image")
        contents = ome.described(contents, image)
        contents = replace(
            calibrated(contents, first, ome.statement(image), _statement(summary)),
            channel_names=tuple(map(str, _of_channels(summary, "ChNames", order))),
            appearance=replace(
                contents.appearance, luts=_luts(summary, order) or contents.appearance.luts
            ),
        )
        files = tuple(dict.fromkeys(stored[n][0] for n in order.numbers))
        found.append(replace(Series.of(contents, order.name, files), is_own=path in files))
    return found


def _data_offset(path: Path, tiff: tifffile.TiffFile, directory: int) -> int:
    if directory >= tiff.filehandle.size:
        raise truncated(path)
    return tifffile.TiffFrame(tiff, 0, offset=directory, keyframe=tiff.pages.first).dataoffsets[0]


def _images(tiff: tifffile.TiffFile) -> list[ElementTree.Element]:
    """One for each position. The description is written last, so a crash leaves none."""
    return ElementTree.fromstring(tiff.ome_metadata or "<OME/>").findall("{*}Image")


def _statement(summary: dict[str, Any]) -> Statement:
    size, depth, interval = (
        abs(float(summary.get(key) or 0)) for key in ("PixelSize_um", "z-step_um", "Interval_ms")
    )
    steps: Calibration = dict.fromkeys("XY", (size, "µm"))
    return Statement("Micro-Manager's summary", steps | {"Z": (depth, "µm"), "T": (interval, "ms")})


def _of_channels(summary: dict[str, Any], key: str, order: Arrangement) -> list[Any]:
    values = summary.get(key) or []
    return [values[n] for n in order.labels["C"] if n < len(values)]


def _luts(summary: dict[str, Any], order: Arrangement) -> tuple[LookupTable, ...]:
    return tuple(look_of(colour) for colour in _of_channels(summary, "ChColors", order))


def look_of(colour: int) -> LookupTable:
    """From Java's ARGB."""
    return LookupTable.of(tuple((colour % 2**24).to_bytes(3)))
