"""Olympus's OIB and OIF, which hold a TIFF file for each plane."""

import re
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import oiffile
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.units import converted, symbol_of
from napari_nonlocal.stages.box import Index


class _Planes(Frames):
    def __init__(self, path: Path, handle: Handle, names: list[str], probe: int) -> None:
        self.path, self._handle, self._names = path, handle, names
        plane = self._read_frame((probe,), ())
        self.shape, self.dtype = (len(names), *plane.shape), plane.dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as file:
            return file.asarray(self._names[place[0]])[box]


def read(path: Path, _: str | None) -> list[Series]:
    handle, found = Handle(oiffile.OifFile, path), []
    with handle.use() as file:
        settings, groups = file.mainfile, [list(one) for one in file.series]
    for names in groups:  # the largest first, and then references and previews
        places = [
            {
                letter: int(n)
                for letter, n in re.findall(
                    r"([A-Z])(\d+)", PurePosixPath(name.replace("\\", "/")).stem
                )
            }
            for name in names
        ]
        load = partial(_contents, path, handle, names, settings)
        found += [Series(partial(load, one), one.name) for one in arranged(places)]
    return found


def _contents(
    path: Path, handle: Handle, names: list[str], settings: Any, order: Arrangement
) -> Contents:
    calibration, reference = Calibration(), settings["Reference Image Parameter"]
    for letter, side in (("X", "Width"), ("Y", "Height")):
        calibration[letter] = (
            float(reference[f"{side}ConvertValue"]),
            symbol_of(reference[f"{side}Unit"]),
        )
    for axis in (
        values
        for key, values in settings.items()
        if re.fullmatch(r"Axis \d+ Parameters Common", key)
    ):
        if (wanted := {"Z": "µm", "T": "s"}.get(axis["AxisCode"])) and axis["MaxSize"] > 1:
            step = abs(axis["EndPosition"] - axis["StartPosition"]) / (axis["MaxSize"] - 1)
            calibration[axis["AxisCode"]] = (
                converted(step, symbol_of(axis["PixUnit"]), wanted) or 0,
                wanted,
            )
    channels = (settings.get(f"Channel {n} Parameters", {}) for n in order.labels["C"])
    dyes = ((str(one.get("DyeName", "")), str(one.get("CH Name", ""))) for one in channels)
    planes = _Planes(path, handle, names, order.numbers[-1])
    return order.contents(
        planes,
        "YXS"[: planes.ndim - 1],
        calibration=calibration,
        channel_names=tuple(name if dye in ("", "None", "(null)") else dye for dye, name in dyes),
    )
