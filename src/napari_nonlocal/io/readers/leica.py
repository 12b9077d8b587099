"""Leica's LIF. Its images, and the tiles of each, are series."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Series, truncated
from napari_nonlocal.io.readers.pixels.arranging import arranged
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.readers.pixels.raw import RawPlanes
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import COLOURS, WHITE, Appearance, LookupTable
from napari_nonlocal.stages.box import Index

_DESCRIPTION = "Data/Image/ImageDescription"
_NAMES = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "emission", 9: "excitation", 10: "tile"}


class _Dimension(NamedTuple):
    name: str
    size: int
    stride: int  # in bytes
    step: tuple[float, str | None]

    @classmethod
    def of(cls, node: Element) -> "_Dimension":
        number, size, stride = (
            int(node.attrib[k]) for k in ("DimID", "NumberOfElements", "BytesInc")
        )
        step = abs(float(node.attrib["Length"])) / max(size - 1, 1)
        unit = symbol_of(node.get("Unit"))
        calibrated = (step * 1e6, "µm") if unit == "m" else (step, unit)
        return cls(_NAMES.get(number, f"axis {number}"), size, stride, calibrated)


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
    with liffile.LifFile(path) as file:
        for image in file.images:
            nodes = image.xml_element.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription")
            dimensions = [one for one in map(_Dimension.of, nodes) if one.size > 1]
            if len(dimensions) < 2 or not image.memory_block.size:
                others.append(image.name)
            else:
                found.append((image, sorted(dimensions, key=lambda one: -one.stride)))
        warning = (
            f"{path.name}: {len(others)} items are empty or no images, such as raw lifetime data, "
            f"and are left out: {', '.join(others[:4])}."
        )
        warnings = (warning,) if others else ()
        return [one for item in found for one in _series(path, *item, warnings)]


def _series(
    path: Path, image: Any, dimensions: list[_Dimension], warnings: tuple[str, ...]
) -> Iterator[Series]:
    block, (*loops, rows, columns) = image.memory_block, dimensions
    if block.offset + block.size > path.stat().st_size:
        raise truncated(path)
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
                    places.append(
                        {one.name: n for n, one in zip(step, loops, strict=True)}
                        | {"C": channel.number}
                    )
                    offsets.append((path, block.offset + offset))
        plane, steps = ((*shape, 3), (*strides, size)) if is_rgb else (shape, strides)
        planes: Frames = RawPlanes(offsets, tuple(plane), dtype, tuple(steps))
        if is_rgb and samples[0].tag == 3:
            planes = _Reversed(planes)
        calibration = {one.name: one.step for one in loops} | {"Y": rows.step, "X": columns.step}
        luts = {one.number: one.lut for one in channels}
        for order in arranged(places):
            appearance = Appearance(
                tuple(luts[n] for n in order.labels["C"]),
                position=_position(image.xml_element, places[order.numbers[0]].get("tile", 0)),
            )
            names = _channel_names(image.xml_element, len(nodes))
            contents = order.contents(
                planes,
                "YXS"[: planes.ndim - 1],
                calibration=calibration,
                channel_names=tuple(names[n] for n in order.labels["C"]),
                appearance=appearance,
                warnings=warnings,
            )
            yield Series.of(contents, f"{image.name} {order.name}".strip())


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
