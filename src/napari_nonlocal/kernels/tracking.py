"""Following cells through the motion from frame to frame.

The motion is (directions, fields, frames, rows, columns): onward and then back, each with the
displacement along Y and X and the confidence in it. A track has those three fields too.
"""

import numpy as np

from napari_nonlocal.kernels.cells import CELL
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.region import Block, Integers

FIELDS, CONFIDENCE = 3, 2  # how many; the number of the last
_PER_CELL = np.float32(1 / CELL)


@inlined
def _step_at(
    fields: Block, frame: int, row: int, column: int, down: float, along: float
) -> tuple[float, float, float]:
    """Return the fields of the cell that a cell has been displaced into."""
    y = np.uint64(min(max(row + int(np.rint(down * _PER_CELL)), 0), fields.shape[2] - 1))
    x = np.uint64(min(max(column + int(np.rint(along * _PER_CELL)), 0), fields.shape[3] - 1))
    return fields[0, frame, y, x], fields[1, frame, y, x], fields[CONFIDENCE, frame, y, x]


@kernel
def _follow(
    motion: Block,
    starts: Integers,
    stops: Integers,
    corner: tuple[int, int],
    room: tuple[Block, Block],
    tracks: Block,
) -> None:
    for number in range(len(starts)):
        step = 1 if stops[number] > starts[number] else -1
        fields = motion[0 if step > 0 else 1]
        for frame in range(starts[number], stops[number], step):
            for row in range(tracks.shape[2]):
                downs, alongs = tracks[0, number, row], tracks[1, number, row]
                confidences = tracks[CONFIDENCE, number, row]
                for n in range(len(downs)):
                    y, x = downs[n], alongs[n]
                    dy, dx, sure = _step_at(fields, frame, corner[0] + row, corner[1] + n, y, x)
                    downs[n] = min(max(y + dy, room[0][0, row]), room[0][1, row])
                    alongs[n] = min(max(x + dx, room[1][0, n]), room[1][1, n])
                    beyond = abs(y + dy - downs[n]) + abs(x + dx - alongs[n])
                    confidences[n] = min(confidences[n], sure, max(np.float32(1) - beyond, 0))


def follow(
    motion: Block,
    starts: Integers,
    stops: Integers,
    corner: tuple[int, int],
    room: tuple[Block, Block],
    tracks: Block,
) -> None:
    """Extend each of `tracks` in place, from its frame in `starts` to that in `stops`.

    The tracks start at cell `corner` of the motion. `room` has the least and the most displacement
    of each row and of each column. A track that would go further stays there, without confidence.
    """
    _follow(motion, np.array(starts, np.int64), np.array(stops, np.int64), corner, room, tracks)


@kernel
def _invert(onward: Block, back: Block) -> None:
    for frame in range(onward.shape[1]):
        for row in range(onward.shape[2]):
            for column in range(onward.shape[3]):
                y, x = onward[0, frame, row, column], onward[1, frame, row, column]
                y, x, _ = _step_at(onward, frame, row, column, -y, -x)
                dy, dx, sure = _step_at(onward, frame, row, column, -y, -x)
                y, x, missed = -dy, -dx, (y - dy) * (y - dy) + (x - dx) * (x - dx)
                back[0, frame, row, column], back[1, frame, row, column] = y, x
                back[CONFIDENCE, frame, row, column] = sure / (np.float32(1) + missed)


def inverted(onward: Block) -> Block:
    """Find the way back by fixed-point iteration, which fails where something was uncovered."""
    back = np.empty(onward.shape, np.float32)
    _invert(contiguous(onward), back)
    return back
