"""What every reader gives: pixels that are read on demand, and what the file says about them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.interrupt import Cancelled, checkpoint
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tiles import shape_of

Calibration = dict[str, tuple[float, str | None]]  # for each letter, a step and its unit


class UnreadableError(ValueError):
    """A file is damaged, or not of a kind that can be read."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever error its format's library raises."""
    try:
        yield
    except (UnreadableError, PermissionError, MemoryError, Cancelled):
        raise
    except Exception as error:
        raise UnreadableError(f"Cannot read {path}: {error}") from error


@dataclass(frozen=True)
class Contents:
    pixels: Array  # it pickles without its pixels, so that a cluster's workers read for themselves
    axes: str  # "?" where the file does not say
    calibration: Calibration = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    recipe: str | None = None
    files: tuple[Path, ...] = ()  # besides the one that was opened
    warnings: tuple[str, ...] = ()


class LazyPixels(ABC):
    """An array in a file, indexed by integers and slices."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def _read(self, box: Index) -> NDArray[Any]: ...

    def __getitem__(self, index: Any) -> NDArray[Any]:
        given: Any = index if isinstance(index, tuple) else (index,)
        box, picks = [], list[Any]()
        whole = [slice(None)] * (self.ndim - len(given))
        for size, one in zip(self.shape, [*given, *whole], strict=True):
            chosen: Any = range(size)[one]
            span = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
            ends = sorted((span[0], span[-1])) if span else (0, -1)
            box.append(slice(ends[0], ends[1] + 1))
            picks.append(0 if isinstance(chosen, int) else slice(None, None, span.step))
        if 0 in shape_of(tuple(box)):
            return np.empty(shape_of(tuple(box)), self.dtype)[tuple(picks)]
        with reading(self.path):
            return self._read(tuple(box))[tuple(picks)]


class Frames(LazyPixels):
    """Pixels that are read one frame at a time; `leading` axes choose the frame."""

    leading = 1

    @abstractmethod
    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]: ...

    def _read(self, box: Index) -> NDArray[Any]:
        out = np.empty(shape_of(box), self.dtype)
        for offsets in np.ndindex(out.shape[: self.leading]):
            checkpoint()
            place = tuple(span.start + n for span, n in zip(box, offsets, strict=False))
            out[offsets] = self._read_frame(place, box[self.leading :])
        return out


class RawFrames(Frames):
    """Uncompressed pixels in one run. Mapping a frame at a time keeps them out of our memory."""

    def __init__(
        self, path: Path, offset: int, shape: tuple[int, ...], dtype: Any, leading: int
    ) -> None:
        self.path, self.shape, self.leading = path, shape, leading
        self._offset, self._stored = offset, np.dtype(dtype)
        self.dtype = self._stored.newbyteorder("=")
        if path.stat().st_size < offset + int(np.prod(shape)) * self.dtype.itemsize:
            raise UnreadableError(f"{path} is truncated: it ends before its last frame does.")

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        frame = self.shape[self.leading :]
        number = int(np.ravel_multi_index(place, self.shape[: self.leading])) if place else 0
        offset = self._offset + number * int(np.prod(frame)) * self.dtype.itemsize
        return np.memmap(self.path, self._stored, "r", offset, frame)[box]
