"""How much a run may hold in memory, and how much beyond that it will put on disk."""

import math

import numpy as np
import psutil

from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tasks import Node, Task, Work, in_order, inputs_of, sections
from napari_nonlocal.stack.tiles import shape_of

_HELD_BYTES_PER_THREAD = 200_000_000
_LEEWAY = 1.25  # threads do not keep to the order exactly


def memory_budget(threads: int) -> int:
    return min(_HELD_BYTES_PER_THREAD * max(threads, 2), psutil.virtual_memory().total // 4)


def scratch_bytes(work: Work, array: Array, threads: int) -> int:
    """About the most that is on disk at once, going by the first section."""
    order = in_order(next(sections(work, threads)))
    if not any(isinstance(node, Task) and node.size for node in order):  # it has no stages
        return 0
    last_users = {earlier: node for node in order for earlier in inputs_of(node)}
    per_pixel = 0 if isinstance(array, np.ndarray) else np.dtype(array.dtype).itemsize

    def size(node: Node) -> int:
        return node.size if isinstance(node, Task) else per_pixel * math.prod(shape_of(node.index))

    held = most = 0
    for node in order:
        held += size(node)
        most = max(most, held)
        held -= sum(
            size(earlier) for earlier in set(inputs_of(node)) if last_users[earlier] is node
        )
    return max(round(most * _LEEWAY) - memory_budget(threads), 0)


def scratch_note(size: int) -> str:
    return f"It needs up to {max(size / 1e9, 0.1):.1f} GB of temporary disk space." if size else ""
