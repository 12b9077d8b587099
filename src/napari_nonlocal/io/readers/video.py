"""Video: every frame, upright, at its full depth, and grey if it has no colour."""

import json
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.decoder import Decoder
from napari_nonlocal.io.readers.errors import UnreadableError, dispensable, too_new
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.yuv import rgb_of
from napari_nonlocal.stack.appearance import Appearance, Playback
from napari_nonlocal.stages.box import Index

RECIPE_TAG, CALIBRATION_TAG = "comment", "description"
CALIBRATION_VERSION = 1
BT_709, UNKNOWN, BT_601 = 1, 2, 6  # colour matrices

_KEPT_FRAMES = 160  # more than a tile and its halo span
_PROBED_KEYFRAMES = 5
_PROBED_FRAMES = 30
_FAINTEST_COLOUR = 3  # of 255: conversions and lossy codecs tint grey by less


class _Orientation(NamedTuple):
    """What a display matrix does to a frame, to the nearest quarter turn."""

    is_transposed: bool = False
    down: int = 1  # the steps along the axes, after any transposing
    along: int = 1

    @classmethod
    def of(cls, frame: Any) -> "_Orientation":
        if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
            return cls()
        # A pixel at (x, y) is shown at (a x + c y, b x + d y).
        (a, b), (c, d) = np.frombuffer(matrix, np.int32).reshape(3, 3)[:2, :2].tolist()
        down, along = (b, c) if abs(b) > abs(a) else (d, a)
        return cls(abs(b) > abs(a), -1 if down < 0 else 1, -1 if along < 0 else 1)

    def applied(self, pixels: NDArray[Any]) -> NDArray[Any]:
        return (pixels.swapaxes(0, 1) if self.is_transposed else pixels)[
            :: self.down, :: self.along
        ]

    def top_field_first(self, decoder: Decoder, frame: Any) -> bool | None:
        """Upside down, the fields change places. On their side, they are fields no more."""
        if decoder.top_field_first is None or self.is_transposed:
            return None
        return decoder.top_field_first != (self.down < 0 and frame.height % 2 == 0)


class _Reader:
    """Recent frames are kept in a temporary file, so that all their tiles share one decoding."""

    def __init__(self, path: Path, colour: bool, spool: IO[bytes]) -> None:
        self.path, self.decoder, self._spool = path, Decoder(path), spool
        self._kept: dict[int, int] = {}
        ((_, first),) = self.decoder.frames_up_to(0)
        self._bits = max(8, *(component.bits for component in first.format.components))
        self._upright = _Orientation.of(first)
        self._grey = not (colour or _has_colour(first) or self._finds_colour())
        self._matrix = (
            usual_matrix(first.height, first.width) if first.colorspace == UNKNOWN else None
        )
        shape = Fraction(self.decoder.pixel_shape or 1)
        self.playback = Playback(
            self._bits,
            1 / shape if self._upright.is_transposed else shape,
            self._matrix or first.colorspace,
            *self.decoder.colour_tags,
            sound=path if self.decoder.has_sound else None,
            top_field_first=self._upright.top_field_first(self.decoder, first),
            timing=self.decoder.timing,
        )
        pixels = self._pixels(first)
        self.shape, self.dtype = (len(self.decoder), *pixels.shape), pixels.dtype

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
            frame.colorspace = self._matrix or frame.colorspace
            pixels = frame.to_ndarray(format=f"gbrp{deep}") if deep else rgb_of(frame)
            pixels = pixels[..., 1] if self._grey else pixels
        elif frame.format.name.startswith("gray"):
            pixels = frame.to_ndarray()
        else:
            pixels = frame.to_ndarray(format=f"gray{deep}", dst_color_range="JPEG")
        return np.ascontiguousarray(self._upright.applied(pixels))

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

    def frame(self, wanted: int, box: Index) -> NDArray[Any]:
        rows, *within_rows = box
        row_bytes = math.prod(self.shape[2:]) * self.dtype.itemsize
        if self._kept.get(wanted % _KEPT_FRAMES) != wanted:
            for number, frame in self.decoder.frames_up_to(wanted):
                if number > wanted - _KEPT_FRAMES // 2:
                    self._keep(number, frame)
        self._spool.seek((wanted % _KEPT_FRAMES * self.shape[1] + rows.start) * row_bytes)
        data = self._spool.read((rows.stop - rows.start) * row_bytes)
        index: Index = (slice(None), *within_rows)
        return np.frombuffer(data, self.dtype).reshape(-1, *self.shape[2:])[index]


@contextmanager
def _opened(path: Path, colour: bool) -> Iterator[_Reader]:
    with tempfile.TemporaryFile() as spool:
        yield _Reader(path, colour, spool)


class _Video(Frames):
    def __init__(self, path: Path, handle: Handle, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self._handle, self.shape, self.dtype = path, handle, shape, dtype

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        with self._handle.use() as reader:
            return reader.frame(place[0], box)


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


def usual_matrix(height: int, width: int) -> int:
    """What players take for a video that does not say."""
    return BT_709 if height > 576 or width >= 1280 else BT_601


def read(path: Path, axes: str | None) -> list[Series]:
    handle = Handle(_opened, path, "S" in (axes or ""))
    with handle.use() as reader:
        pixels, decoder = _Video(path, handle, reader.shape, reader.dtype), reader.decoder
    timing, warnings = decoder.timing, []
    interval = float(1 / decoder.rate) if decoder.rate else 0
    if timing and not math.isclose(timing.mean_interval, interval, rel_tol=1e-3):
        interval = timing.mean_interval
    steps = np.diff(timing.stamps if timing else [0, 1])
    if steps.max() > 1.5 * steps.min() + 1:
        warnings.append(
            f"{path.name} has a variable frame rate. Every frame is read; the interval is the mean."
        )
    calibration, noted = Calibration(T=(interval, "s")), dict[str, Any]()
    if (text := decoder.metadata.get(CALIBRATION_TAG, "")).startswith('{"format_version"'):
        with dispensable(path, "its calibration", warnings):
            noted = json.loads(text)
    if noted.get("format_version", CALIBRATION_VERSION) > CALIBRATION_VERSION:
        raise too_new(path, "this plugin's video", noted["format_version"], "napari-nonlocal")
    calibration |= {axis: tuple(step) for axis, step in noted.get("calibration", {}).items()}
    recipe = decoder.metadata.get(RECIPE_TAG)
    contents = Contents(
        pixels,
        "TYXS"[: pixels.ndim],
        calibration,
        appearance=Appearance(playback=reader.playback),
        recipe=recipe,
        warnings=tuple(warnings),
    )
    return [Series.of(contents)]
