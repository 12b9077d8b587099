"""A linear transform of many small cells at once, several times faster than SciPy's cosines."""

import numpy as np

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.small_matrices import multiply


@kernel
def _transform(cells: Block, basis: Block, out: Block) -> None:
    multiply(cells, basis, len(cells), len(basis), out)


def transform_cells(cells: Block, basis: Block) -> Block:
    """`cells @ basis` in float32, for a square basis whose side is a whole number of vectors."""
    padded = np.zeros((len(cells) + len(cells) % 2, len(basis)), np.float32)
    padded[: len(cells)] = cells
    out = np.empty_like(padded)
    _transform(padded, np.ascontiguousarray(basis, np.float32), out)
    return out[: len(cells)]
