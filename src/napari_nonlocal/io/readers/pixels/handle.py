"""A file that is slow to open, and so stays open for as long as its pixels are in use."""

import math
import threading
import time
import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

Opener = Callable[..., AbstractContextManager[Any]]

_LINGER_SECONDS = 30.0

_received: dict[tuple[Any, ...], "Handle"] = {}


class Handle:
    """Opens on first use, serves one thread at a time, and closes when nothing refers to it."""

    def __init__(self, opener: Opener, path: Path, *arguments: Hashable) -> None:
        status = path.stat()
        self._order: tuple[Any, ...] = opener, path, *arguments
        self._version = status.st_mtime_ns, status.st_size
        self._lock, self._cleanup, self._opened = threading.RLock(), ExitStack(), None
        self.last_use = time.monotonic()
        weakref.finalize(self, self._cleanup.close)

    @contextmanager
    def use(self) -> Iterator[Any]:
        with self._lock:
            self.last_use = time.monotonic()
            if self._opened is None:
                opener, *arguments = self._order
                self._opened = self._cleanup.enter_context(opener(*arguments))
            yield self._opened

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self._order, self._version)


def _shared(order: tuple[Any, ...], version: object) -> Handle:
    """Each task of a cluster's worker brings a copy. While they keep coming, all are the same."""
    if (handle := _received.get(key := (*order, version))) is None:
        handle = _received[key] = Handle(*order)
        threading.Thread(target=_forget_when_idle, args=(key,), daemon=True).start()
    handle.last_use = time.monotonic()
    return handle


def _forget_when_idle(key: tuple[Any, ...]) -> None:
    while time.monotonic() < getattr(_received.get(key), "last_use", -math.inf) + _LINGER_SECONDS:
        time.sleep(1)
    _received.pop(key, None)
