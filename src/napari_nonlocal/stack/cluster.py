"""Running a job on a dask.distributed cluster, whose workers read and write for themselves."""

import itertools
import pickle
import time
from contextlib import ExitStack
from typing import Any

import dask
import numpy as np

from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.stack.job import Work
from napari_nonlocal.stack.run import Control, Sink
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tiles import Position

_TASKS_PER_THREAD = 3
_POLL_SECONDS = 0.05
_CONNECT_SECONDS = 10


def run_on_cluster(
    work: Work, array: Array, write: Sink, control: Control, done: set[Position], scheduler: Any
) -> None:
    """`scheduler` is an address or a client. Only a few tiles for each thread are out at once."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise ValueError("A cluster needs the 'distributed' extra of napari-nonlocal.") from None

    in_memory = isinstance(array, np.ndarray)
    # Each task carries all that it needs, so a worker that dies takes nothing unique with it.
    parcel = cloudpickle.dumps((work, None if in_memory else array, write))
    waiting = (
        position for position in itertools.product(*work.plan.everything) if position not in done
    )
    finished, running = len(done), list[Any]()
    with ExitStack() as cleanup:
        client = scheduler
        if isinstance(scheduler, str):
            connection = distributed.Client(
                scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
            client = cleanup.enter_context(connection)
        cleanup.callback(lambda: client.cancel(running))
        control.report(finished, len(work.plan))
        while finished < len(work.plan):
            room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
            for position in itertools.islice(waiting, max(room, 0)):
                piece = array[work.plan.tile(position).padded] if in_memory else None
                running.append(client.submit(_run_tile, parcel, position, piece, pure=False))
            time.sleep(_POLL_SECONDS)
            if control.cancelled():
                raise Cancelled("The run was cancelled.")
            for future in [future for future in running if future.done()]:
                future.result()
                running.remove(future)
                finished += 1
                control.report(finished, len(work.plan))


def _run_tile(parcel: bytes, position: Position, piece: Array) -> None:
    work, array, write = pickle.loads(parcel)
    tile = work.plan.tile(position)
    if piece is None:
        piece = array[tile.padded]
    if dask.is_dask_collection(piece):
        piece = piece.compute(scheduler="synchronous")
    write(position, work(np.asarray(piece), tile))
