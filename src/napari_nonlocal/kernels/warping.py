"""Warping frames cell by cell: each is shifted as a whole, to a fraction of a pixel.

No value depends on where a block starts, since only the displacement is rounded.
"""

import numpy as np

from napari_nonlocal.kernels.cells import CELL
from napari_nonlocal.kernels.machine.buffers import aligned_zeros, contiguous
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.lanes import add_parts, load_parts
from napari_nonlocal.kernels.machine.simd import LANES, splat, store
from napari_nonlocal.kernels.region import Block, Integers

MARGIN = 4  # pixels that interpolation reads on each side

_TAPS = 2 * MARGIN
_PADDING = MARGIN + CELL  # so that a cell may lie just beyond the border
_WIDE = LANES // 2  # of a cell's rows after the pass along Y
_PHASES = 32  # places between two pixels
_KAISER_BETA = 4.0


def _windowed_sinc() -> Block:
    """Return the taps for each phase. They keep white noise nearly white."""
    distances = np.arange(_TAPS) - (MARGIN - 1) - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distances) * np.i0(_KAISER_BETA * np.sqrt(1 - (distances / MARGIN) ** 2))
    taps /= taps.sum(axis=1, keepdims=True)
    # The window would displace a ramp. The least change that mends this leaves phase 0 alone.
    moments = np.stack([np.ones_like(distances), distances], axis=1)
    taps -= (np.linalg.pinv(moments) @ (moments @ taps[..., None] - [[1], [0]]))[..., 0]
    return taps.round(8).astype(np.float32)


_ALONG_Y = _windowed_sinc()
# Each tap fills half a vector. One more phase has zeros, for the cell that an odd row lacks.
_ALONG_X = np.repeat(np.vstack([_ALONG_Y, np.zeros(_TAPS, np.float32)]), _WIDE, axis=1)


@inlined
def _place(displacement: float, pixel: int, size: int) -> tuple[int, int]:
    """Return the padded line of a displaced cell's first tap, and its phase."""
    place = int(np.rint(displacement * np.float32(_PHASES)))
    line = pixel + place // _PHASES + CELL
    line = min(abs(line), max(2 * (size + CELL - 1) - abs(line), 0))  # mirrored, if it is far out
    return line + 1, place % _PHASES


@inlined
def _shift_along_y(plane: Block, at: int, taps: Block, held: Block, to: int) -> None:
    line, upper, lower = plane.shape[1], splat(0.0), splat(0.0)
    for tap in range(_TAPS):
        row = at + tap * line
        upper += load_parts(plane, (row, row + line)) * taps[tap]
        lower += load_parts(plane, (row + 2 * line, row + 3 * line)) * taps[tap]
    store(held, to, upper)
    store(held, to + LANES, lower)


@inlined
def _shift_two_along_x(
    held: Block, at: int, taps: Block, phases: tuple[int, int], target: Block, to: tuple[int, int]
) -> None:
    total, line = splat(0.0), target.shape[1]
    for tap in range(_TAPS):
        a, b, weights = at + tap, at + tap + CELL * _WIDE, tap * _WIDE
        rows = (
            a,
            a + _WIDE,
            a + 2 * _WIDE,
            a + 3 * _WIDE,
            b,
            b + _WIDE,
            b + 2 * _WIDE,
            b + 3 * _WIDE,
        )
        total += load_parts(held, rows) * load_parts(
            taps, (phases[0] + weights, phases[1] + weights)
        )
    a, b = to
    rows = a, a + line, a + 2 * line, a + 3 * line, b, b + line, b + 2 * line, b + 3 * line
    add_parts(target, rows, total)


@kernel
def _warp(
    padded: Block,
    frames: Integers,
    displacement: Block,
    corner: tuple[int, int],
    taps: tuple[Block, Block],
    held: Block,
    places: Integers,
    target: Block,
) -> None:
    line, count = padded.shape[3], displacement.shape[3]
    height, width = padded.shape[2] - 2 * _PADDING, line - 2 * _PADDING - _WIDE
    starts, phases_y, phases_x = places[0], places[1], places[2]
    phases_x[count] = _PHASES * _TAPS * _WIDE
    for number, frame in enumerate(frames):
        for row in range(displacement.shape[2]):
            for n in range(count):
                y, down = _place(displacement[0, number, row, n], corner[0] + row * CELL, height)
                x, along = _place(displacement[1, number, row, n], corner[1] + n * CELL, width)
                starts[n], phases_y[n], phases_x[n] = y * line + x, down, along * _TAPS * _WIDE
            for colour in range(len(padded)):
                plane, made = padded[colour, frame], target[colour, number]
                for n in range(count):
                    _shift_along_y(plane, starts[n], taps[0][phases_y[n]], held, n * CELL * _WIDE)
                for n in range(0, count, 2):
                    first = row * CELL * made.shape[1] + n * CELL
                    to, phases = (
                        (first, first + CELL * (n + 1 < count)),
                        (phases_x[n], phases_x[n + 1]),
                    )
                    _shift_two_along_x(held, n * CELL * _WIDE, taps[1], phases, made, to)


def padded_for_warping(block: Block) -> Block:
    widths = [(0, 0)] * (block.ndim - 2) + [(_PADDING, _PADDING), (_PADDING, _PADDING + _WIDE)]
    return contiguous(np.pad(block, widths, mode="reflect"))


def warped(
    padded: Block, frames: Integers, displacement: Block, corner: tuple[int, ...] = (0, 0)
) -> Block:
    """Read each of `frames` at its displaced cells. Beyond the borders, frames are mirrored.

    `padded` and the result are (colours, frames, height, width). The result has the whole cells of
    `displacement`, the first of which starts at pixel `corner` of the frames.
    """
    rows, columns = displacement.shape[-2:]
    target = np.zeros((len(padded), len(frames), CELL * rows, CELL * columns), np.float32)
    work = aligned_zeros((columns + 1) * CELL * _WIDE), np.empty((3, columns + 1), np.int64)
    frames, nodes = np.array(frames, np.int64), contiguous(displacement[:2])
    _warp(padded, frames, nodes, (corner[0], corner[1]), (_ALONG_Y, _ALONG_X), *work, target)
    return target
