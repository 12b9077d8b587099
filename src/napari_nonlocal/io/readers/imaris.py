"""Imaris. Its volumes may lie in other files, to which it links."""

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series, mean_step
from napari_nonlocal.io.readers.errors import UnreadableError, dispensable, no_image
from napari_nonlocal.io.readers.pixels.datasets import opened, text_of, values_of
from napari_nonlocal.io.readers.pixels.lazy import Frames, View
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import WHITE, Appearance, LookupTable
from napari_nonlocal.stages.box import Index

_LEVEL = "DataSet/ResolutionLevel {}"


class _Volumes(Frames):
    """TCZYX. What is stored beyond `shape` only fills up the chunks."""

    leading = 2

    def __init__(self, path: Path, level: h5py.Group, image: dict[str, str]) -> None:
        first = level["TimePoint 0/Channel 0"]
        sizes = (int(_texts(first).get(f"ImageSize{a}") or image[a]) for a in "ZYX")
        self.path, self._level = path, level.name
        self.shape = len(level), len(level["TimePoint 0"]), *sizes
        self.dtype = first["Data"].dtype.newbyteorder("=")

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with opened(self.path) as file:
            return values_of(file[self._level]["TimePoint {}/Channel {}/Data".format(*place)], box)


def read(path: Path, _: str | None) -> list[Series]:
    with opened(path) as file:
        if _LEVEL.format(0) not in file:
            raise no_image(path, "it may be a scene that was saved without its data")
        info = {name: _texts(group) for name, group in file["DataSetInfo"].items()}
        files = _linked_files(path, file[_LEVEL.format(0)])
        volumes = _Volumes(path, file[_LEVEL.format(0)], info.get("Image", {}))
    shape = volumes.shape
    image, calibration, position = info["Image"], Calibration(), Calibration()
    unit = symbol_of(image.get("Unit", "µm"))
    for n, letter in enumerate("XYZ"):
        low, high = (float(image.get(f"Ext{end}{n}", 0)) for end in ("Min", "Max"))
        calibration[letter], position[letter] = (abs(high - low) / shape[-1 - n], unit), (low, unit)
    warnings: list[str] = []
    with dispensable(path, "its times", warnings):
        noted = info.get("TimeInfo", {}) if shape[0] > 1 else {}
        texts = [noted[f"TimePoint{n + 1}"] for n in range(shape[0])] if noted else []
        times = [*map(datetime.fromisoformat, texts)]
        calibration["T"] = mean_step([(time - times[0]).total_seconds() for time in times], "s")
    channels = [info.get(f"Channel {n}", {}) for n in range(shape[1])]
    kept = tuple(n for n in (0, 2, 1, 3, 4) if shape[n] > 1 or n > 2)
    contents = Contents(
        View(volumes, kept),
        "".join("TCZYX"[n] for n in kept),
        calibration,
        tuple(one.get("Name", "").replace("(name not specified)", "") for one in channels),
        Appearance(tuple(map(_lut, channels)), position=position),
        coarser=partial(_coarser, path, kept),
    )
    return [Series.of(contents.warning(*warnings), files=files)]


def _coarser(path: Path, kept: tuple[int, ...]) -> list[View]:
    with opened(path) as file:
        levels = (file[_LEVEL.format(n)] for n in range(1, len(file["DataSet"])))
        return [View(_Volumes(path, level, {}), kept) for level in levels]


def _texts(node: Any) -> dict[str, str]:
    return {key: text_of(value) for key, value in node.attrs.items()}


def _linked_files(path: Path, level: h5py.Group) -> list[Path]:
    files = {path: None}
    for time in level.values():
        for name in time:
            if isinstance(link := time.get(name, getlink=True), h5py.ExternalLink):
                if time.get(name) is None:
                    raise UnreadableError(
                        f"{path} links to {link.filename}, which is missing or truncated."
                    )
                files[(path.parent / link.filename).resolve()] = None
    return list(files)


def _lut(channel: dict[str, str]) -> LookupTable:
    colour = tuple(round(255 * float(share)) for share in channel.get("Color", "").split())
    limits = [float(limit) for limit in channel.get("ColorRange", "").split()]
    return LookupTable.of(colour or WHITE, (limits[0], limits[1]) if len(limits) == 2 else None)
