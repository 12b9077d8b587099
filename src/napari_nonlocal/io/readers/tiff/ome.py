"""OME-TIFF, whose series may lie in many files, and whose description may lie in another."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn
from xml.etree import ElementTree

import tifffile

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError
from napari_nonlocal.io.readers.pixels.arranging import split_into_series
from napari_nonlocal.io.readers.tiff import plain
from napari_nonlocal.io.readers.tiff.calibration import Statement, calibrated
from napari_nonlocal.io.readers.tiff.opening import Options, inspected, require_whole, tags_left_out
from napari_nonlocal.io.readers.tiff.pixels import (
    axes_of,
    coarser_levels,
    file_of,
    pages_left_out,
    pixels_of,
)
from napari_nonlocal.io.units import converted, symbol_of
from napari_nonlocal.stack.appearance import LookupTable

Element = ElementTree.Element

_STEPS = {a: (f"PhysicalSize{a}", "µm") for a in "XYZ"} | {"T": ("TimeIncrement", "s")}


def read(path: Path, tiff: tifffile.TiffFile, axes: str | None) -> list[Series]:
    try:
        root = ElementTree.fromstring(tiff.ome_metadata)
    except ElementTree.ParseError as error:
        return _read_alone(path, axes, f"{path.name}'s OME description is damaged ({error}).")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        return _read_member(path, path.with_name(_name(pointer.attrib["MetadataFile"])), axes)
    named = set(_named_files(path, root))
    if len(named) == 1 and not root.get("UUID") and not named.pop().exists():  # it was renamed
        for data in root.iterfind(".//{*}TiffData"):
            del data[:]
        return _read_with(path, root, axes, path)
    return _series(path, tiff, (), root, axes, path)


def read_described(description: Path, axes: str | None, opened: Path | None = None) -> list[Series]:
    """The set that a companion file describes."""
    root = ElementTree.parse(description).getroot()
    if not (first := next((one for one in _named_files(description, root) if one.exists()), None)):
        raise UnreadableError(f"{description} describes no TIFF file that is beside it.")
    return _read_with(first, root, axes, opened)


def _name(text: str) -> str:
    return text.replace("\\", "/").rpartition("/")[2]


def _named_files(path: Path, root: Element) -> Iterator[Path]:
    names = (one.get("FileName") for one in root.iterfind(".//{*}TiffData/{*}UUID"))
    return (path.parent / name for name in dict.fromkeys(names) if name)


def _read_alone(path: Path, axes: str | None, reason: str) -> list[Series]:
    with inspected(path, options := (("is_ome", False),)) as tiff:
        alone = [one.load() for one in plain.read(path, tiff, axes, options)]
    warning = f"{reason} Only its own pages are read."
    return [Series.of(replace(one, warnings=(warning, *one.warnings))) for one in alone]


def _read_member(path: Path, description: Path, axes: str | None) -> list[Series]:
    if not description.exists():
        reason = f"{path.name} is part of a set, but {description.name} is missing."
        return _read_alone(path, axes, reason)
    if not description.name.lower().endswith((".tif", ".tiff", ".btf")):
        return read_described(description, axes, path)
    with inspected(description) as tiff:
        return _series(description, tiff, (), ElementTree.fromstring(tiff.ome_metadata), axes, path)


def _read_with(path: Path, root: Element, axes: str | None, opened: Path | None) -> list[Series]:
    options = (("omexml", ElementTree.tostring(root, "unicode")),)
    with inspected(path, options) as tiff:
        return _series(path, tiff, options, root, axes, opened)


def _series(
    path: Path,
    tiff: tifffile.TiffFile,
    options: Options,
    root: Element,
    axes: str | None,
    opened: Path | None,
) -> list[Series]:
    if not any(series.kind == "ome" for series in tiff.series):
        return plain.read(path, tiff, axes, options)
    require_whole(tiff)
    found, images = [], iter(root.iterfind("{*}Image"))
    warnings = *pages_left_out(path, tiff), *tags_left_out(tiff)
    for number, series in enumerate(tiff.series):
        image = next((one for one in images if _is_of(one, series)), Element("Image"))
        files = tuple(dict.fromkeys(file_of(page) for page in series if page is not None))
        try:
            contents = Contents(
                pixels_of(path, options, number, series),
                axes_of(series),
                warnings=warnings,
                coarser=partial(coarser_levels, path, options, number)
                if series.is_pyramidal
                else tuple,
            )
            contents = described(plain.with_colours(contents, series.keyframe), image)
            contents = calibrated(contents, series.keyframe, statement(image))
            parts = split_into_series(Series.of(contents, series.name, files), axes)
        except UnreadableError as error:  # the other series may be whole
            parts = [Series(partial(_refuse, str(error)), series.name, files)]
        found += [replace(part, is_own=opened is None or opened in files) for part in parts]
    return found


def _refuse(reason: str) -> NoReturn:
    raise UnreadableError(reason)


def _is_of(image: Element, series: Any) -> bool:
    """tifffile skips the images whose files are absent."""
    names = [uuid.get("FileName") for uuid in image.iterfind("{*}Pixels/{*}TiffData/{*}UUID")]
    folder = file_of(series.keyframe).parent
    is_here = not names or any(not name or (folder / name).exists() for name in names)
    is_renamed = len(set(names)) == 1 and series.keyframe.parent is series.parent
    has_data = image.find("{*}Pixels/{*}TiffData") is not None
    return has_data and (image.get("Name") or "") == (series.name or "") and (is_here or is_renamed)


def statement(image: Element) -> Statement:
    steps: Calibration = {
        letter: (float(pixels.attrib[key]), symbol_of(pixels.get(f"{key}Unit", usual)))
        for pixels in image.findall("{*}Pixels")
        for letter, (key, usual) in _STEPS.items()
        if float(pixels.get(key) or 0)
    }
    if "T" not in steps:
        steps["T"] = _interval(image.findall("{*}Pixels/{*}Plane"))
    return Statement("its OME description", steps, is_complete=len(image) > 0)


def described(contents: Contents, image: Element) -> Contents:
    if (pixels := image.find("{*}Pixels")) is None:
        return contents
    planes, channels = pixels.findall("{*}Plane"), pixels.findall("{*}Channel")
    position = {
        letter: (float(first.attrib[key]), symbol_of(first.get(f"{key}Unit", "µm")))
        for first in planes[:1]
        for letter in "XYZ"
        if (key := f"Position{letter}") in first.attrib
    }
    luts = contents.appearance.luts
    if any("Color" in one.attrib for one in channels):
        colours = ((int(one.get("Color", -1)) % 2**32).to_bytes(4) for one in channels)
        luts = tuple(
            LookupTable.of(tuple(c), inverted=bool(luts) and luts[0].inverted) for c in colours
        )
    return replace(
        contents,
        channel_names=tuple(one.get("Name", "") for one in channels),
        appearance=replace(contents.appearance, luts=luts, position=position),
        recipe=image.findtext("{*}Description"),
    )


def _interval(planes: list[Element]) -> tuple[float, str | None]:
    times: dict[int, float] = {}
    for plane in (one for one in planes if "DeltaT" in one.attrib):
        seconds = converted(
            float(plane.attrib["DeltaT"]), symbol_of(plane.get("DeltaTUnit", "s")), "s"
        )
        times.setdefault(int(plane.get("TheT", 0)), seconds or 0)
    steps = max(times, default=0) - min(times, default=0)
    return (times[max(times)] - times[min(times)]) / steps if steps else 0.0, "s"
