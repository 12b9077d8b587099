"""Flat, aligned working memory for the vector kernels."""

import math

import numpy as np

from napari_nonlocal.kernels.machine.simd import LANES
from napari_nonlocal.kernels.region import Block

_CACHE_LINE = 64


def round_up(length: int) -> int:
    """The next whole number of vectors."""
    return -(-length // LANES) * LANES


def contiguous(block: Block) -> Block:
    """Give it the one type that kernels are compiled for: float32, in C order, and writeable."""
    block = np.ascontiguousarray(block, np.float32)
    return block if block.flags.writeable else block.copy()


def aligned_zeros(*shape: int) -> Block:
    """Zeros that start on a cache line, since a vector that straddles two loads slower."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE // 4, np.float32)
    skip = -memory.ctypes.data % _CACHE_LINE // 4
    return memory[skip : skip + size].reshape(shape)


class SlabLayout:
    """Blocks stored as (colours, height, depth, padded width), so that a shift is one offset.

    Kernels stream down the image one slab at a time, a slab being one row of every frame. A slab
    stays in the cache where a frame would not. Spare slabs above and below catch the reads that
    run off the ends of rows.
    """

    def __init__(self, shape: tuple[int, ...], spare_columns: int = 0) -> None:
        self.depth, self.height, self.width = shape[-3:]
        self.row = round_up(self.width + spare_columns)
        # An odd number of cache lines, or all slabs would compete for the same cache sets.
        self.slab = self.depth * self.row + _CACHE_LINE // 4
        self.volume = (self.height + 2) * self.slab

    def zeros(self, count: int) -> Block:
        return aligned_zeros(count, self.height + 2, self.slab)

    def view(self, buffer: Block) -> Block:
        """The buffer's pixels as (colours, depth, height, width), without a copy."""
        rows = buffer[:, 1:-1, : self.depth * self.row]
        slabs = rows.reshape(len(buffer), self.height, self.depth, self.row)
        return slabs[..., : self.width].transpose(0, 2, 1, 3)

    def pack(self, block: Block) -> Block:
        buffer = self.zeros(len(block))
        self.view(buffer)[...] = block
        return buffer
