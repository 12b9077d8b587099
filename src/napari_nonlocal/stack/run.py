"""Running a job on this machine's threads, with progress and cancel.

dask's threaded scheduler is not used, because it cannot spill to disk, and orders every task before
it starts. docs/architecture.md has the figures.
"""

import math
import threading
import warnings
from collections.abc import Callable, Sequence, Set
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import psutil

from napari_nonlocal.kernels.machine.interrupt import stopping_when
from napari_nonlocal.noise.models import DataWarning
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.spill import SpillBuffer, require_space, scratch_bytes
from napari_nonlocal.stack.task_queue import TaskQueue
from napari_nonlocal.stack.tasks import Node, Read, Task, Work, sections, tasks_of
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.box import Box, index_of
from napari_nonlocal.stages.stage import Fields

_LOOK_AHEAD = 12  # tasks for each thread

Sink = Callable[[Position, Fields], None]


class Event(Protocol):
    def is_set(self) -> bool: ...


class TooLargeError(MemoryError, ValueError):
    """The result would not fit in memory."""


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


@dataclass(frozen=True)
class Control:
    """How a run is spread, watched and stopped. None of it changes the result."""

    workers: int | None = None
    progress: Callable[[int, int], object] | None = None
    cancel: Event | None = None
    notify: Callable[[str], object] = _warn  # is told what the user should know
    # Is told the share of the work that is done. Early stages finish long before any tile does.
    advance: Callable[[float], object] = lambda _: None
    scratch: Path | None = None  # where scratch files go; by default, the temporary folder

    def __post_init__(self) -> None:
        workers = 1 if self.workers is None else self.workers
        if not (isinstance(workers, Integral) and workers > 0):
            raise ValueError(f"workers must be a whole number from 1 up, not {self.workers!r}.")
        if self.progress is not None and not callable(self.progress):
            raise TypeError(f"progress must be a function (done, total), not {self.progress!r}.")
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise TypeError(f"cancel must be a threading.Event, not {self.cancel!r}.")

    @property
    def threads(self) -> int:
        if self.workers:
            return int(self.workers)
        import dask.system  # slow to import

        return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)

    def cancelled(self) -> bool:
        return self.cancel is not None and self.cancel.is_set()

    def report(self, done: int, total: int) -> None:
        if self.progress:
            self.progress(done, total)


def output_bytes(shape: tuple[int, ...], dtypes: dict[str, np.dtype[Any]]) -> int:
    return math.prod(shape) * sum(dtype.itemsize for dtype in dtypes.values())


def require_memory(needed: int) -> None:
    available = psutil.virtual_memory().available
    if needed > available:
        raise TooLargeError(
            f"The result needs {needed / 1e9:,.1f} GB of memory, but {available / 1e9:.1f} GB are "
            "free. Write it to disk instead: denoise(Stack(data, axes)).save('out.ome.zarr'), or "
            "the nl-denoise command."
        )


def run_in_memory(
    job: Job,
    array: Array,
    control: Control,
    runner: Callable[[Work, Array, Sink, Control], None] | None = None,
) -> Fields:
    """A `runner` takes the place of this machine's threads."""
    shape = job.plan.layout.shape
    require_memory(output_bytes(shape, job.dtypes))
    outputs = {name: np.empty(shape, dtype) for name, dtype in job.dtypes.items()}

    def keep(position: Position, pieces: Fields) -> None:
        for name, piece in pieces.items():
            outputs[name][index_of(job.plan.tile(position))] = piece

    if runner is None:
        require_space(control.scratch, scratch=scratch_bytes(job, array, control.threads))
    (runner or run)(job, array, keep, control)
    return outputs


def run_strips(job: Job, array: Array, boxes: list[Box], control: Control) -> list[Fields]:
    """Denoise neighbouring boxes side by side, whatever the tile plan."""
    tasks, outputs = job.tasks(boxes, share_out=True), dict[Position, Fields]()
    queue = TaskQueue(iter([{task: (number,) for number, task in enumerate(tasks)}]))
    _Run(queue, array, outputs.__setitem__, control).until_done(0, len(boxes))
    return [outputs[number,] for number in range(len(boxes))]


def run(
    work: Work, array: Array, write: Sink, control: Control, skip: Set[Position] = frozenset()
) -> None:
    """Hand every tile but those in `skip` to `write`, which is called from several threads."""
    queue = TaskQueue(sections(work, control.threads, skip))
    _Run(queue, array, write, control).until_done(len(skip), len(work.plan))


def run_tiles(
    work: Work, positions: Sequence[Position], array: Array, write: Sink, control: Control
) -> None:
    """Do so for some tiles of one section."""
    queue = TaskQueue(iter([tasks_of(work, positions)]))
    _Run(queue, array, write, control).until_done(0, len(positions))


class _InThisThread(Executor):
    """Handing a small task to another thread and waiting takes longer than the task."""

    def submit(self, function: Callable[..., Any], /, *given: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*given, **named))
        return future


class _Run:
    """Gives each free thread the earliest task whose inputs are there.

    Reading and writing mostly wait for a disk, so with several workers they run beside those.
    """

    def __init__(self, queue: TaskQueue, array: Array, write: Sink, control: Control) -> None:
        self._queue, self._array, self._write, self._control = queue, array, write, control
        self._results = SpillBuffer(control.threads, control.scratch)
        self._running: dict[Future[Any], Node] = {}
        self._writing: dict[Future[Any], Node] = {}
        self._unused_read: Node | None = None
        self._overlaps = control.threads > 1
        self._failed = threading.Event()

    def until_done(self, skipped: int, total: int) -> None:
        control, done = self._control, skipped
        control.report(done, total)
        pool = ThreadPoolExecutor if self._overlaps else lambda _: _InThisThread()
        # Leaving the pools waits for their threads, so nothing is written after an error or Ctrl-C.
        # The allocator keeps what a thread frees for that thread, so computing has its own few.
        with (
            closing(self._results),
            pool(control.threads) as self._compute_threads,
            pool(control.threads + 1) as self._io_threads,
        ):
            try:
                while self._fill():
                    for future in wait(self._running | self._writing, None, FIRST_COMPLETED).done:
                        if future in self._running:
                            self._keep(self._running.pop(future), future.result())
                        else:
                            future.result()
                            self._release(self._writing.pop(future))
                            control.report(done := done + 1, total)
                    control.advance(min((skipped + self._queue.progress) / total, 1))
            finally:
                self._failed.set()

    def _fill(self) -> bool:
        for node in self._queue.upcoming(_LOOK_AHEAD * self._control.threads):
            if self._may_start(node):
                self._queue.start(node)
                if isinstance(node, Read):
                    self._unused_read = node
                    arguments = [self._array, node.box, self._control.threads]
                    future = self._submit(self._io_threads, read, arguments)
                else:
                    if self._unused_read in node.inputs:
                        self._unused_read = None
                    arguments = [self._results[one] for one in node.inputs]
                    future = self._submit(self._compute_threads, node.compute, arguments)
                self._running[future] = node
        self._results.make_room(lambda node: self._queue.wait_for(node) - self._control.threads)
        return bool(self._running or self._writing)

    def _may_start(self, node: Node) -> bool:
        threads = self._control.threads
        reads = sum(isinstance(running, Read) for running in self._running.values())
        busy = len(self._running) + len(self._writing)
        if self._overlaps:
            busy = len(self._running) - reads + max(len(self._writing) - threads + 1, 0)
        if isinstance(node, Task):
            return busy < threads and all(earlier in self._results for earlier in node.inputs)
        # One at a time, and one ahead, or reads would fill the memory.
        return not reads and (busy < threads or (self._overlaps and self._unused_read is None))

    def _submit(
        self, pool: Executor, function: Callable[..., Any], arguments: list[Any]
    ) -> Future[Any]:
        def call() -> Any:
            try:
                with stopping_when(lambda: self._failed.is_set() or self._control.cancelled()):
                    return function(*arguments)
            finally:
                arguments.clear()  # Windows cannot remove a scratch file that is still mapped

        return pool.submit(call)

    def _keep(self, node: Node, result: Any) -> None:
        if node in self._queue.positions:
            arguments = [self._queue.positions[node], result]
            self._writing[self._submit(self._io_threads, self._write, arguments)] = node
        else:
            is_view = isinstance(node, Read) and isinstance(self._array, np.ndarray)
            self._results.put(node, result, is_borrowed=is_view)
            self._release(node)

    def _release(self, node: Node) -> None:
        for spent in self._queue.finish(node):
            self._results.drop(spent)
