"""Video: every frame, upright, at its full depth, and grey if it has no colour."""

import json
import math
import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Frames, UnreadableError
from napari_nonlocal.io.readers.decoder import Decoder
from napari_nonlocal.stack.axes import Index

RECIPE_TAG, CALIBRATION_TAG = "comment", "description"

_KEPT_FRAMES = 160  # more than a tile and its halo span
_PROBED_KEYFRAMES = 5
_PROBED_FRAMES = 30
_FAINTEST_COLOUR = 3  # of 255: conversions and lossy codecs tint grey by less


class _Video(Frames):
    """Recent frames are kept in a temporary file, so that all their tiles share one decoding."""

    def __init__(self, path: Path, version: object, colour: bool) -> None:
        self.path, self._reopen = path, (path, version, colour)
        self.decoder = Decoder(path)
        self._lock = threading.Lock()
        self._kept: dict[int, int] = {}
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as this does
        weakref.finalize(self, self._spool.close)

        ((_, first),) = self.decoder.frames_up_to(0)
        self._bits = max(8, *(component.bits for component in first.format.components))
        self._turns = round(first.rotation / 90)
        self._grey = not (colour or _has_colour(first) or self._finds_colour())
        pixels = self._pixels(first)
        self.shape, self.dtype = (len(self.decoder), *pixels.shape), pixels.dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_video, self._reopen

    def _finds_colour(self) -> bool:
        keyframes = self.decoder.keyframes
        later = keyframes[:: math.ceil(len(keyframes) / _PROBED_KEYFRAMES)]
        probes = [
            min(_PROBED_FRAMES, len(self.decoder) - 1),
            *(n for n in later if _PROBED_FRAMES < n < len(self.decoder)),
        ]
        return any(_has_colour(frame) for n in probes for _, frame in self.decoder.frames_up_to(n))

    def _pixels(self, frame: Any) -> NDArray[Any]:
        deep = f"{self._bits}le" if self._bits > 8 else ""
        if not self._grey or frame.format.is_rgb or frame.format.has_palette:
            pixels = frame.to_ndarray(format=f"gbrp{deep}" if deep else "rgb24")
            pixels = pixels[..., 1] if self._grey else pixels
        elif frame.format.name.startswith("gray"):
            pixels = frame.to_ndarray()
        else:
            pixels = frame.to_ndarray(format=f"gray{deep}", dst_color_range="JPEG")
        return np.ascontiguousarray(np.rot90(pixels, self._turns))

    def _keep(self, number: int, frame: Any) -> None:
        if self._grey and _has_colour(frame):
            raise UnreadableError(
                f"{self.path} starts grey but frame {number} has colour; give axes TYXS."
            )
        pixels = self._pixels(frame)
        if pixels.shape != self.shape[1:]:
            raise UnreadableError(f"{self.path} changes its size at frame {number}.")
        self._spool.seek(number % _KEPT_FRAMES * pixels.nbytes)
        self._spool.write(pixels.data)
        self._kept[number % _KEPT_FRAMES] = number

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        (wanted,), (rows, *within_rows) = place, box
        row_bytes = math.prod(self.shape[2:]) * self.dtype.itemsize
        with self._lock:
            if self._kept.get(wanted % _KEPT_FRAMES) != wanted:
                for number, frame in self.decoder.frames_up_to(wanted):
                    if number > wanted - _KEPT_FRAMES // 2:
                        self._keep(number, frame)
            self._spool.seek((wanted % _KEPT_FRAMES * self.shape[1] + rows.start) * row_bytes)
            data = self._spool.read((rows.stop - rows.start) * row_bytes)
        index: Index = (slice(None), *within_rows)
        return np.frombuffer(data, self.dtype).reshape(-1, *self.shape[2:])[index]


def _has_colour(frame: Any) -> bool:
    if frame.format.name.startswith("gray"):
        return False
    if frame.format.is_rgb:  # no conversion has tinted it, and faint 16-bit colour counts
        pixels = frame.to_ndarray(
            format="rgb48le" if frame.format.components[0].bits > 8 else "rgb24"
        )
        return bool((pixels != pixels[..., :1]).any())
    small = frame.to_ndarray(
        width=min(frame.width, 192), height=min(frame.height, 192), format="rgb24"
    )
    red, green, blue = np.moveaxis(small, -1, 0).astype(np.int16)
    return bool(max(np.abs(red - green).max(), np.abs(blue - green).max()) > _FAINTEST_COLOUR)


@lru_cache(maxsize=2)
def _shared_video(path: Path, version: object, colour: bool) -> _Video:
    """One reader for all the tasks of a cluster's worker."""
    return _Video(path, version, colour)


def read_video(path: Path, *, colour: bool) -> Contents:
    pixels = _Video(path, path.stat().st_mtime_ns, colour)
    decoder = pixels.decoder
    calibration: Calibration = {"T": (float(1 / decoder.rate), "s")} if decoder.rate else {}
    text = decoder.metadata.get(CALIBRATION_TAG, "")
    if text.startswith('{"format_version"'):
        calibration |= {axis: tuple(step) for axis, step in json.loads(text)["calibration"].items()}
    steps = np.diff(decoder.stamps)
    uneven = len(steps) > 1 and steps.max() > 1.5 * steps.min() + 1
    warning = (
        f"{path.name} has a variable frame rate. Every frame is read; the interval is the mean."
    )
    recipe = decoder.metadata.get(RECIPE_TAG)
    return Contents(
        pixels,
        "TYXS"[: pixels.ndim],
        calibration,
        recipe=recipe,
        warnings=(warning,) if uneven else (),
    )
