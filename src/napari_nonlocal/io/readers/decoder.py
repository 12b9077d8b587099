"""Exact random access to the frames of a video."""

import bisect
import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from napari_nonlocal.io.readers.errors import UnreadableError, no_image
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.appearance import Timing

_TOP_FIELD_FIRST = {2: True, 3: False, 4: True, 5: False}  # by FFmpeg's field order


class Decoder:
    """Numbers frames by their time stamps, since headers often lack the count or get it wrong."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._frames: Iterator[tuple[int, Any]] = iter(())
        self._next = -1
        with av.open(str(path)) as container:
            if not container.streams.video:
                raise no_image(path, "it has no video stream")
            stream = container.streams.video[0]
            if stream.codec_context is None:
                raise UnreadableError(f"{path} has a video codec that PyAV's FFmpeg does not know.")
            self.metadata = {key.lower(): text for key, text in container.metadata.items()}
            self.rate = stream.average_rate or stream.guessed_rate
            self.pixel_shape = stream.sample_aspect_ratio
            self.has_sound = bool(container.streams.audio)
            self.colour_tags = stream.codec_context.color_primaries, stream.codec_context.color_trc
            self.top_field_first = _TOP_FIELD_FIRST.get(stream.codec_context.field_order)
            stamps, keys, times = self._scan(container, stream)
            self.timing = _uneven_timing(times, stream.time_base, self.rate)
            # AVI stores the order of decoding only, which B-frames make useless for seeking.
            reordered = container.format.name == "avi" and stream.codec_context.has_b_frames
            # A palette comes with the first frame only.
            pixel_format = stream.codec_context.format
            indexed = pixel_format is not None and pixel_format.has_palette
        is_stamped = None not in stamps and len(set(stamps)) == len(stamps)
        self._seekable = is_stamped and not reordered and not indexed
        self.stamps = sorted(stamps) if self._seekable else list(range(len(stamps)))
        self._key_stamps = sorted(keys) if self._seekable else []
        self.keyframes = sorted(
            {0, *(bisect.bisect_left(self.stamps, k) for k in self._key_stamps)}
        )

    def _scan(self, container: Any, stream: Any) -> tuple[list[Any], list[Any], list[Any]]:
        """Return the stamps of all frames and of keyframes, and when each is shown or decoded."""
        stamps, keys, decoded, packets, end = [], [], [], 0, 0
        for packet in container.demux(stream):
            if packet.is_corrupt:
                raise UnreadableError(f"{self.path} is truncated or corrupt at frame {packets}.")
            if packet.size:
                packets, end = packets + 1, max(end, (packet.pts or 0) + (packet.duration or 0))
                stamps += [] if packet.is_discard else [packet.pts]
                decoded += [] if packet.is_discard else [packet.dts]
                keys += [packet.pts] if packet.is_keyframe else []
        announced = float(stream.duration * stream.time_base) if stream.duration else 0.0
        if len(container.streams) == 1:
            announced = announced or (container.duration or 0) / av.time_base
        if stream.frames and container.format.name == "avi":
            announced = float(stream.frames * stream.time_base)
        ends_early = bool(end) and end * stream.time_base < announced - 1.5 / (self.rate or 25)
        if not stamps or (ends_early and packets != stream.frames):
            raise UnreadableError(f"{self.path} is truncated: it ends after {packets} frames.")
        return stamps, keys, decoded if None in stamps or container.format.name == "avi" else stamps

    def __len__(self) -> int:
        return len(self.stamps)

    def frames_up_to(self, wanted: int) -> Iterator[tuple[int, Any]]:
        """Frames with their numbers, from wherever is cheapest to start, ending with `wanted`."""
        keyframe = self.keyframes[bisect.bisect_right(self.keyframes, wanted) - 1]
        if not keyframe <= self._next <= wanted:
            self._frames = self._decode_from(keyframe)
        self._next = -1  # should decoding fail, the next call starts afresh
        for number, frame in self._frames:
            if number > wanted or frame.is_corrupt:
                break
            self._next = number + 1
            yield number, frame
            if number == wanted:
                return
            checkpoint()
        self._next = -1
        raise UnreadableError(f"{self.path} is corrupt: frame {wanted} cannot be decoded.")

    def _decode_from(self, first: int) -> Iterator[tuple[int, Any]]:
        with av.open(str(self.path)) as container:
            stream = container.streams.video[0]
            frames = self._frames_from(container, stream, first)
            if not self._seekable:
                yield from enumerate(frames)
                return
            landed = list(itertools.islice(frames, 1))
            if first and not (landed and landed[0].pts <= self.stamps[first]):  # it overshot
                yield from self._decode_from(self.keyframes[self.keyframes.index(first) - 1])
                return
            for frame in itertools.chain(landed, frames):
                if frame.pts >= self.stamps[first]:
                    yield bisect.bisect_left(self.stamps, frame.pts), frame

    def _frames_from(self, container: Any, stream: Any, first: int) -> Iterator[Any]:
        """An MPEG program stream stamps only some frames, and a seek can mislead it about the rest.

        Its packets are therefore read from the start, which is still far quicker than decoding.
        """
        packets = container.demux(stream)
        if first and container.format.name == "mpeg":
            packets = itertools.dropwhile(lambda one: one.pts != self.stamps[first], packets)
        elif first:
            container.seek(self.stamps[first], stream=stream)
        return (frame for packet in packets for frame in packet.decode())


def _uneven_timing(times: list[Any], tick: Fraction, rate: Fraction | None) -> Timing | None:
    """None if the `rate` says it all: a container rounds each stamp to its tick."""
    if None in times or len(set(times)) < max(len(times), 2):
        return None
    stamps = np.sort(times) - min(times)
    if rate and np.abs(stamps - np.arange(len(stamps)) / float(rate * tick)).max() < 1:
        return None
    return Timing(tick, tuple(stamps.tolist()))
