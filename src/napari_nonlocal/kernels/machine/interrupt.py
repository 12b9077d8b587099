"""Stopping a tile between two kernel calls, so that Cancel need not wait for the whole tile."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


class Cancelled(Exception):  # noqa: N818 - not an error, and named as in concurrent.futures
    """The run was stopped on request, and has no result.

    Examples
    --------
    >>> import threading
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> cancel = threading.Event()
    >>> cancel.set()
    >>> try:
    ...     nl.denoise(np.zeros((64, 64)), noise=nl.Gaussian(1), cancel=cancel)
    ... except nl.Cancelled:
    ...     print("stopped")
    stopped
    """


@contextmanager
def stopping_when(should_stop: Callable[[], bool]) -> Iterator[None]:
    token = _should_stop.set(should_stop)
    try:
        checkpoint()
        yield
    finally:
        _should_stop.reset(token)


def checkpoint() -> None:
    if _should_stop.get()():
        raise Cancelled("The run was cancelled.")


def map_on_threads(
    function: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> list[Outcome]:
    """The calls stop when the caller's work is to stop."""
    pool = ThreadPoolExecutor(threads)
    try:
        calls = [pool.submit(copy_context().run, function, item) for item in items]
        return [call.result() for call in calls]
    finally:
        pool.shutdown(cancel_futures=True)
