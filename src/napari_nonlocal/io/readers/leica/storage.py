"""Where a Leica image's bytes lie: in its own file, or in the files that an XLEF project names."""

import bisect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import liffile
import numpy as np
from liffile.liffile import case_sensitive_path
from numpy.typing import NDArray

from napari_nonlocal.io.readers.errors import UnreadableError, reading, truncated
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.readers.pixels.raw import RawPlanes
from napari_nonlocal.stages.box import Index, Shape


class Storage:
    """Of one image. Offsets count from the start of its block, as its description's do."""

    def __init__(self, image: Any) -> None:
        self._path, block = Path(image.parent.dirname, image.parent.filename), image.memory_block
        self._parts = sorted(block.frames, key=lambda part: part.offset)
        self._starts = [part.offset for part in self._parts] or [0]
        self.files = [*map(self._file_of, self._parts)] or [self._path]
        # A project may keep its pixels as TIFF, PNG, JPEG or BMP.
        self.is_raw = not self._parts or self.files[0].suffix.lower() == ".lof"
        if self.is_raw:
            self._offsets = [*map(_block_offset, self.files)] if self._parts else [block.offset]
        if not self._parts and not 0 <= block.offset <= self._path.stat().st_size - block.size:
            raise truncated(self._path)

    def _file_of(self, part: Any) -> Path:
        with suppress(FileNotFoundError):  # Windows wrote the names, in any case
            if (path := Path(case_sensitive_path(str(self._path.parent / part.file)))).exists():
                return path.resolve()
        raise UnreadableError(f"{self._path} needs {part.file}, which is missing.")

    def planes(self, offsets: list[int], shape: Shape, dtype: str, strides: Shape) -> Frames:
        numbers = [bisect.bisect_right(self._starts, offset) - 1 for offset in offsets]
        places = [(n, at - self._starts[n]) for n, at in zip(numbers, offsets, strict=True)]
        if not self.is_raw:
            return _InPictures(self._path, self._parts, places, shape, dtype, strides)
        stored = [(self.files[n], self._offsets[n] + at) for n, at in places]
        return RawPlanes(stored, shape, dtype, strides)


def _block_offset(path: Path) -> int:
    with reading(path), liffile.LifFile(path) as file:
        return next(iter(file.memory_blocks.values())).offset


@contextmanager
def _decoding(path: Path) -> Iterator[Any]:
    """One file may hold many planes, so the last one is kept."""
    yield lru_cache(1)(partial(_bytes_of, path))


def _bytes_of(path: Path, part: Any) -> bytes:
    with reading(path.parent / part.file):
        return part.imread(str(path.parent)).tobytes()


class _InPictures(Frames):
    def __init__(
        self,
        path: Path,
        parts: Sequence[Any],
        places: list[tuple[int, int]],
        shape: Shape,
        dtype: str,
        strides: Shape,
    ) -> None:
        self.path, self.shape, self.dtype = path, (len(places), *shape), np.dtype(dtype)
        self._parts, self._places, self._strides = parts, places, strides
        self._handle = Handle(_decoding, path)

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        number, offset = self._places[place[0]]
        with self._handle.use() as decoded:
            data = decoded(self._parts[number])
        return np.ndarray(self.shape[1:], self.dtype, data, offset, self._strides)[box]
