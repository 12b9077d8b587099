"""Nikon's ND2. Stage positions are series."""

import itertools
import mmap
import re
from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.errors import dispensable, too_new, truncated
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.stack.appearance import Appearance, LookupTable
from napari_nonlocal.stages.box import Index

_IN_A_FRAME = "CYXS"
_NEWEST_VERSION = 3
_TIMES = (
    b"CustomData|AcqTimesCache!"  # a chunk that a program other than NIS-Elements may leave out
)


class _Frames(Frames):
    def __init__(self, path: Path, handle: Handle, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self._handle, self.shape, self.dtype = path, handle, shape, dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as file:
            owner = frame = file.read_frame(place[0])
            frame = frame.reshape(self.shape[1:])
            if file.is_rgb and not file.is_legacy:  # NIS-Elements stores blue first
                frame = frame[..., [2, 1, 0, 3][: frame.shape[-1]]]
            pixels = frame[box].copy()
            while isinstance(owner, np.ndarray):
                owner = owner.base
            if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
                owner.madvise(mmap.MADV_DONTNEED)  # or all that was ever read would stay resident
        return pixels


def read(path: Path, _: str | None) -> list[Series]:
    if (version := _version(path)) > _NEWEST_VERSION:
        raise too_new(path, "ND2", version, "nd2 napari-nonlocal")
    handle = Handle(nd2.ND2File, path)
    with handle.use() as file:
        absent = _absent_frames(path, file)
        sizes, stored, dtype = dict(file.sizes), file.attributes.sequenceCount, file.dtype
    loops = {"position" if a == "P" else a: n for a, n in sizes.items() if a not in _IN_A_FRAME}
    frame = {a: sizes.get(a, 1) for a in _IN_A_FRAME if a in sizes or a in "YX"}
    # The loops say what was planned, and a stopped acquisition has fewer frames.
    steps = itertools.islice(np.ndindex(*loops.values()), stored)
    places = [dict(zip(loops, step, strict=True)) for step in steps]
    frames = _Frames(path, handle, (len(places), *frame.values()), dtype)
    left_over = stored - len(places)
    warning = f"{path.name}: {left_over} of {stored} frames lie in no loop, and are left out."
    load = partial(_contents, frames, handle, "".join(frame), [warning] if left_over > 0 else [])
    return [Series(partial(load, one), one.name) for one in arranged(places, absent)]


def _version(path: Path) -> int:
    with path.open("rb") as file:
        found = re.search(rb"Ver(\d+)\.", file.read(112))
    return int(found[1]) if found else 0


def _absent_frames(path: Path, file: Any) -> set[int]:
    """nd2 reads them as zeros without a word, and has no public way to list them."""
    if file.is_legacy:
        return set()
    offsets = file._rdr._frame_offsets
    if max(offsets.values(), default=0) >= path.stat().st_size:
        raise truncated(path)
    return set(range(file.attributes.sequenceCount)) - set(offsets)


def _contents(
    frames: _Frames, handle: Handle, axes: str, said: list[str], order: Arrangement
) -> Contents:
    calibration, position, channels = Calibration(), Calibration(), []
    warnings, is_calibrated = [*said], (True, True, True)
    with handle.use() as file:
        with dispensable(frames.path, "its channels", warnings):
            # Of the oldest files, nd2 gives the metadata as a plain dictionary.
            if described := getattr(file.metadata, "channels", None):
                channels = [one.channel for one in described]
                is_calibrated = described[0].volume.axesCalibrated
        with dispensable(frames.path, "its pixel size", warnings):
            steps = zip("XYZ", file.voxel_size(), is_calibrated, strict=True)
            calibration |= {a: (abs(step), "µm") for a, step, is_known in steps if is_known}
        with dispensable(frames.path, "its interval", warnings):
            for loop in [loop for loop in file.experiment if loop.type == "TimeLoop"][:1]:
                calibration["T"] = loop.parameters.periodMs / 1000, "s"
        with dispensable(frames.path, "its frames' times and places", warnings):
            if channels and not file.is_legacy and _TIMES in file._rdr.chunkmap:
                position, interval = _noted(file, order)
                calibration |= {"T": (interval, "s")} if interval > 0 else {}
    return order.contents(
        frames,
        axes,
        calibration=calibration,
        channel_names=tuple(one.name for one in channels),
        appearance=Appearance(
            tuple(LookupTable.of(tuple(one.color[:3])) for one in channels), position=position
        ),
        warnings=warnings,
    )


def _noted(file: Any, order: Arrangement) -> tuple[Calibration, float]:
    """Return where the first frame was taken, and the seconds from one time point to the next."""
    numbers, times = order.along("T"), np.flatnonzero((order.table >= 0).any(axis=(1, 2)))
    first, last = (file.frame_metadata(numbers[n]).channels[0] for n in (0, -1))
    place = zip("XYZ", first.position.stagePositionUm, strict=True)
    seconds = (last.time.relativeTimeMs - first.time.relativeTimeMs) / 1000
    return {letter: (at, "µm") for letter, at in place}, seconds / max(np.ptp(times), 1)
