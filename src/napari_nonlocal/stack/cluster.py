"""Running a job on a dask.distributed cluster, whose workers read and write for themselves."""

import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.stack.run import Control, Sink
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.task_queue import TaskQueue
from napari_nonlocal.stack.tasks import Node, Read, Work, sections
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.box import Index, index_of
from napari_nonlocal.stages.stage import Fields

_TASKS_PER_THREAD = 8
_POLL_SECONDS = 0.05
_CONNECT_SECONDS = 10


def run_on_cluster(
    work: Work, array: Array, write: Sink, control: Control, done: set[Position], scheduler: Any
) -> None:
    """`scheduler` is an address or a client. Only a few tasks for each thread are out at once."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise ValueError("A cluster needs the 'distributed' extra of napari-nonlocal.") from None

    # Each task carries all that it needs, so a worker that dies takes nothing unique with it.
    stack = cloudpickle.dumps(None if isinstance(array, np.ndarray) else array)
    sink = cloudpickle.dumps(write)
    queue, finished = TaskQueue(sections(work, 0, done)), len(done)
    futures: dict[Node, Any] = {}  # while another task may need them
    running: list[Node] = []

    def submit(node: Node) -> Any:
        if isinstance(node, Read):
            if isinstance(array, np.ndarray):
                return client.submit(np.asarray, array[index_of(node.box)], pure=False)
            return client.submit(partial(_read, stack, index_of(node.box)), pure=False)
        compute = node.compute
        if node in queue.positions:
            compute = partial(_write, sink, queue.positions[node], compute)
        return client.submit(compute, *(futures[one] for one in node.inputs), pure=False)

    with ExitStack() as cleanup:
        client = scheduler
        if isinstance(scheduler, str):
            connection = distributed.Client(
                scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
            client = cleanup.enter_context(connection)
        cleanup.callback(lambda: client.cancel(list(futures.values())))
        control.report(finished, len(work.plan))
        while finished < len(work.plan):
            room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
            for node in queue.upcoming(max(room, 0)):
                futures[node] = submit(node)
                queue.start(node)
                running.append(node)
            time.sleep(_POLL_SECONDS)
            if control.cancelled():
                raise Cancelled("The run was cancelled.")
            for node in [node for node in running if futures[node].done()]:
                if futures[node].status != "finished":
                    futures[node].result()
                running.remove(node)
                if node in queue.positions:
                    del futures[node]
                    control.report(finished := finished + 1, len(work.plan))
                for spent in queue.finish(node):
                    if spent not in running:
                        del futures[spent]
            control.advance(min((len(done) + queue.progress) / len(work.plan), 1))


def _read(stack: bytes, index: Index) -> NDArray[Any]:
    piece = pickle.loads(stack)[index]
    if dask.is_dask_collection(piece):
        piece = piece.compute(scheduler="synchronous")
    return np.asarray(piece)


def _write(sink: bytes, position: Position, compute: Callable[..., Fields], *inputs: Any) -> None:
    pickle.loads(sink)(position, compute(*inputs))
