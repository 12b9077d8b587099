"""BigDataViewer's HDF5: a volume for each time point and setup, described by an XML file."""

import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError, dispensable
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.datasets import opened, values_of
from napari_nonlocal.io.readers.pixels.lazy import Frames, View
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stages.box import Index

_VOLUME = "{}/{}/0/cells"  # of a time point and a setup, at the finest level


class _Setup(NamedTuple):
    place: dict[str, Any]  # its channel, and its tile, angle or illumination
    name: str
    calibration: Calibration


class _Volumes(Frames):
    def __init__(self, path: Path, names: list[str], probe: int) -> None:
        self.path, self._names = path, names
        with opened(path) as file:
            volume, setup = file[names[probe]], file[names[probe].split("/")[1]]
            # Java has no unsigned types, so uint16 is stored as int16 unless a type is named.
            is_unsigned = volume.dtype.str[1:] == "i2" and "dataType" not in setup.attrs
            self.dtype = np.dtype(np.uint16) if is_unsigned else volume.dtype.newbyteorder("=")
            self.shape = len(names), *volume.shape

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with opened(self.path) as file:
            return values_of(file[self._names[place[0]]], box).view(self.dtype)


def wrote(file: h5py.File) -> bool:
    has_setup = any(f"{name}/resolutions" in file for name in _numbered(file, "s"))
    return has_setup and bool(_numbered(file, "t"))


def _numbered(group: h5py.Group, letter: str) -> list[str]:
    return [name for name in group if re.fullmatch(rf"{letter}\d+", name)]


def read(path: Path, file: h5py.File) -> list[Series]:
    """Without the XML file, setups of one shape are taken for channels."""
    setups, warnings, names, places = dict[int, _Setup](), list[str](), [], []
    with dispensable(path, "its XML file", warnings):
        setups = _setups(path.with_suffix(".xml"))
    for time in _numbered(file, "t"):
        for setup in _numbered(file[time], "s"):
            if (volume := file.get(name := _VOLUME.format(time, setup))) is None:
                raise UnreadableError(f"{path} lacks {name}: a file that it links to is missing.")
            own = setups[number].place if (number := int(setup[1:])) in setups else {"C": number}
            names.append(name)
            places.append(own | {"T": int(time[1:]), "size": "×".join(map(str, volume.shape))})
    load = partial(_contents, path, names, setups, warnings)
    return [Series(partial(load, one), one.name) for one in arranged(places)]


def _setups(path: Path) -> dict[int, _Setup]:
    root = ElementTree.parse(path).getroot() if path.is_file() else ElementTree.Element("None")
    setups, channels = {}, root.findall(".//Attributes[@name='channel']/Channel")
    names = {one.findtext("id"): one.findtext("name", "") for one in channels}
    for node in root.iter("ViewSetup"):
        number, unit = int(node.findtext("id", "")), symbol_of(node.findtext("voxelSize/unit"))
        place: dict[str, Any] = {one.tag: one.text for one in node.findall("attributes/*")}
        channel = place.pop("channel", None)
        sizes = zip("XYZ", node.findtext("voxelSize/size", "").split(), strict=False)
        steps: Calibration = {letter: (float(size), unit) for letter, size in sizes}
        place["C"] = int(channel or 0), number
        setups[number] = _Setup(place, names.get(channel, ""), steps)
    return setups


def _contents(
    path: Path, names: list[str], setups: dict[int, _Setup], warnings: list[str], order: Arrangement
) -> Contents:
    volumes = _Volumes(path, names, order.numbers[0])
    numbers = (int(names[n].split("/")[1][1:]) for n in order.along("C"))
    known = [setups.get(number, _Setup({}, "", {})) for number in numbers]
    contents = order.contents(volumes, "ZYX", warnings=warnings)
    assert isinstance(contents.pixels, Frames)
    axes = "".join(letter for letter in "TZCYX" if contents.size(letter) > 1 or letter in "YX")
    pixels = View(contents.pixels, tuple(map(contents.axes.index, axes)))
    channel_names = tuple(one.name for one in known)
    return Contents(pixels, axes, known[0].calibration, channel_names).warning(*contents.warnings)
