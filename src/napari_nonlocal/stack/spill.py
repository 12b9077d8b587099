"""Results that later tasks still need: in memory up to a budget, and beyond it in scratch files."""

import errno
import itertools
import shutil
import tempfile
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tasks import Node, Task, Work, sections
from napari_nonlocal.stages.box import volume
from napari_nonlocal.stages.chain import in_order
from napari_nonlocal.stages.stage import blocks_of, each_field

SCRATCH_PREFIX = "napari-nonlocal-scratch-"

_HELD_BYTES_PER_THREAD = 200_000_000
_UNWRITTEN_SHARE = 0.2  # of the budget, which may still be on its way to the disk
_LEEWAY = 1.25  # threads do not keep to the order exactly


def memory_budget(threads: int) -> int:
    return min(_HELD_BYTES_PER_THREAD * max(threads, 2), psutil.virtual_memory().total // 4)


class SpillBuffer:
    def __init__(self, threads: int, parent: Path | None) -> None:
        """Scratch files go into a folder in `parent`, or else in the system's temporary one."""
        self._parent = parent
        self._budget, self._held = memory_budget(threads), 0
        self._results: dict[Hashable, Any] = {}
        self._sizes: dict[Hashable, int] = {}
        self._files: dict[Hashable, Future[Any]] = {}  # a path, or one for each field
        self._writer = ThreadPoolExecutor(1)  # so that tasks are handed out meanwhile
        self._writing: deque[tuple[Future[Any], int]] = deque()  # with their bytes
        self._numbers = itertools.count()
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def __contains__(self, key: Hashable) -> bool:
        return key in self._results or key in self._files

    def __getitem__(self, key: Hashable) -> Any:
        if key in self._results:
            return self._results[key]
        return each_field(partial(np.load, mmap_mode="c"), self._files[key].result())

    def put(self, key: Hashable, result: Any, *, is_borrowed: bool = False) -> None:
        """A borrowed array is a view of the user's own, and takes no memory."""
        self._results[key] = result
        if not is_borrowed:
            self._sizes[key] = sum(block.nbytes for block in blocks_of(result))
            self._held += self._sizes[key]

    def drop(self, key: Hashable) -> None:
        self._results.pop(key, None)
        self._held -= self._sizes.pop(key, 0)
        if key in self._files:
            each_field(Path.unlink, self._files.pop(key).result())

    def make_room(self, wait_for: Callable[[Any], int]) -> None:
        """Write out what has the most tasks to wait for, but never what is about to be used."""
        while self._held > self._budget and wait_for(key := max(self._sizes, key=wait_for)) > 0:
            while sum(size for _, size in self._writing) > self._budget * _UNWRITTEN_SHARE:
                self._writing.popleft()[0].result()
            files = self._writer.submit(each_field, self._saved, self._results[key])
            self._writing.append((files, self._sizes[key]))
            self.drop(key)
            self._files[key] = files

    def _saved(self, block: NDArray[Any]) -> Path:
        self._folder = self._folder or tempfile.TemporaryDirectory(
            prefix=SCRATCH_PREFIX, dir=self._parent, ignore_cleanup_errors=True
        )
        path = Path(self._folder.name) / f"{next(self._numbers)}.npy"
        try:
            np.save(path, block)
        except OSError as error:
            raise OSError(
                f"Cannot write scratch files in {path.parent.parent} ({error}). Free some "
                f"space there{'' if self._parent else ', or set TMPDIR to another folder'}."
            ) from error
        return path

    def close(self) -> None:
        self._writer.shutdown(cancel_futures=True)
        self._results.clear()
        if self._folder:
            self._folder.cleanup()


def scratch_bytes(work: Work, array: Array, threads: int) -> int:
    """Estimate the most that is on disk at once, from the first section."""
    return max(held_bytes(next(sections(work, threads)), array) - memory_budget(threads), 0)


def held_bytes(tasks: Iterable[Task], array: Array) -> int:
    """Estimate the most that is held for later tasks at once."""
    order = in_order(tasks)
    last_users = {earlier: node for node in order for earlier in node.inputs}
    per_pixel = 0 if isinstance(array, np.ndarray) else np.dtype(array.dtype).itemsize

    def size(node: Node) -> int:
        return node.size if isinstance(node, Task) else per_pixel * volume(node.box)

    held = most = 0
    for node in order:
        held += size(node)
        most = max(most, held)
        held -= sum(size(earlier) for earlier in set(node.inputs) if last_users[earlier] is node)
    return round(most * _LEEWAY)


def require_space(folder: Path | None, output: int = 0, scratch: int = 0) -> None:
    """Without a `folder`, it is the system's temporary one."""
    place = folder or tempfile.gettempdir()
    if output + scratch > (free := shutil.disk_usage(place).free):
        needs = [f"{output / 1e9:.2f} GB"] if output else []
        needs += [f"{scratch / 1e9:.2f} GB of scratch space"] if scratch else []
        message = (
            f"The {'output' if output else 'run'} needs {' and '.join(needs)}, but "
            f"{free / 1e9:.2f} GB are free in {place}"
        )
        raise OSError(errno.ENOSPC, message + ("" if folder else ". Set TMPDIR to another folder"))


def scratch_note(size: int) -> str:
    return f"It needs up to {max(size / 1e9, 0.1):.1f} GB of temporary disk space." if size else ""
