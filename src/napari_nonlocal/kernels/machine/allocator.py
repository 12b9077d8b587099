"""glibc maps each large block afresh, and the system must then clear every page of it.

Its settings hold for the whole process, so only the command and a cluster's workers change them.
"""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -3, -4, -8  # from malloc.h


def reuse_freed_memory() -> None:
    """Keep up to half a gigabyte."""
    _set({_M_ARENA_MAX: 1, _M_MMAP_MAX: 0, _M_TRIM_THRESHOLD: 500_000_000})


def reuse_freed_blocks() -> None:
    """Take the most that glibc would choose itself. dask keeps it from choosing, in a worker."""
    _set({_M_MMAP_THRESHOLD: 2**25, _M_TRIM_THRESHOLD: 2**26})


def _set(options: dict[int, int]) -> None:
    if platform.libc_ver()[0] == "glibc":
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)
