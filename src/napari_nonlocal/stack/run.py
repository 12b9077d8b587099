"""Running a job on this machine's threads, with progress and cancel."""

import math
import threading
import warnings
from collections.abc import Callable, Set
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

import dask.system
import numpy as np
import psutil

from napari_nonlocal.kernels.machine.interrupt import stopping_when
from napari_nonlocal.noise.models import DataWarning
from napari_nonlocal.stack.agenda import Agenda
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.scratch import memory_budget
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.store import Store
from napari_nonlocal.stack.tasks import Node, Outputs, Read, Task, Work, sections
from napari_nonlocal.stack.tiles import Position

_LOOK_AHEAD = 12  # tasks for each thread

Sink = Callable[[Position, Outputs], None]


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
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and self.workers > 0
        ):
            raise ValueError(f"workers must be a whole number from 1 up, not {self.workers!r}.")
        if self.progress is not None and not callable(self.progress):
            raise TypeError(f"progress must be a function (done, total), not {self.progress!r}.")
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise TypeError(f"cancel must be a threading.Event, not {self.cancel!r}.")

    @property
    def threads(self) -> int:
        return int(self.workers or dask.config.get("num_workers", None) or dask.system.CPU_COUNT)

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


def run_in_memory(job: Job, array: Array, control: Control) -> Outputs:
    shape = job.plan.layout.shape
    require_memory(output_bytes(shape, job.dtypes))
    outputs = {name: np.empty(shape, dtype) for name, dtype in job.dtypes.items()}

    def keep(position: Position, pieces: Outputs) -> None:
        core = job.plan.tile(position).core
        for name, piece in pieces.items():
            outputs[name][core] = piece

    run(job, array, keep, control)
    return outputs


def run_boxes(work: Work, array: Array, boxes: list[Index], control: Control) -> list[Outputs]:
    """Denoise neighbouring boxes side by side, whatever the tile plan."""
    tasks, outputs = work.tasks([*map(work.plan.tile_around, boxes)]), dict[Position, Outputs]()
    agenda = Agenda(iter([{task: (number,) for number, task in enumerate(tasks)}]))
    _Run(agenda, array, outputs.__setitem__, control).until_done(0, len(boxes))
    return [outputs[number,] for number in range(len(boxes))]


def run(
    work: Work, array: Array, write: Sink, control: Control, skip: Set[Position] = frozenset()
) -> None:
    """Hand every tile but those in `skip` to `write`, which is called from several threads."""
    agenda = Agenda(sections(work, control.threads, skip))
    _Run(agenda, array, write, control).until_done(len(skip), len(work.plan))


class _Run:
    """Gives each free thread the earliest task whose inputs are there.

    Reading and writing mostly wait for a disk, so with several workers they run beside those.
    """

    def __init__(self, agenda: Agenda, array: Array, write: Sink, control: Control) -> None:
        self._agenda, self._array, self._write, self._control = agenda, array, write, control
        self._store = Store(memory_budget(control.threads), control.scratch)
        self._running: dict[Future[Any], Node] = {}
        self._writing: dict[Future[Any], Node] = {}
        self._unused_read: Node | None = None
        self._overlaps = control.threads > 1
        self._failed = threading.Event()

    def until_done(self, skipped: int, total: int) -> None:
        control, done = self._control, skipped
        control.report(done, total)
        # Leaving the pools waits for their threads, so nothing is written after an error or Ctrl-C.
        # The allocator keeps what a thread frees for that thread, so computing has its own few.
        with (
            closing(self._store),
            ThreadPoolExecutor(control.threads) as self._computers,
            ThreadPoolExecutor(control.threads + 1) as self._carriers,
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
                    control.advance(min((skipped + self._agenda.progress) / total, 1))
            finally:
                self._failed.set()

    def _fill(self) -> bool:
        for node in self._agenda.upcoming(_LOOK_AHEAD * self._control.threads):
            if self._may_start(node):
                self._agenda.start(node)
                if isinstance(node, Read):
                    self._unused_read = node
                    future = self._submit(self._carriers, self._read, [node.index])
                else:
                    self._unused_read = (
                        None if self._unused_read in node.inputs else self._unused_read
                    )
                    future = self._submit(
                        self._computers, node.compute, [self._store[one] for one in node.inputs]
                    )
                self._running[future] = node
        self._store.make_room(lambda node: self._agenda.wait_for(node) - self._control.threads)
        return bool(self._running or self._writing)

    def _may_start(self, node: Node) -> bool:
        threads, reads = (
            self._control.threads,
            sum(isinstance(n, Read) for n in self._running.values()),
        )
        busy = len(self._running) + len(self._writing)
        if self._overlaps:
            busy = len(self._running) - reads + max(len(self._writing) - threads + 1, 0)
        if isinstance(node, Task):
            return busy < threads and all(earlier in self._store for earlier in node.inputs)
        # One at a time, and one ahead, or reads would fill the memory.
        return not reads and (busy < threads or (self._overlaps and self._unused_read is None))

    def _submit(
        self, pool: ThreadPoolExecutor, function: Callable[..., Any], arguments: list[Any]
    ) -> Future[Any]:
        def call() -> Any:
            try:
                with stopping_when(lambda: self._failed.is_set() or self._control.cancelled()):
                    return function(*arguments)
            finally:
                arguments.clear()  # Windows cannot remove a scratch file that is still mapped

        return pool.submit(call)

    def _read(self, index: Index) -> Any:
        return read(self._array, [index], self._control.threads)[0]

    def _keep(self, node: Node, result: Any) -> None:
        if node in self._agenda.positions:
            self._writing[
                self._submit(self._carriers, self._write, [self._agenda.positions[node], result])
            ] = node
        else:
            is_view = isinstance(node, Read) and isinstance(self._array, np.ndarray)
            self._store.put(node, result, is_borrowed=is_view)
            self._release(node)

    def _release(self, node: Node) -> None:
        for spent in self._agenda.finish(node):
            self._store.drop(spent)
