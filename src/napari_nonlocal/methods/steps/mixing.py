"""What local SURE and NLM-SAP share: each pixel mixes several NL-means estimates by their risks."""

import numpy as np

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.kernels.shape_estimates import Estimates
from napari_nonlocal.methods.steps.regularisation import Average


def stein_risks(estimates: Estimates) -> Block:
    """SURE of each estimate at each pixel, up to a constant, as (estimate, 1, height, width)."""
    return np.mean(estimates.change**2, axis=1) + 2 * estimates.divergence[:, 0]


def mixed(shares: Block, values: Block) -> Block:
    """`shares` is (estimate, 1, height, width), and `values` has colours as its second axis."""
    return np.einsum("ktyx,kctyx->ctyx", shares, values)


def mixed_constants(shares: Block, values: Block) -> Block:
    """The mixture of one number for each estimate."""
    return np.einsum("ktyx,k->tyx", shares, values)[None]


def mixed_average(shares: Block, estimates: Estimates, region: Region, noisy: Block) -> Average:
    """The mixture on `region` of `estimates`."""
    # The estimates draw on much the same pixels, so their noise adds up in amplitude.
    amplitude = mixed(shares, np.sqrt(region.of(estimates.squared_weights)))
    change, centre, variance = (
        mixed(shares, region.of(field))
        for field in (estimates.change, estimates.centre_weight, estimates.variance)
    )
    return Average(noisy + change, amplitude**2, centre, variance)
