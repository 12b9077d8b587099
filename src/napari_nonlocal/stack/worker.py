"""What a cluster's worker does: it runs a section on all of its threads, as one machine would."""

import pickle
import queue
import shutil
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.allocator import reuse_freed_blocks
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.run import Control, run_tiles
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.box import Box, Index, box_of, extent, index_of
from napari_nonlocal.stages.stage import Fields

_UNFETCHED_TILES = 16
_WAIT_SECONDS = 0.1


class Room(NamedTuple):
    host: str
    folder: str
    free_bytes: int
    threads: int


class News(NamedTuple):
    share_done: float
    tiles: list[tuple[Position, Fields]]  # without their outputs, if the worker wrote them


@dataclass
class _Outbox:
    share_done: float = 0.0
    tiles: "queue.Queue[tuple[Position, Fields]]" = field(default_factory=queue.Queue)


_outboxes: dict[str, _Outbox] = {}  # by the name of a section's task


def room(dask_worker: Any) -> Room:
    folder, threads = dask_worker.local_directory, dask_worker.state.nthreads
    return Room(socket.gethostname(), folder, shutil.disk_usage(folder).free, threads)


def news(names: dict[str, str], dask_worker: Any) -> News:
    """Hand over what has been finished since the last call. `names` are by address."""
    outbox = _outboxes.get(names[dask_worker.address], _Outbox())
    return News(outbox.share_done, [outbox.tiles.get() for _ in range(outbox.tiles.qsize())])


@dataclass(frozen=True)
class LocalCopy:
    """A box of a stack that is in no file, in the worker's own folder."""

    path: str
    box: Box
    dtype: np.dtype[Any]

    def _mapped(self, mode: Any) -> NDArray[Any]:
        """Mapped anew for each use, since dask counts the pages against the worker's memory."""
        return np.memmap(self.path, self.dtype, mode, shape=extent(self.box))

    def create(self) -> None:
        self._mapped("w+")

    def remove(self) -> None:
        with suppress(OSError):
            Path(self.path).unlink()

    def put(self, box: Box, piece: NDArray[Any], *_: None) -> None:
        self._mapped("r+")[index_of(box, self.box)] = piece

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return np.array(self._mapped("r")[index_of(box_of(index), self.box)])


@dataclass(frozen=True)
class _TaskState:
    """It is set once the driver has cancelled the task, or is gone."""

    worker: Any
    name: str

    def is_set(self) -> bool:
        task = self.worker.state.tasks.get(self.name)
        return task is None or task.state == "cancelled"


def call(pickled: bytes) -> Any:
    import distributed

    return pickle.loads(pickled)(Control(distributed.get_worker().state.nthreads))


def run_section(name: str, pickled: bytes, copy: LocalCopy | None, *_: None) -> News:
    """`pickled` holds the work, its tiles, the stack unless there is a `copy`, and the sink.

    Without a sink, the driver fetches the outputs.
    """
    import distributed

    reuse_freed_blocks()
    worker, (work, positions, array, write) = distributed.get_worker(), pickle.loads(pickled)
    outbox = _outboxes[name] = _Outbox(tiles=queue.Queue(0 if write else _UNFETCHED_TILES))

    def deliver(position: Position, outputs: Fields) -> None:
        if write:
            write(position, outputs)
        while True:
            with suppress(queue.Full):
                return outbox.tiles.put((position, {} if write else outputs), timeout=_WAIT_SECONDS)
            checkpoint()

    control = Control(
        worker.state.nthreads,
        cancel=_TaskState(worker, name),
        advance=lambda share: setattr(outbox, "share_done", share),
        scratch=Path(worker.local_directory),
    )
    try:
        run_tiles(work, positions, copy or array, deliver, control)
    finally:
        del _outboxes[name]
    return News(1.0, [*outbox.tiles.queue])
