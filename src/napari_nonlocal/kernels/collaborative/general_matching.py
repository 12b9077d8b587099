"""Block matching for patches and groups of any size."""

from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.jit import called, inlined
from napari_nonlocal.kernels.machine.simd import LANES, load, splat, store
from napari_nonlocal.kernels.region import Block, Integers


class Window(NamedTuple):
    """Flat images of (colours, depth, height, width), and where patches may be sought in them."""

    height: int
    width: int
    last_frame: int  # the last corner at which a patch fits
    last_row: int
    last_column: int
    frames: int  # how far to search
    radius: int


@inlined
def _replace_worst(distances: Block, members: Integers, distance: float, corner: int) -> None:
    """Sift down a heap whose root is the worst member."""
    parent, size = 0, len(members)
    for _ in range(size):
        first = 2 * parent + 1
        if first >= size:
            break
        second = min(first + 1, size - 1)
        child = second if distances[second] > distances[first] else first
        if distances[child] <= distance:
            break
        distances[parent], members[parent] = distances[child], members[child]
        parent = child
    distances[parent], members[parent] = distance, corner


@called
def find_group(
    window: Window,
    guide: Block,
    offsets: Integers,
    frame: int,
    row: int,
    column: int,
    line: Block,
    distances: Block,
    members: Integers,
) -> int:
    """Put the corners of the nearest patches first in `members`, and return how many there are.

    `offsets` leads from a corner to each pixel of its patch. `guide` has a vector to spare.
    """
    reference = (frame * window.height + row) * window.width + column
    left = max(column - window.radius, 0)
    right = min(column + window.radius, window.last_column) + 1
    for slot in range(len(members)):
        distances[slot], members[slot] = np.inf, -1
    _replace_worst(distances, members, -1.0, reference)

    # Outward from the reference: good matches come early, and ties go to the nearest.
    for frame_step in range(2 * window.frames + 1):
        t = frame + (frame_step + 1) // 2 * (1 - frame_step % 2 * 2)
        for row_step in range(2 * window.radius + 1):
            y = row + (row_step + 1) // 2 * (1 - row_step % 2 * 2)
            if t < 0 or t > window.last_frame or y < 0 or y > window.last_row:
                continue
            for x in range(left, right, LANES):
                first = (t * window.height + y) * window.width + x
                total = splat(0.0)
                for offset in offsets:
                    difference = load(guide, first + offset) - guide[np.uint64(reference + offset)]
                    total += difference * difference
                store(line, 0, total)
                for lane in range(min(LANES, right - x)):
                    if line[lane] < distances[0] and first + lane != reference:
                        _replace_worst(distances, members, line[lane], first + lane)

    count = 0
    for corner in members:
        members[count] = corner
        count += corner >= 0
    return count
