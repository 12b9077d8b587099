"""A CZI file's blocks of pixels, from either generation of czifile.

The present one needs Python 3.12. The one before it has other names, and no Zstandard.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.errors import UnreadableError, too_new, truncated

_IS_PRESENT = hasattr(czifile, "CziImage")
_NEWEST_VERSION = 1
_RAW, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
_BYTES_APART = b"\x03\x01\x01"  # a header which says that low bytes come before high ones


class Block(NamedTuple):
    number: int  # in the file's directory
    tile: int
    spans: dict[str, range]  # along all axes but Y and X
    corner: tuple[int, ...]  # in stored pixels
    field: tuple[int, ...]
    zoom: tuple[float, ...]  # stored pixels for each of the file's
    samples: int
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, number: int, entry: Any) -> "Block":
        letters = entry.dims if _IS_PRESENT else entry.axes
        sizes = dict(
            zip(
                letters[:-1],
                zip(entry.start, entry.shape, entry.stored_shape, strict=True),
                strict=False,
            )
        )
        starts, logical, field = zip(sizes.pop("Y"), sizes.pop("X"), strict=True)
        spans = {a: range(start, start + stored) for a, (start, _, stored) in sizes.items()}
        if _IS_PRESENT and entry.scene_index >= 0:
            spans["S"] = range(entry.scene_index, entry.scene_index + 1)
        zoom = np.divide(field, logical)
        corner = tuple(np.rint(zoom * starts).astype(int).tolist())
        tile, dtype = entry.mosaic_index or 0, np.dtype(entry.dtype).base
        return cls(
            number,
            tile,
            spans,
            corner,
            field,
            tuple(zoom.round(2).tolist()),
            entry.shape[-1],
            dtype,
        )


class File:
    def __init__(self, path: Path, file: Any) -> None:
        self.path, self._file = path, file
        if file.header.version[0] > _NEWEST_VERSION:
            raise too_new(path, "CZI", file.header.version[0], "czifile napari-nonlocal")
        with warnings.catch_warnings(action="ignore"):  # that a stopped acquisition has no index
            self._entries, text = file.subblock_directory, file.metadata()
        self.metadata = ElementTree.fromstring(text or "<Nothing/>")

    def finest_blocks(self) -> list[Block]:
        """Without the coarser levels of a pyramid."""
        if any(entry.file_part for entry in self._entries) or self._file.header.file_part:
            raise UnreadableError(f"{self.path} is one part of a split CZI; join them in ZEN.")
        if self._entries:
            last = self._segment(max(self._entries, key=lambda entry: entry.file_position))
            if last.data_offset + last.data_size > self.path.stat().st_size:
                raise truncated(self.path)
        blocks = [Block.of(*pair) for pair in enumerate(self._entries)]
        plain = [
            block for block in blocks if not self._entries[block.number].pyramid_type
        ] or blocks
        finest = min(max((block.zoom[1] for block in plain), default=1), 1)
        return [block for block in plain if block.zoom[1] >= finest]

    def times(self) -> list[float]:
        """Of each time point, in seconds."""
        with warnings.catch_warnings(action="ignore"):  # that a stopped acquisition has no index
            for attachment in self._file.attachments():
                if attachment.attachment_entry.name == "TimeStamps":
                    return np.ravel(attachment.data()).tolist()
        return []

    def tags(self, block: Block) -> ElementTree.Element:
        segment = self._segment(self._entries[block.number])
        text = segment.metadata(asdict=False) if _IS_PRESENT else segment.metadata(raw=True)
        return ElementTree.fromstring(text or "<Nothing/>")

    def pixels(self, block: Block) -> NDArray[Any]:
        """Along its spans, then Y, X and the samples in the order RGB."""
        entry = self._entries[block.number]
        segment = self._segment(entry)
        pixels = (
            segment.data()
            if _IS_PRESENT
            else self._decoded(segment.data(raw=True), entry.compression, block)
        )
        letters = (entry.dims if _IS_PRESENT else entry.axes)[:-1]
        order = [letters.index(a) for a in (*block.spans, "Y", "X") if a in letters]
        pixels = pixels.reshape(entry.stored_shape).transpose(*order, -1)
        return pixels.reshape(*map(len, block.spans.values()), *block.field, block.samples)

    def _segment(self, entry: Any) -> Any:
        return entry.read_segment_data(self._file) if _IS_PRESENT else entry.data_segment()

    def _decoded(self, data: bytes, compression: int, block: Block) -> NDArray[Any]:
        if compression in (_JPEG, _JPEG_XR):
            decode = imagecodecs.jpeg8_decode if compression == _JPEG else imagecodecs.jpegxr_decode
            return decode(data)
        if compression == _ZSTD_WITH_HEADER:
            is_apart, data = data.startswith(_BYTES_APART), imagecodecs.zstd_decode(data[data[0] :])
            if is_apart and block.dtype.itemsize == 2:
                data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
        elif compression in (_LZW, _ZSTD):
            data = (imagecodecs.lzw_decode if compression == _LZW else imagecodecs.zstd_decode)(
                data
            )
        elif compression != _RAW:
            raise UnreadableError(
                f"{self.path} has compression {compression}, which needs Python 3.12 or later."
            )
        count = math.prod(map(len, block.spans.values())) * math.prod(block.field) * block.samples
        pixels = np.frombuffer(data, block.dtype, count).reshape(-1, block.samples)
        return pixels[:, [2, 1, 0, 3][: block.samples]] if block.samples > 2 else pixels


@contextmanager
def opened(path: Path) -> Iterator[File]:
    with czifile.CziFile(str(path)) as file:
        yield File(path, file)
