"""Leica's LIF, LOF and XLEF. Their images, and the tiles of each, are series."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Series, listed
from napari_nonlocal.io.readers.errors import too_new
from napari_nonlocal.io.readers.leica.storage import Storage
from napari_nonlocal.io.readers.pixels.arranging import arranged
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import COLOURS, WHITE, Appearance, LookupTable
from napari_nonlocal.stages.box import Index

_DESCRIPTION = "Data/Image/ImageDescription"
_NAMES = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "emission", 9: "excitation", 10: "tile"}
_WAVELENGTHS = "excitation", "emission"
_NEWEST_VERSION = 2


class _Dimension(NamedTuple):
    name: str
    size: int
    stride: int  # in bytes
    step: tuple[float, str | None]
    ends: tuple[float, float]  # in the file's unit

    @classmethod
    def of(cls, node: Element) -> "_Dimension":
        number, size, stride = (
            int(node.attrib[k]) for k in ("DimID", "NumberOfElements", "BytesInc")
        )
        step = abs(float(node.attrib["Length"])) / max(size - 1, 1)
        unit = symbol_of(node.get("Unit"))
        calibrated = (step * 1e6, "µm") if unit == "m" else (step, unit)
        origin = float(node.get("Origin", 0))
        ends = origin, origin + float(node.attrib["Length"])
        return cls(_NAMES.get(number, f"axis {number}"), size, stride, calibrated, ends)

    def wavelength(self, number: int) -> str:
        value = np.linspace(*self.ends, self.size)[number]
        return f"{value * 1e9 if value < 1e-3 else value:.0f} nm"


class _Channel(NamedTuple):
    number: int
    offset: int
    dtype: str
    tag: int  # 1 to 3 for red, green and blue
    lut: LookupTable

    @classmethod
    def of(cls, number: int, node: Element) -> "_Channel":
        size = next(n for n in (1, 2, 4, 8) if 8 * n >= int(node.attrib["Resolution"]))
        dtype = f"<{'uf'[int(node.attrib['DataType'])]}{size}"
        lut = LookupTable.of(COLOURS.get(node.get("LUTName", "").lower(), WHITE))
        return cls(number, int(node.attrib["BytesInc"]), dtype, int(node.get("ChannelTag", 0)), lut)


def read(path: Path, _: str | None) -> list[Series]:
    """liffile finds the images. Planes go by their strides, as it does not pad single rows."""
    found, others = [], []
    with _opened(path) as file:
        for image in file.images:
            nodes = image.xml_element.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription")
            dimensions = [one for one in map(_Dimension.of, nodes) if one.size > 1]
            if len(dimensions) < 2 or not image.memory_block.size:
                others.append(image.name)
            else:
                found.append((image, sorted(dimensions, key=lambda one: -one.stride)))
        warning = (
            f"{path.name}: {len(others)} items are empty or no images, such as raw lifetime data, "
            f"and are left out: {listed(others)}."
        )
        warnings = (warning,) if others else ()
        return [one for item in found for one in _series(path, *item, warnings)]


def _opened(path: Path) -> Any:
    try:
        return liffile.LifFile(path)
    except ValueError as error:
        with path.open("rb") as file:
            start = file.read(400).replace(b"\0", b"")
        found = re.search(rb'<LMSDataContainerHeader Version="(\d+)"', start)
        if found and int(found[1]) > _NEWEST_VERSION:
            raise too_new(path, "LIF", int(found[1]), "liffile") from error
        raise


def _stacked(loops: list[_Dimension]) -> list[_Dimension]:
    """Upright sections, as of an xzy scan, make a volume along the direction that they lack."""
    free = [letter for letter in "ZT" if letter not in {one.name for one in loops}]
    return [one._replace(name=free.pop(0)) if one.name in "XY" and free else one for one in loops]


def _series(
    path: Path, image: Any, dimensions: list[_Dimension], warnings: tuple[str, ...]
) -> Iterator[Series]:
    block, storage, (rows, columns) = image.memory_block, Storage(image), dimensions[-2:]
    loops = _stacked(dimensions[:-2])
    sweeps = [one for one in loops if one.name in _WAVELENGTHS]
    files = () if storage.files == [path] else (path, *storage.files)
    nodes = image.xml_element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    by_type = defaultdict(list)
    for channel in itertools.starmap(_Channel.of, enumerate(nodes)):
        by_type[channel.dtype].append(channel)
    for dtype, channels in by_type.items():
        size = np.dtype(dtype).itemsize
        samples = sorted(channels, key=lambda one: one.offset)[: columns.stride // size]
        is_rgb = sorted(one.tag for one in samples) == [1, 2, 3]
        shape, strides = (rows.size, columns.size), (rows.stride, columns.stride)
        if is_rgb:
            channels = sorted(channels, key=lambda one: one.offset)[::3]
        end = np.dot(np.subtract(shape, 1), strides) + size
        places, offsets = [], []
        for step in np.ndindex(*(one.size for one in loops)):
            for channel in channels:
                offset = channel.offset + sum(
                    n * one.stride for n, one in zip(step, loops, strict=True)
                )
                if offset + end <= block.size:  # or the acquisition was stopped before it
                    place: dict[str, Any] = dict(
                        zip((one.name for one in loops), step, strict=True)
                    )
                    place["C"] = channel.number, *(place.pop(one.name) for one in sweeps)
                    places.append(place)
                    offsets.append(offset)
        if not places:
            continue
        plane, steps = ((*shape, 3), (*strides, size)) if is_rgb else (shape, strides)
        planes = storage.planes(offsets, tuple(plane), dtype, tuple(steps))
        if is_rgb and samples[0].tag == 3 and storage.is_raw:
            planes = _Reversed(planes)
        calibration = {one.name: one.step for one in loops} | {"Y": rows.step, "X": columns.step}
        luts = {one.number: one.lut for one in channels}
        for order in arranged(places):
            appearance = Appearance(
                tuple(luts[number] for number, *_ in order.labels["C"]),
                position=_position(image.xml_element, places[order.numbers[0]].get("tile", 0)),
            )
            names = _channel_names(image.xml_element, len(nodes))
            contents = order.contents(
                planes,
                "YXS"[: planes.ndim - 1],
                calibration=calibration,
                channel_names=tuple(
                    " ".join([names[number], *map(_Dimension.wavelength, sweeps, at)]).strip()
                    for number, *at in order.labels["C"]
                ),
                appearance=appearance,
                warnings=warnings,
            )
            yield Series.of(contents, f"{image.name} {order.name}".strip(), files)


class _Reversed(Frames):
    """From blue, green and red."""

    def __init__(self, planes: Frames) -> None:
        self.path = planes.path
        self.shape = planes.shape
        self.dtype = planes.dtype
        self._planes = planes

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        return self._planes[*place, *box[:-1], ::-1][..., box[-1]]


def _position(image: Element, tile: int) -> Calibration:
    tiles = image.findall("Data/Image/Attachment[@Name='TileScanInfo']/Tile")[tile : tile + 1]
    return {
        a: (float(one.attrib[f"Pos{a}"]) * 1e6, "µm")
        for one in tiles
        for a in "XYZ"
        if f"Pos{a}" in one.attrib
    }


def _channel_names(image: Element, count: int) -> list[str]:
    """A confocal records each channel's dye, and a camera the name that its user gave."""
    dyes = [
        next(
            (
                (one.findtext("Value") or "").removeprefix("Leica/")
                for one in channel
                if one.findtext("Key") == "DyeName"
            ),
            "",
        )
        for channel in image.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    ]
    given = [one.get("UserDefName", "") for one in image.iter("WideFieldChannelInfo")][:count]
    return given if not any(dyes) and len(given) == count else dyes
