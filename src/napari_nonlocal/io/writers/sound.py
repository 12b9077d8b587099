"""Carrying a video's sound over to its result."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av


class Sound:
    """Copies each track as it is, or as AAC if the new container has no place for its codec."""

    def __init__(self, source: Path, target: Any) -> None:
        self._source, self._target = av.open(str(source)), target
        video = self._source.streams.video[0]
        self._start = (video.start_time or 0) * video.time_base  # the result starts at 0
        self._tracks = {track: self._added(track) for track in self._source.streams.audio}
        self._packets, self._reached = self._all_packets(), 0.0

    def _added(self, track: Any) -> tuple[Any, bool]:
        name = track.codec_context.codec.canonical_name
        if name in self._target.supported_codecs and not (
            name.startswith("pcm") and self._target.format.name == "mp4"
        ):
            return self._target.add_stream_from_template(track), True
        layout = "mono" if track.codec_context.channels == 1 else "stereo"
        return self._target.add_stream("aac", 48_000, layout=layout), False

    def _all_packets(self) -> Iterator[Any]:
        for packet in self._source.demux(*self._tracks):
            stream, is_copy = self._tracks[packet.stream]
            if is_copy and packet.size and packet.dts is not None:
                lead = round(self._start / packet.time_base)
                packet.pts, packet.dts = (packet.pts or packet.dts) - lead, packet.dts - lead
                packet.stream = stream
                yield packet
            elif not is_copy:
                for frame in packet.decode():
                    frame.pts = None
                    yield from stream.encode(frame)
        for stream, is_copy in self._tracks.values():
            yield from () if is_copy else stream.encode()

    def write_until(self, seconds: float | Fraction) -> None:
        """In step with the pictures, or a player would have to jump about in the file."""
        while self._reached <= seconds and (packet := next(self._packets, None)) is not None:
            self._reached = (packet.pts or 0) * packet.time_base
            self._target.mux(packet)

    def close(self) -> None:
        self._source.close()
