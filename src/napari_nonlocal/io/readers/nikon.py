"""Nikon's ND2. Stage positions are series."""

import itertools
import mmap
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series, mean_step
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.stack.appearance import Appearance, LookupTable
from napari_nonlocal.stages.box import Index

_IN_A_FRAME = "CYXS"
_UNRECORDED = AttributeError, IndexError, KeyError, NotImplementedError, TypeError  # in old files


class _Frames(Frames):
    def __init__(self, path: Path, handle: Handle, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self._handle, self.shape, self.dtype = path, handle, shape, dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as file:
            owner = frame = file.read_frame(place[0])
            pixels = frame.reshape(self.shape[1:])[box].copy()
            while isinstance(owner, np.ndarray):
                owner = owner.base
            if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
                owner.madvise(mmap.MADV_DONTNEED)  # or all that was ever read would stay resident
        return pixels


def read(path: Path, _: str | None) -> list[Series]:
    handle = Handle(nd2.ND2File, path)
    with handle.use() as file:
        sizes, stored, dtype = dict(file.sizes), file.attributes.sequenceCount, file.dtype
    loops = {"position" if a == "P" else a: n for a, n in sizes.items() if a not in _IN_A_FRAME}
    frame = {a: sizes.get(a, 1) for a in _IN_A_FRAME if a in sizes or a in "YX"}
    # The loops say what was planned, and a stopped acquisition has fewer frames.
    steps = itertools.islice(np.ndindex(*loops.values()), stored)
    places = [dict(zip(loops, step, strict=True)) for step in steps]
    frames = _Frames(path, handle, (len(places), *frame.values()), dtype)
    left_over = stored - len(places)
    warning = f"{path.name}: {left_over} of {stored} frames lie in no loop, and are left out."
    load = partial(_contents, frames, handle, "".join(frame), (warning,) if left_over > 0 else ())
    return [Series(partial(load, one), one.name) for one in arranged(places)] if places else []


def _contents(
    frames: _Frames, handle: Handle, axes: str, warnings: tuple[str, ...], order: Arrangement
) -> Contents:
    calibration, position, channels = Calibration(), Calibration(), []
    with handle.use() as file:
        is_calibrated = True, True, True
        with suppress(*_UNRECORDED):
            channels = [one.channel for one in file.metadata.channels]
            is_calibrated = file.metadata.channels[0].volume.axesCalibrated
        steps = zip("XYZ", file.voxel_size(), is_calibrated, strict=True)
        calibration |= {letter: (abs(step), "µm") for letter, step, is_known in steps if is_known}
        with suppress(*_UNRECORDED):
            planned = [loop.parameters for loop in file.experiment if loop.type == "TimeLoop"]
            calibration["T"] = planned[0].periodMs / 1000, "s"
        with suppress(*_UNRECORDED):
            numbers = order.along("T")
            first, last = (file.frame_metadata(numbers[n]).channels[0] for n in (0, -1))
            position = {
                a: (n, "µm") for a, n in zip("XYZ", first.position.stagePositionUm, strict=True)
            }
            times = np.linspace(first.time.relativeTimeMs, last.time.relativeTimeMs, len(numbers))
            if times[-1] > times[0]:
                calibration["T"] = mean_step((times / 1000).tolist(), "s")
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
