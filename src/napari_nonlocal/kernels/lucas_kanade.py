"""The normal equations of Lucas and Kanade (1981), cell by cell, and their solution in windows.

Each cell's equations are `A·(u - current) = b`. They add up over a window even where the current
displacements differ, so one warp serves windows of all sizes.
"""

from typing import Any

import numpy as np

from napari_nonlocal.kernels.cells import CELL, cell_count, move_to_cells
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.simd import LANES, add, load
from napari_nonlocal.kernels.region import Block

# The fields of the equations: the symmetric A, then b, and the pixels that they come from.
YY, YX, XX, B_Y, B_X, PIXELS = range(6)
_HALF = np.float32(0.5)


@kernel
def _sum_cells(
    first: Block, second: Block, planes: tuple[int, int], halves: Block, lines: Block, sums: Block
) -> None:
    """`halves` is a half for each pixel of a row that has both its neighbours, and else 0."""
    height, width = first.shape[1:]
    for plane in range(*planes):
        for row in range(sums.shape[2]):
            for y in range(max(row * CELL, 1), min((row + 1) * CELL, height - 1)):
                for x in range(0, width, LANES):
                    at, half = ((plane - planes[0]) * height + y) * width + x, load(halves, x)
                    ay = (load(first, at + width) - load(first, at - width)) * half
                    by = (load(second, at + width) - load(second, at - width)) * half
                    ax = (load(first, at + 1) - load(first, at - 1)) * half
                    bx = (load(second, at + 1) - load(second, at - 1)) * half
                    change = (load(first, at) - load(second, at)) * half
                    add(lines[YY], x, ay * by)
                    add(lines[YX], x, (ay * bx + ax * by) * half)
                    add(lines[XX], x, ax * bx)
                    add(lines[B_Y], x, (ay + by) * change)
                    add(lines[B_X], x, (ax + bx) * change)
                    add(lines[PIXELS], x, half + half)
            move_to_cells(lines, 1, sums, plane, row)


def equations(first: Block, second: Block) -> Block:
    """Sum each cell of two stacks of planes, the second of which is warped onto the first.

    A has products of one plane's gradient with the other's, to which noise adds nothing on average.
    """
    count, height, width = first.shape
    sums = np.empty((PIXELS + 1, count, cell_count(height), cell_count(width)), np.float32)
    halves, *_ = lines = np.zeros((len(sums) + 1, width + LANES), np.float32)
    halves[1 : width - 1] = 0.5
    # Vectors read beyond a plane, so the last few get others behind them.
    spare = 1 + LANES // (height * width)
    safe = max(count - spare, 0)
    last = np.zeros((2, count - safe + spare, height, width), np.float32)
    last[:, : count - safe] = first[safe:], second[safe:]
    _sum_cells(contiguous(first), contiguous(second), (0, safe), halves, lines[1:], sums)
    _sum_cells(last[0], last[1], (safe, count), halves, lines[1:], sums)
    return sums


@kernel
def _relinearise(sums: Block, current: Block, flow: Block, outlier: np.float32, out: Block) -> None:
    for n in range(sums.shape[1]):
        y, x = current[0, n] - flow[0, n], current[1, n] - flow[1, n]
        along_y, along_x = sums[YY, n] * y + sums[YX, n] * x, sums[YX, n] * y + sums[XX, n] * x
        weight = np.float32(1) / (np.float32(1) + abs(along_y * y + along_x * x) * outlier)
        for field in (YY, YX, XX, PIXELS):
            out[field, n] = sums[field, n] * weight
        out[B_Y, n] = (sums[B_Y, n] + along_y) * weight
        out[B_X, n] = (sums[B_X, n] + along_x) * weight


def relinearised(sums: Block, current: Block, flow: Block, outlier: float) -> Block:
    """Return the equations for a step from `flow`.

    A cell counts half if `flow` would add `outlier` to its squared error, so that what moves
    otherwise does not drag a window along.
    """
    out = np.empty(sums.shape, np.float32)
    _relinearise(_flat(sums), _flat(current), _flat(flow), np.float32(1 / outlier), _flat(out))
    return out


@inlined
def _solve_one(yy: float, yx: float, xx: float, b_y: float, b_x: float) -> tuple[Any, Any]:
    scale = np.float32(1) / (yy * xx - yx * yx)
    return (xx * b_y - yx * b_x) * scale, (yy * b_x - yx * b_y) * scale


@kernel
def _solve(sums: Block, ridge: np.float32, shares: Block, out: Block) -> None:
    for plane, share in enumerate(shares):
        for n in range(sums.shape[2]):
            yy, yx, xx = sums[YY, plane, n], sums[YX, plane, n], sums[XX, plane, n]
            b_y, b_x = sums[B_Y, plane, n], sums[B_X, plane, n]
            spread = np.sqrt((yy - xx) * (yy - xx) * _HALF * _HALF + yx * yx)
            lift = max(spread - (yy + xx) * _HALF, np.float32(0)) + spread * np.float32(1e-3)
            yy, xx, added = yy + lift, xx + lift, ridge * (sums[PIXELS, plane, n] + _HALF)
            out[0, plane, n], out[1, plane, n] = _solve_one(yy + added, yx, xx + added, b_y, b_x)
            y, x = _solve_one(yy * share + added, yx * share, xx * share + added, b_y, b_x)
            out[2, plane, n] = y * b_y + x * b_x


def solved(sums: Block, ridge: float, shares: Block) -> Block:
    """Return the step along Y and X, and its χ² if the planes' difference has a variance of 1.

    A is first made positive. The variance of b is then A times each plane's share, and `ridge` for
    each pixel, which stands for the noise in the gradients.
    """
    out = np.empty((3, *sums.shape[1:]), np.float32)
    planes = [contiguous(one).reshape(*one.shape[:2], -1) for one in (sums, out)]
    _solve(planes[0], np.float32(ridge), contiguous(shares), planes[1])
    return out


def _flat(fields: Block) -> Block:
    return contiguous(fields).reshape(len(fields), -1)
