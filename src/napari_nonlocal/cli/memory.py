"""How the command's process manages memory. A library must leave that to its caller."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from glibc's malloc.h
_KEPT_BYTES = 500_000_000


def reuse_freed_memory() -> None:
    """glibc maps each large block afresh, and the system must then clear every page of it."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in (_M_ARENA_MAX, 1), (_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, _KEPT_BYTES):
            ctypes.CDLL(None).mallopt(option, value)


@contextmanager
def importing() -> Iterator[None]:
    """Searching the libraries' objects for garbage would take a quarter of a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
