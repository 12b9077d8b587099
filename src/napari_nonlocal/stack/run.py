"""Running a job on this machine's threads, with progress and cancel."""

import math
import threading
import warnings
from collections.abc import Callable, Set
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol

import dask.system
import numpy as np
import psutil

from napari_nonlocal.kernels.machine.interrupt import stopping_when
from napari_nonlocal.noise.models import DataWarning
from napari_nonlocal.stack.agenda import Agenda
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.store import Store
from napari_nonlocal.stack.tasks import Node, Outputs, Read, Work, inputs_of, sections
from napari_nonlocal.stack.tiles import Position

_LOOK_AHEAD = 12  # tasks for each thread
_HELD_BYTES_PER_THREAD = 250_000_000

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
    """Gives each free thread the earliest task whose inputs are there."""

    def __init__(self, agenda: Agenda, array: Array, write: Sink, control: Control) -> None:
        self._agenda, self._array, self._write, self._control = agenda, array, write, control
        budget = max(_HELD_BYTES_PER_THREAD * control.threads, 2 * _HELD_BYTES_PER_THREAD)
        self._store = Store(min(budget, psutil.virtual_memory().total // 4))
        self._running: dict[Future[Any], Node] = {}
        self._failed = threading.Event()

    def until_done(self, skipped: int, total: int) -> None:
        control, done = self._control, skipped
        control.report(done, total)
        # Leaving the pool waits for its threads, so nothing is written after an error or Ctrl-C.
        with closing(self._store), ThreadPoolExecutor(control.threads) as pool:
            try:
                while self._fill(pool):
                    for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                        if self._finish(future):
                            control.report(done := done + 1, total)
                    control.advance(min((skipped + self._agenda.progress) / total, 1))
            finally:
                self._failed.set()

    def _fill(self, pool: ThreadPoolExecutor) -> bool:
        for node in self._agenda.upcoming(_LOOK_AHEAD * self._control.threads):
            if len(self._running) < self._control.threads and self._is_ready(node):
                inputs = [self._store[earlier] for earlier in inputs_of(node)]
                position = self._agenda.positions.get(node)
                self._running[pool.submit(self._compute, node, inputs, position)] = node
                self._agenda.start(node)
        self._store.make_room(lambda node: self._agenda.wait_for(node) - self._control.threads)
        return bool(self._running)

    def _is_ready(self, node: Node) -> bool:
        if isinstance(node, Read):  # one at a time, or idle threads would fill the memory
            return not any(isinstance(other, Read) for other in self._running.values())
        return all(earlier in self._store for earlier in node.inputs)

    def _compute(self, node: Node, inputs: list[Any], position: Position | None) -> Any:
        with stopping_when(lambda: self._failed.is_set() or self._control.cancelled()):
            if isinstance(node, Read):
                return read(self._array, [node.index], self._control.threads)[0]
            result = node.compute(*inputs)
            inputs.clear()  # a scratch file cannot be removed on Windows while it is mapped
            return result if position is None else self._write(position, result)

    def _finish(self, future: Future[Any]) -> bool:
        """Whether it was a tile."""
        node, result = self._running.pop(future), future.result()
        is_tile = node in self._agenda.positions
        if not is_tile:
            is_view = isinstance(node, Read) and isinstance(self._array, np.ndarray)
            self._store.put(node, result, is_borrowed=is_view)
        for spent in self._agenda.finish(node):
            self._store.drop(spent)
        return is_tile
