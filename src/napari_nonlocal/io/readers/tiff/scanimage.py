"""ScanImage. Its header says what was planned, so the pages are counted."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from napari_nonlocal.io.readers.base import Calibration, Series
from napari_nonlocal.io.readers.errors import reading
from napari_nonlocal.io.readers.pixels.arranging import arranged
from napari_nonlocal.io.readers.pixels.raw import RawPlanes
from napari_nonlocal.io.readers.tiff.calibration import Statement, calibrated
from napari_nonlocal.io.readers.tiff.opening import inspected, require_whole
from napari_nonlocal.io.readers.tiff.pixels import stored_type

_SETTING = re.compile(r"^\s*(?:state|SI|scanimage\.SI\d*)\.(\S+?)\s*=\s*(.*?)\s*$", re.MULTILINE)
_LAST_GOOD_OFFSET = 2**31  # of the old versions, which write on regardless


class _Scan(NamedTuple):
    """Pages run through channels, then repeats, then slices with any flyback, then volumes."""

    channels: tuple[int, ...]
    repeats: int
    slices: int
    flyback: int
    averaged: int  # scans in a stored frame
    steps: tuple[tuple[str, tuple[float, str | None]], ...]

    def place(self, page: int, acquisition: int) -> dict[str, Any] | None:
        """None while the focus flies back."""
        frame, channel = divmod(page, len(self.channels))
        volume, within = divmod(frame, self.repeats * self.slices + self.flyback)
        depth, repeat = divmod(within, self.repeats)
        place = {"T": (acquisition, volume, repeat), "Z": depth, "C": self.channels[channel]}
        return place if depth < self.slices else None


def _header(tiff: tifffile.TiffFile) -> str:
    return f"{tiff.pages.first.software}\n{tiff.pages.first.description}".replace("\r", "\n")


def wrote(tiff: tifffile.TiffFile) -> bool:
    """And no other program has saved it since."""
    first = tiff.pages.first
    is_marked = (
        first.software.startswith("SI.")
        or first.description.startswith("state.")
        or "scanimage.SI" in first.description
    )
    return bool(
        is_marked and first.is_final and not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped)
    )


def read_files(paths: list[Path]) -> list[Series]:
    """Files of the same settings continue each other."""
    groups: dict[Any, list[tuple[Path, int, list[int]]]] = defaultdict(list)
    pages: dict[Any, Any] = {}
    for path in paths:
        with reading(path), inspected(path) as tiff:
            header, first = _header(tiff), tiff.pages.first
            scan = _scan(
                {k: tifffile.matlabstr2py(v) for k, v in _SETTING.findall(header) if len(v) < 9999},
                first.shape,
            )
            number = re.search(r"frameNumberAcquisition = (\d+)", header)
            before = (int(number[1]) - 1) // scan.averaged if number else 0
            pages.setdefault(key := (scan, first.shape, stored_type(first)), first)
            groups[key].append((path, before, _offsets(tiff)))
    return [_series(key[0], pages[key], files) for key, files in groups.items()]


def _offsets(tiff: tifffile.TiffFile) -> list[int]:
    size, first = tiff.filehandle.size, tiff.pages.first
    tiff.pages.useframes = True
    if size >= _LAST_GOOD_OFFSET and not tiff.is_bigtiff:  # its pages are evenly spaced
        second, third = (tiff.pages[n].dataoffsets[0] for n in (1, 2))
        return [first.dataoffsets[0], *range(second, size - first.nbytes + 1, third - second)]
    require_whole(tiff, may_point_to_the_end=True)  # where the next page would have been
    return [page.dataoffsets[0] for page in tiff.pages]


def _series(scan: _Scan, first: Any, files: list[tuple[Path, int, list[int]]]) -> Series:
    places, stored, acquisition = [], [], 0
    for path, frames_before, offsets in files:
        acquisition += not frames_before
        for page, offset in enumerate(offsets, frames_before * len(scan.channels)):
            if place := scan.place(page, acquisition):
                places.append(place)
                stored.append((path, offset))
    (order,) = arranged(places)
    names = tuple(f"Channel {number}" for number in order.labels["C"])
    planes = RawPlanes(stored, first.shape, stored_type(first))
    contents = order.contents(planes, "YX", channel_names=names)
    contents = calibrated(contents, first, Statement("ScanImage's header", dict(scan.steps)))
    return Series.of(contents, files=[path for path, _, _ in files])


def _scan(settings: dict[str, Any], shape: tuple[int, ...]) -> _Scan:
    def number(*keys: str, usual: float = 0) -> float:
        """The first that is set. They differ from version to version."""
        values = (settings.get(key) for key in keys)
        return next(
            (v for v in values if isinstance(v, int | float) and math.isfinite(v) and v), usual
        )

    saved = [settings[key] for key in ("hChannels.channelSave", "channelsSave") if key in settings]
    channels = np.ravel(saved[:1]).astype(int).tolist() or [
        n for n in range(1, 5) if number(f"acq.savingChannel{n}")
    ]
    averaged = int(
        number("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave", usual=1)
    )
    planned = number("hStackManager.framesPerSlice", "acqNumFrames", "acq.numberOfFrames", usual=1)
    if settings.get("acq.averaging") and "acq.numAvgFramesSave" not in settings:
        averaged = int(planned)
    slices = int(
        number(
            "hStackManager.actualNumSlices",
            "hStackManager.numSlices",
            "stackNumSlices",
            "acq.numberOfZSlices",
            usual=1,
        )
    )
    if not settings.get("hStackManager.enable", True) or settings.get("acqState") == "focus":
        slices = 1
    is_fast = slices > 1 and bool(number("hFastZ.enable", "fastZEnable"))
    repeats = max(int(planned) // averaged, 1) if slices > 1 else 1
    flyback = 0
    if is_fast and number("hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames"):
        flyback = int(number("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames"))
    if is_fast and "hStackManager.numFramesPerVolume" not in settings:
        repeats = 1  # before 2019, what was last typed for a slow stack stays in the header

    rate = number("hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate") / averaged
    if is_fast and repeats == 1:
        rate = number("hRoiManager.scanVolumeRate", usual=rate / (slices + flyback))
    depth = number(
        "hStackManager.actualStackZStepSize",
        "hStackManager.stackZStepSize",
        "stackZStepSize",
        "acq.zStepSize",
    )
    steps: Calibration = {"T": (1 / rate if rate else 0, "s"), "Z": (abs(depth), "µm")}
    corners = np.array(settings.get("hRoiManager.imagingFovUm", []), float)
    if corners.shape == (4, 2) and not settings.get("hRoiManager.mroiEnable"):
        width, height = np.linalg.norm(np.diff(corners[:3], axis=0), axis=1).tolist()
        steps |= {"X": (width / shape[1], "µm"), "Y": (height / shape[0], "µm")}
    return _Scan(tuple(channels or [1]), repeats, slices, flyback, averaged, tuple(steps.items()))
