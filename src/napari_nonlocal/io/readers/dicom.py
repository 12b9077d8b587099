"""DICOM: stored values, from one file or from a folder of slices."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.pixels import apply_color_lut, pixel_array

from napari_nonlocal.io.readers.base import (
    Calibration,
    Contents,
    Series,
    UnreadableError,
    mean_step,
    reading,
)
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.stack.appearance import Appearance, LookupTable
from napari_nonlocal.stages.box import Index


class _Slice(NamedTuple):
    path: Path
    number: int  # among the frames of its file
    header: Any

    def value(self, name: str, group: str = "") -> Any:
        """Enhanced files keep it in a `group`, for each frame or for all."""
        own = self.header.get("PerFrameFunctionalGroupsSequence", [])[self.number :][:1]
        for groups in (*own, *self.header.get("SharedFunctionalGroupsSequence", [])):
            if group and groups.get(group) and name in groups[group][0]:
                return groups[group][0].get(name)
        return self.header.get(name)

    @property
    def depth(self) -> float | None:
        corner = self.value("ImagePositionPatient", "PlanePositionSequence")
        sides = self.value("ImageOrientationPatient", "PlaneOrientationSequence")
        if not (corner and sides):
            return None
        offsets = self.header.get("GridFrameOffsetVector")
        along = np.dot(np.cross(*np.reshape(sides, (2, 3)).astype(float)), np.array(corner, float))
        return round(float(along) + (float(offsets[self.number]) if offsets else 0), 3)


class _Planes(Frames):
    def __init__(self, slices: list[_Slice], probe: int) -> None:
        self.path, self._frames = slices[probe].path, [one[:2] for one in slices]
        self._is_indexed = slices[probe].header.PhotometricInterpretation == "PALETTE COLOR"
        plane = self._read_frame((probe,), ())
        self.shape, self.dtype = (len(slices), *plane.shape), plane.dtype.newbyteorder("=")

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        path, number = self._frames[place[0]]
        with reading(path):
            try:
                plane = pixel_array(path, index=number)
            except (RuntimeError, NotImplementedError) as error:  # it names the missing decoders
                raise UnreadableError(f"Cannot decode {path}: {error}") from error
            if self._is_indexed:
                plane = apply_color_lut(plane, pydicom.dcmread(path, stop_before_pixels=True))
        return plane[box]


def read(path: Path, _: str | None) -> list[Series]:
    return read_together([path])


def read_together(paths: list[Path]) -> list[Series]:
    """Slices go by their place in the patient, and those at one place by their number."""
    slices = []
    for path in paths:
        with reading(path):
            header = pydicom.dcmread(path, stop_before_pixels=True)
            slices += [
                _Slice(path, n, header) for n in range(int(header.get("NumberOfFrames") or 1))
            ]
    slices.sort(key=lambda one: int(one.header.get("InstanceNumber") or 0))
    places, seen = [], Counter[str]()
    for one in slices:
        keys = "SeriesNumber", "SeriesInstanceUID", "EchoNumbers", "Rows", "Columns"
        place = {key: str(one.header.get(key)) for key in keys} | {"Z": one.depth or 0}
        places.append(place | {"T": seen[str(place)]})
        seen[str(place)] += 1
    return [
        Series(
            partial(_contents, slices, one),
            str(slices[one.numbers[0]].header.get("SeriesDescription", "")),
            tuple(dict.fromkeys(slices[n].path for n in one.numbers)),
        )
        for one in arranged(places)
    ]


def _contents(slices: list[_Slice], order: Arrangement) -> Contents:
    first, planes = slices[order.numbers[0]], _Planes(slices, order.numbers[-1])
    spacing = first.value("PixelSpacing", "PixelMeasuresSequence") or first.value(
        "ImagerPixelSpacing"
    )
    calibration: Calibration = {
        a: (float(n), "mm") for a, n in zip("YX", spacing or (), strict=False)
    }
    calibration["Z"] = mean_step(order.labels["Z"], "mm")
    if interval := first.value("FrameTime"):
        calibration["T"] = float(interval), "ms"
    is_inverted = first.header.PhotometricInterpretation == "MONOCHROME1"
    luts = (LookupTable.of(inverted=True),) if is_inverted else ()
    slope, intercept = (
        float(first.value(f"Rescale{name}", "PixelValueTransformationSequence") or usual)
        for name, usual in (("Slope", 1), ("Intercept", 0))
    )
    warning = (
        f"{first.path.name} is read as stored, without its slope of {slope:g} and intercept of "
        f"{intercept:g}."
    )
    contents = order.contents(
        planes,
        "YXS"[: planes.ndim - 1],
        calibration=calibration,
        appearance=Appearance(luts),
        warnings=(warning,) if (slope, intercept) != (1, 0) else (),
    )
    is_timed = interval or len(order.labels["Z"]) > 1
    return contents if is_timed else replace(contents, axes=contents.axes.replace("T", "?"))
