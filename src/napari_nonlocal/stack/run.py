"""Running a job on this machine's threads, batch by batch, with progress and cancel."""

import itertools
import math
import threading
import warnings
from collections.abc import Callable, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Protocol

import dask.system
import dask.threaded
import numpy as np
import psutil
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.interrupt import stopping_when
from napari_nonlocal.noise.models import DataWarning
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.job import Job, Outputs, Work
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.tiles import Box, Position, relative

_BATCH_PIXELS_PER_WORKER = 12_000_000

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


def run_boxes(
    job: Job, array: Array, box: Index, parts: list[Index], control: Control
) -> list[Outputs]:
    """Denoise parts of `box` side by side, whatever the tile plan."""
    covered = job.plan.padded(box)
    (pixels,) = read(array, [covered], control.threads)

    def denoise_part(core: Index) -> Outputs:
        tile = job.plan.tile_around(core)
        with stopping_when(control.cancelled):
            return job(pixels[relative(tile.padded, covered)], tile)

    with ThreadPoolExecutor(control.threads) as pool:
        return list(pool.map(denoise_part, parts))


def run(
    job: Work, array: Array, write: Sink, control: Control, skip: Set[Position] = frozenset()
) -> None:
    """Hand every tile but those in `skip` to `write`, which is called from several threads."""
    plan, done, failed = job.plan, itertools.count(len(skip) + 1), threading.Event()
    batches = plan.batches(_BATCH_PIXELS_PER_WORKER * control.threads, control.threads)

    def should_stop() -> bool:
        return failed.is_set() or control.cancelled()

    def denoise_tile(pixels: NDArray[Any], covered: Index, position: Position) -> None:
        tile = plan.tile(position)
        with stopping_when(should_stop):
            write(position, job(pixels[relative(tile.padded, covered)], tile))

    def denoise_batch(batch: Box, pool: ThreadPoolExecutor) -> None:
        positions = [position for position in itertools.product(*batch) if position not in skip]
        if not positions:
            return
        covered = plan.padded(plan.core(batch))
        with stopping_when(should_stop):
            (pixels,) = read(array, [covered], control.threads)
        tasks = {
            # Of independent tasks, dask starts the one with the highest key first.
            ("tile", *(-n for n in position)): (partial(denoise_tile, pixels, covered, position),)
            for position in positions
        }
        after_each = (None, None, None, lambda *_: control.report(next(done), len(plan)), None)
        dask.threaded.get(tasks, list(tasks), pool=pool, callbacks=[after_each])

    control.report(len(skip), len(plan))
    # Leaving the pool waits for its threads, so nothing is written after an error or Ctrl-C.
    with ThreadPoolExecutor(control.threads) as pool:
        try:
            for batch in batches:
                denoise_batch(batch, pool)
        finally:
            failed.set()
