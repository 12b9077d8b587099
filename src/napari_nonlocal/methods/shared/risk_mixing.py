"""What local SURE and NLM-SAP share: each pixel mixes several NL-means estimates by their risks."""

import numpy as np

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.kernels.shape_estimates import Estimates
from napari_nonlocal.methods.shared.regularisation import Average


def stein_risks(estimates: Estimates) -> Block:
    """Return SURE of each estimate at each pixel, as (estimate, 1, height, width).

    It is eq. 4.3 of Duval et al. and eq. 14 of Deledalle et al., without their constant.
    """
    return np.mean(estimates.change**2, axis=1) + 2 * estimates.divergence[:, 0]


def mixed(shares: Block, values: Block) -> Block:
    """`shares` is (estimate, 1, height, width), and `values` has colours as its second axis."""
    return np.einsum("ktyx,kctyx->ctyx", shares, values)


def mixed_constants(shares: Block, values: Block) -> Block:
    """Mix one number for each estimate."""
    return np.einsum("ktyx,k->tyx", shares, values)[None]


def mixed_average(shares: Block, estimates: Estimates, region: Region, noisy: Block) -> Average:
    own = Estimates(*map(region.of, estimates))
    # The estimates draw on much the same pixels, so their noise adds up in amplitude.
    squared_weights = mixed(shares, np.sqrt(own.squared_weights)) ** 2
    centre_weight, variance = mixed(shares, own.centre_weight), mixed(shares, own.variance)
    return Average(noisy + mixed(shares, own.change), squared_weights, centre_weight, variance)
