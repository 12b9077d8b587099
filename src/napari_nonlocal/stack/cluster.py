"""Running a job on a dask.distributed cluster, whose workers read and write for themselves.

Each worker is given a section at a time, as one task. A task for each chunk of each stage would be
more than dask's scheduler can hand out to a few dozen cores.
"""

import errno
import math
import sys
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.stack import worker
from napari_nonlocal.stack.run import Control, Sink
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.spill import held_bytes, memory_budget
from napari_nonlocal.stack.tasks import Read, Work, section_tiles, tasks_of
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.box import Box, hull, index_of, volume
from napari_nonlocal.stages.chain import in_order

_POLL_SECONDS = 0.05
_NEWS_SECONDS = 0.05  # for each busy worker, so that the messages do not grow with their number
_CONNECT_SECONDS = 10
_MOST_LOSSES = 3  # of workers on one tile, beyond which it is taken to be what kills them

Result = TypeVar("Result")


def active_client() -> Any:
    """Return the client on which dask would compute, if any. A worker's own tasks stay on it."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    with suppress(ValueError):
        distributed.get_worker()
        return None
    import dask

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if isinstance(client, distributed.Client) else None


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield the client for an address or a client, and None for None."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        import distributed
    except ImportError:
        raise ValueError("A cluster needs the 'distributed' extra of napari-nonlocal.") from None
    with distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        yield client


def require_room(client: Any, work: Work, array: Array) -> None:
    """Workers keep their scratch files in their own folders. More workers may be on the way."""
    rooms = client.run(worker.room, on_error="ignore").values()
    if not rooms:
        return
    first = next(section_tiles(work, max(room.threads for room in rooms)))
    first = first[: math.ceil(len(work.plan) / len(rooms))]
    held, copied = held_bytes(tasks_of(work, first), array), 0
    if not _is_file(array):
        copied = volume(hull(_reads(work, first))) * np.dtype(array.dtype).itemsize
    needed = Counter[str]()
    for room in rooms:
        needed[room.host] += max(held - memory_budget(room.threads), 0) + copied
        if needed[room.host] > room.free_bytes:
            message = (
                f"The run needs {needed[room.host] / 1e9:.2f} GB of scratch space, but the workers "
                f"have {room.free_bytes / 1e9:.2f} GB free on {room.host}. Give them another "
                "local_directory"
            )
            raise OSError(errno.ENOSPC, message)


def call_on_worker(client: Any, function: Callable[[Control], Result]) -> Result:
    """The function is given that worker's threads."""
    import cloudpickle

    result: Result = client.submit(worker.call, cloudpickle.dumps(function), pure=False).result()
    return result


def run_on_cluster(
    client: Any,
    work: Work,
    array: Array,
    write: Sink,
    control: Control,
    done: Set[Position] = frozenset(),
    *,
    writes_here: bool = False,
) -> None:
    """Workers write, unless `writes_here`."""
    driver = _Driver(client, work, array, write, control, done, writes_here)
    try:
        driver.until_done()
    finally:
        for address in list(driver.busy):
            driver.withdraw(address)


@dataclass
class _Assignment:
    """The tiles that one worker was given."""

    future: Any
    copy: worker.LocalCopy | None
    count: int
    left: dict[Position, None]  # in their order
    share_done: float = 0.0  # early stages finish long before any tile does


class _Driver:
    def __init__(
        self,
        client: Any,
        work: Work,
        array: Array,
        write: Sink,
        control: Control,
        done: Set[Position],
        writes_here: bool,
    ) -> None:
        self._client, self._work, self._array, self._control = client, work, array, control
        self._write, self._writes_here = write, writes_here
        self._skipped, self._finished = done, len(done)
        self._sections: Iterator[list[Position]] | None = None  # sized once there is a worker
        self._waiting: deque[list[Position]] = deque()
        self._losses = Counter[Position]()
        self._call_for_workers: Any = None
        self.busy: dict[str, _Assignment] = {}

    def until_done(self) -> None:
        control, total, due = self._control, len(self._work.plan), 0.0
        control.report(self._finished, total)
        while self._finished < total:
            if control.cancelled():
                raise Cancelled("The run was cancelled.")
            if time.monotonic() >= due or any(one.future.done() for one in self.busy.values()):
                threads = self._client.nthreads()  # workers come and go
                self._collect(threads)
                self._hand_out(threads)
                due = time.monotonic() + _NEWS_SECONDS * len(self.busy)
                ahead = (
                    max(len(one.left) - (1 - one.share_done) * one.count, 0)
                    for one in self.busy.values()
                )
                control.advance(min((self._finished + sum(ahead)) / total, 1))
            time.sleep(_POLL_SECONDS)

    def _collect(self, present: dict[str, int]) -> None:
        names = {at: one.future.key for at, one in self.busy.items() if at in present}
        if names:
            ask = partial(self._client.run, worker.news, names, workers=[*names])
            for address, news in ask(on_error="ignore").items():
                self._take(self.busy[address], news)
        for address, assignment in list(self.busy.items()):
            if assignment.future.status in ("finished", "error", "cancelled"):
                with suppress(TimeoutError):  # its worker has gone since
                    self._take(assignment, assignment.future.result(_CONNECT_SECONDS))
            elif address in present:
                continue
            self.withdraw(address)
            if left := [*assignment.left]:
                self._waiting.appendleft(left)
                self._losses[left[0]] += 1
                if self._losses[left[0]] > _MOST_LOSSES:
                    raise OSError(
                        f"{self._losses[left[0]]} workers were lost on the same part of the stack. "
                        "They may lack memory: give them more for each thread."
                    )

    def _take(self, assignment: _Assignment, news: worker.News) -> None:
        assignment.share_done = max(assignment.share_done, news.share_done)
        for position, outputs in news.tiles:
            if position in assignment.left:
                if self._writes_here:
                    self._write(position, outputs)
                del assignment.left[position]
                self._finished += 1
                self._control.report(self._finished, len(self._work.plan))

    def _hand_out(self, threads: dict[str, int]) -> None:
        """Near the end, and in a small stack, sections are split so that no worker is idle."""
        if not threads:  # an adaptive cluster starts none until it has a task
            self._call_for_workers = self._call_for_workers or self._client.submit(int, pure=False)
            return
        self._call_for_workers = None
        if self._sections is None:
            self._sections = section_tiles(self._work, max(threads.values()), self._skipped)
        given = sum(len(one.left) for one in self.busy.values())
        most = math.ceil((len(self._work.plan) - self._finished - given) / len(threads))
        idle = [*threads.keys() - self.busy.keys()] if most else []
        rooms = self._client.run(worker.room, workers=idle, on_error="ignore") if idle else {}
        for address, room in rooms.items():
            tiles = self._waiting.popleft() if self._waiting else next(self._sections, None)
            if not tiles:
                return
            if tiles[most:]:
                self._waiting.appendleft(tiles[most:])
            self.busy[address] = self._assign(address, room.folder, tiles[:most])

    def _assign(self, address: str, folder: str, tiles: list[Position]) -> _Assignment:
        """Each task carries all that it needs, so a worker that dies takes nothing unique."""
        import cloudpickle

        name, array, copy, copying = f"denoise-{uuid.uuid4().hex}", self._array, None, []
        submit = partial(self._client.submit, pure=False, workers=[address])
        if not _is_file(array):
            reads = _reads(self._work, tiles)
            copy = worker.LocalCopy(f"{folder}/{name}", hull(reads), np.dtype(array.dtype))
            created = submit(copy.create)
            copying = [
                submit(partial(copy.put, box), self._piece(box, address), created) for box in reads
            ]
        sink = None if self._writes_here else self._write
        pickled = cloudpickle.dumps((self._work, tiles, array if _is_file(array) else None, sink))
        future = submit(partial(worker.run_section, name, pickled, copy), *copying, key=name)
        return _Assignment(future, copy, len(tiles), dict.fromkeys(tiles))

    def _piece(self, box: Box, address: str) -> Any:
        """Take it without the rest of a dask graph, which may be pixels."""
        import dask  # slow to import, and threads do without it

        piece = self._array[index_of(box)]
        if not dask.is_dask_collection(piece):
            return piece
        (piece,) = dask.optimize(piece)
        return self._client.compute(piece, workers=[address], allow_other_workers=True)

    def withdraw(self, address: str) -> None:
        assignment = self.busy.pop(address)
        assignment.future.cancel()
        if assignment.copy and address in self._client.nthreads():
            self._client.run(assignment.copy.remove, workers=[address], on_error="ignore")


def _is_file(array: Array) -> bool:
    return not (isinstance(array, np.ndarray) or hasattr(array, "__dask_graph__"))


def _reads(work: Work, tiles: list[Position]) -> list[Box]:
    return [node.box for node in in_order(tasks_of(work, tiles)) if isinstance(node, Read)]
