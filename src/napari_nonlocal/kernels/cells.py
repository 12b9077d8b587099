"""Cells of 4×4 pixels, for each of which the motion is measured and followed."""

import numpy as np

from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.simd import LANES, load, splat, store
from napari_nonlocal.kernels.region import Block, Floats

CELL = 4  # pixels


def cell_count(pixels: int) -> int:
    return -(-pixels // CELL)


@inlined
def move_to_cells(lines: Block, scale: float, cells: Block, plane: int, row: int) -> None:
    """Sum each field's line over its cells, and clear it for the next row of cells."""
    for field in range(len(lines)):
        line, made = lines[field], cells[field, plane, row]
        for column in range(len(made)):
            total = np.float32(0)
            for x in range(CELL):
                total += line[np.uint64(column * CELL + x)]
            made[column] = total * np.float32(scale)
        for x in range(len(line)):
            line[x] = 0


@kernel
def _compare(first: Block, second: Block, lines: Block, cells: Block) -> None:
    height, width = first.shape[1:]
    means, changes, squares = lines[0], lines[1], lines[2]
    for plane in range(len(first)):
        for row in range(cells.shape[2]):
            for y in range(row * CELL, min((row + 1) * CELL, height)):
                a, b = first[plane, y], second[plane, y]
                for x in range(width):
                    means[x] += (a[x] + b[x]) * np.float32(0.5)
                for x in range(width):
                    changes[x] += a[x] - b[x]
                    squares[x] += (a[x] - b[x]) * (a[x] - b[x])
            move_to_cells(lines, 1 / CELL**2, cells, plane, row)


def compared(first: Block, second: Block) -> Block:
    """Return each cell's mean in two blocks, its mean difference and its mean squared one."""
    rows, columns = map(cell_count, first.shape[-2:])
    a, b = (contiguous(block).reshape(-1, *block.shape[-2:]) for block in (first, second))
    cells = np.empty((3, len(a), rows, columns), np.float32)
    _compare(a, b, np.zeros((3, columns * CELL), np.float32), cells)
    return cells.reshape(3, *first.shape[:-2], rows, columns)


@kernel
def _add_weighted(block: Block, weights: Block, line: Block, sums: Block) -> None:
    for frame in range(len(weights)):
        for row in range(weights.shape[1]):
            for column, weight in enumerate(weights[frame, row]):
                for x in range(CELL):
                    line[np.uint64(column * CELL + x)] = weight
            for colour in range(len(block)):
                for y in range(row * CELL, (row + 1) * CELL):
                    given, made = block[colour, frame, y], sums[colour, frame, y]
                    for x in range(len(made)):
                        made[x] += line[x] * given[x]


def add_weighted(block: Block, weights: Block, sums: Block) -> None:
    """Add (colours, frames, height, width) of whole cells to `sums`, each cell with its weight."""
    line = np.empty(block.shape[-1], np.float32)
    _add_weighted(contiguous(block), contiguous(weights), line, sums)


def at_pixels(cells: Block) -> Block:
    return cells.repeat(CELL, axis=-1).repeat(CELL, axis=-2)


@kernel
def _sum_windows(planes: Block, taps: Block, padded: Block, line: Block, sums: Block) -> None:
    (height, width), margin = planes.shape[1:], len(taps) // 2
    for number in range(len(planes)):
        for row in range(height):
            given, held = planes[number, row], padded[row]
            for x in range(width):
                held[x] = given[x]
        for row in range(height):
            for x in range(0, width, LANES):
                total = splat(0.0)
                for y in range(max(row - margin, 0), min(row + margin + 1, height)):
                    total += load(padded, y * padded.shape[1] + x) * taps[y - row + margin]
                store(line[row], margin + x, total)
        for row in range(height):
            for x in range(0, width, LANES):
                total = splat(0.0)
                for tap in range(len(taps)):
                    total += load(line[row], x + tap) * taps[tap]
                store(sums, (number * height + row) * width + x, total)


def window_sums(cells: Block, taps: Floats) -> Block:
    """Correlate along Y and X, with zeros beyond the borders. It is quick on tiny planes too."""
    planes, (height, width) = contiguous(cells).reshape(-1, *cells.shape[-2:]), cells.shape[-2:]
    padded, lines = (np.zeros((height, width + LANES + n), np.float32) for n in (0, len(taps)))
    sums = np.empty(cells.size + LANES, np.float32)
    _sum_windows(planes, np.array(taps, np.float32), padded, lines, sums)
    return sums[: cells.size].reshape(cells.shape)


def window_means(cells: Block, taps: Floats) -> Block:
    return window_sums(cells, taps) / window_sums(np.ones(cells.shape[-2:], np.float32), taps)
