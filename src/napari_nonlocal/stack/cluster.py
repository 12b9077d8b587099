"""Running a job on a dask.distributed cluster, whose workers read and write for themselves."""

import errno
import math
import pickle
import shutil
import socket
import sys
import time
from collections.abc import Callable, Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.stack.run import Control, Sink
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.spill import held_bytes
from napari_nonlocal.stack.task_queue import TaskQueue
from napari_nonlocal.stack.tasks import Node, Read, Work, sections
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.box import Index, index_of
from napari_nonlocal.stages.stage import Fields

_TASKS_PER_THREAD = 8
_POLL_SECONDS, _COUNT_SECONDS = 0.05, 2
_CONNECT_SECONDS = 10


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
    """Workers spill what their memory cannot hold to their own folders. More may be on the way."""
    rooms = client.run(_room, on_error="ignore").values()
    needed = held_bytes(work, array, 0) - sum(memory for _, _, memory in rooms)
    if rooms and needed > (free := sum({host: disk for host, disk, _ in rooms}.values())):
        message = (
            f"The run needs {needed / 1e9:.2f} GB of scratch space, but the workers have "
            f"{free / 1e9:.2f} GB free. Give them more memory, or another local_directory"
        )
        raise OSError(errno.ENOSPC, message)


def _room(dask_worker: Any) -> tuple[str, int, float]:
    import dask

    limit = dask_worker.memory_manager.memory_limit or psutil.virtual_memory().total
    share = dask.config.get("distributed.worker.memory.target") or 1
    return socket.gethostname(), shutil.disk_usage(dask_worker.local_directory).free, share * limit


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
    """Only a few tasks for each thread are out at once. Workers write, unless `writes_here`."""
    import cloudpickle
    import dask  # slow to import, and threads do without it

    # Each task carries all that it needs, so a worker that dies takes nothing unique with it.
    is_file = not (isinstance(array, np.ndarray) or dask.is_dask_collection(array))
    stack = cloudpickle.dumps(array if is_file else None)
    sink = cloudpickle.dumps(None if writes_here else write)
    queue, finished = TaskQueue(sections(work, 0, done)), len(done)
    futures: dict[Node, Any] = {}  # while another task may need them
    running: list[Node] = []
    threads, counted = 1, -math.inf

    def submit(node: Node) -> Any:
        if isinstance(node, Read):
            if is_file:
                return client.submit(partial(_read, stack, index_of(node.box)), pure=False)
            piece = array[index_of(node.box)]
            if dask.is_dask_collection(piece):  # without the rest of the graph, which may be pixels
                piece = client.compute(dask.optimize(piece)[0])
            return client.submit(np.asarray, piece, pure=False)
        compute = node.compute
        if node in queue.positions and not writes_here:
            compute = partial(_write, sink, queue.positions[node], compute)
        return client.submit(compute, *(futures[one] for one in node.inputs), pure=False)

    with ExitStack() as cleanup:
        cleanup.callback(lambda: client.cancel(list(futures.values())))
        control.report(finished, len(work.plan))
        while finished < len(work.plan):
            if time.monotonic() >= counted + _COUNT_SECONDS:  # workers come and go
                threads, counted = max(sum(client.nthreads().values()), 1), time.monotonic()
            room = _TASKS_PER_THREAD * threads - len(running)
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
                    if writes_here:
                        write(queue.positions[node], futures[node].result())
                    del futures[node]
                    control.report(finished := finished + 1, len(work.plan))
                for spent in queue.finish(node):
                    if spent not in running:
                        del futures[spent]
            control.advance(min((len(done) + queue.progress) / len(work.plan), 1))


def _read(stack: bytes, index: Index) -> NDArray[Any]:
    return np.asarray(pickle.loads(stack)[index])


def _write(sink: bytes, position: Position, compute: Callable[..., Fields], *inputs: Any) -> None:
    pickle.loads(sink)(position, compute(*inputs))
