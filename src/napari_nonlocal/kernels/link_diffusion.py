"""Diffusion along links between pixels. Each link acts on both of its ends."""

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.region import Block


@kernel
def sum_over_links(values: Block, links: NDArray[np.int32], weights: Block, sums: Block) -> None:
    """Add to each pixel's sum the weighted values at the other ends of its links."""
    for pixel in range(len(links)):
        own, total = values[pixel], np.float32(0)
        for rank in range(links.shape[1]):
            other, weight = np.uint32(links[pixel, rank]), weights[pixel, rank]
            total += weight * values[other]
            sums[other] += weight * own
        sums[pixel] += total


@kernel
def flow_over_links(
    values: Block,
    guide: Block,
    links: NDArray[np.int32],
    weights: Block,
    conductance: Block,
    flows: Block,
) -> None:
    """Add each pixel's inflow to `flows`. `values` is one colour, and `guide` is (pixel, colours).

    `conductance` is a table over the squared distance between two pixels of `guide`.
    """
    last, colours = np.float32(len(conductance) - 1), guide.shape[1]
    for pixel in range(len(links)):
        own, own_guide, total = values[pixel], guide[pixel, 0], np.float32(0)
        for rank in range(links.shape[1]):
            other = np.uint32(links[pixel, rank])
            squared = (guide[other, 0] - own_guide) ** 2
            if colours > 1:
                for colour in range(1, colours):
                    squared += (guide[other, colour] - guide[pixel, colour]) ** 2
            passed = conductance[np.uint32(np.fmin(squared, last))]
            flow = passed * weights[pixel, rank] * (values[other] - own)
            total += flow
            flows[other] -= flow
        flows[pixel] += total
