"""Video: H.264 in .mp4 for viewing, and lossless FFV1 in .mkv."""

import json
import math
import threading
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.video import (
    BT_601,
    BT_709,
    CALIBRATION_TAG,
    CALIBRATION_VERSION,
    RECIPE_TAG,
    usual_matrix,
)
from napari_nonlocal.io.units import SIZES
from napari_nonlocal.io.writers.base import Description, Writer, write_box
from napari_nonlocal.io.writers.sound import Sound
from napari_nonlocal.io.yuv import yuv_of
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.appearance import Playback, Timing
from napari_nonlocal.stages.box import Box

_USUAL_RATE = 25
_PLAYABLE_RATES = (0.5, 1000)
_LIMITED_RANGE, _FULL_RANGE = 1, 2
_TOP_FIELD_FIRST, _BOTTOM_FIELD_FIRST = 2, 3
_MATRICES = {BT_709: "ITU709", 4: "FCC", 5: "ITU601", BT_601: "ITU601", 7: "SMPTE240M", 9: "BT2020"}


class VideoWriter(Writer):
    """Tiles gather in a file for each run of frames, which is encoded as soon as it is whole."""

    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        layout, self._lossless = description.plan.layout, path.suffix.lower() == ".mkv"
        leading = [letter for letter in self.axes if letter in "TZC" and layout.size(letter) > 1]
        if len(leading) > 1 or layout.size("S") % 2 == 0:
            raise ValueError(
                f"A video holds one series of grey or RGB frames, not axes {layout.axes} of shape "
                f"{layout.shape}. Write .ome.tif or .ome.zarr instead."
            )
        self._playback = description.appearance.playback or Playback(bits=0)
        is_deep_video = self._playback.bits > 8
        if (
            description.dtype.name
            not in ("uint8", "uint16")[: 1 + (self._lossless or is_deep_video)]
        ):
            raise ValueError(
                f"{path.suffix} cannot hold {description.dtype}: .mp4 takes uint8, and .mkv "
                "uint8 or uint16. Ask for such a dtype, which rounds and clips, or write TIFF."
            )
        self._frame_axis = self.axes.index(leading[0]) if leading else None
        self._frame_shape = (layout.size("Y"), layout.size("X"), layout.size("S"))
        # A video's values stand for shares of its own range, which players go by.
        self._bits = min(self._playback.bits or 16, 8 * description.dtype.itemsize)
        self._timing = self._own_timing(layout.size(leading[0]) if leading else 1)
        self._container: Any = None
        self._sound: Sound | None = None

    def start(self) -> None:
        self._lock, self._filled, self._encoded = threading.Lock(), Counter[int](), 0
        self._lengths: dict[int, int] = {}
        self._container = av.open(str(self.path), "w", "matroska" if self._lossless else "mp4")
        calibration = {
            "format_version": CALIBRATION_VERSION,
            "calibration": self.description.calibration,
        }
        self._container.metadata[CALIBRATION_TAG] = json.dumps(calibration)
        self._container.metadata[RECIPE_TAG] = self.description.recipe or ""

        height, width, samples = self._frame_shape
        depth, playback = f"{self._bits}le" if self._bits > 8 else "", self._playback
        self._source_format = (
            f"gray{depth}" if samples == 1 else f"gbrp{depth}" if depth else "rgb24"
        )
        stream = self._container.add_stream("ffv1" if self._lossless else "libx264", self._rate())
        codec = stream.codec_context
        codec.height, codec.width = height, width
        codec.time_base = self._timing.tick
        codec.sample_aspect_ratio = playback.pixel_shape
        codec.color_primaries, codec.color_trc = playback.primaries, playback.transfer
        if self._lossless:
            codec.pix_fmt = self._source_format.replace("rgb24", "bgr0")
            codec.color_range = _FULL_RANGE
        else:
            is_odd = height % (2 if playback.top_field_first is None else 4) or width % 2
            codec.pix_fmt = ("yuv444p" if is_odd else "yuv420p") + (depth and "10le")
            self._matrix = (
                playback.matrix if playback.matrix in _MATRICES else usual_matrix(height, width)
            )
            codec.color_range, codec.colorspace = _LIMITED_RANGE, self._matrix
            # A long look-ahead holds gigabytes of large frames.
            codec.options = {"crf": "12", "preset": "faster", "tune": "zerolatency", "g": "50"}
            # Coarser colour would be rounded up by enough to tint a video that is saved often.
            codec.options |= {"chromaoffset": "-8"}
        self._stream, self._marker = stream, None
        if playback.top_field_first is not None and height % 2 == 0:
            self._interlace(codec, top_first=playback.top_field_first)
        if playback.sound:
            self._sound = Sound(playback.sound, self._container)

    def _interlace(self, codec: Any, *, top_first: bool) -> None:
        """Encoders go by each frame's own mark, which only a filter can set."""
        codec.field_order = _TOP_FIELD_FIRST if top_first else _BOTTOM_FIELD_FIRST
        order = "tff" if top_first else "bff"
        if not self._lossless:
            codec.flags |= av.codec.context.Flags.interlaced_dct
            codec.options |= {"x264-params": f"{order}=1"}
        graph = self._marker = av.filter.Graph()
        size = {"width": codec.width, "height": codec.height}
        source = graph.add_buffer(format=codec.pix_fmt, time_base=codec.time_base, **size)
        marker = graph.add("setfield", order)
        graph.link_nodes(source, marker, graph.add("buffersink")).configure()

    def _own_timing(self, frames: int) -> Timing:
        """The source's, unless frames were left out or given another interval since."""
        timing, interval = self._playback.timing, self._interval()
        is_whole = timing and len(timing.stamps) == frames
        if timing and is_whole and math.isclose(timing.mean_interval, interval, rel_tol=1e-3):
            return timing
        return Timing(1 / self._rate(), tuple(range(frames)))

    def _interval(self) -> float:
        step, unit = self.description.calibration.get("T", (1.0, None))
        return step * SIZES.get(unit or "", math.inf)

    def _rate(self) -> Fraction:
        """The true rate if players can show it. The true interval is in the metadata anyway."""
        rate = 1 / self._interval()
        is_playable = _PLAYABLE_RATES[0] <= rate <= _PLAYABLE_RATES[1]
        return Fraction(rate if is_playable else _USUAL_RATE).limit_denominator(10_000)

    def _spool(self, first: int) -> Path:
        return self.path.with_name(f"{self.path.name}.{first}")

    def _write(self, box: Box, tile: NDArray[Any]) -> None:
        frames = range(1) if self._frame_axis is None else box[self._frame_axis]
        rows, columns = (box[self.axes.index(letter)] for letter in "YX")
        length, samples = len(frames), self._frame_shape[2]
        tile = tile.reshape(length, len(rows), -1, samples)
        self._spool(frames.start).touch()
        within = range(length), rows, columns, range(samples)
        write_box(self._spool(frames.start), 0, (length, *self._frame_shape), within, tile)
        with self._lock:
            self._lengths[frames.start] = length
            self._filled[frames.start] += tile.size
            pixels = math.prod(self._frame_shape)
            while self._filled[self._encoded] == self._lengths.get(self._encoded, -1) * pixels:
                self._encode_run(self._encoded)

    def _encode_run(self, first: int) -> None:
        del self._filled[first]
        with self._spool(first).open("rb") as file:
            for _ in range(self._lengths.pop(first)):
                checkpoint()
                pixels = np.fromfile(file, self.description.dtype, math.prod(self._frame_shape))
                shape = self._frame_shape[: 2 + (self._frame_shape[2] > 1)]
                pixels = np.minimum(pixels, 2**self._bits - 1).astype(f"u{1 + (self._bits > 8)}")
                frame = av.VideoFrame.from_ndarray(pixels.reshape(shape), self._source_format)
                self._encode(frame)
        self._spool(first).unlink()

    def _encode(self, frame: Any) -> None:
        codec, (tick, stamps) = self._stream.codec_context, (self._timing.tick, self._timing.stamps)
        if self._lossless:
            frame = frame.reformat(format=codec.pix_fmt)
        else:
            frame = yuv_of(frame, codec.pix_fmt, _MATRICES[self._matrix])
        frame.pts, frame.time_base = stamps[self._encoded], tick
        if self._marker:
            self._marker.push(frame)
            frame = self._marker.pull()
        # Neither encoder holds a frame back. The last one lasts as long as the one before it.
        start = min(self._encoded, len(stamps) - 2)
        around = stamps[start : start + 2]
        for packet in self._stream.encode(frame):
            packet.duration = max(around[-1] - around[0], 1)
            self._container.mux(packet)
        self._encoded += 1
        if self._sound:
            self._sound.write_until(around[-1] * tick)

    def finish(self) -> None:
        self._container.mux(self._stream.encode())
        if self._sound:
            self._sound.write_until(math.inf)
        self._container.close()

    def close(self) -> None:
        if self._sound:
            self._sound.close()
        if self._container is not None:
            with suppress(av.FFmpegError):  # the error that stopped the run says more
                self._container.close()
