"""What the settings that depend on the data take from a bounded sample of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.stabilise import stabilise


def as_methods_see(values: NDArray[Any], channel: ChannelNoise, region: Region) -> Block:
    """`region` of a block in the data's units: its noisy colours, even and with gaps filled."""
    values = values[list(channel.colours)]
    standard = channel.standardise(fill_gaps(values, valid_pixels(values, channel.models)))[0]
    return channel.evening(standard, region).block if channel.evening else region.of(standard)


def standard_sample(scene: Scene) -> list[Block]:
    channel = scene.channel
    return [
        part
        for block in (scene.sample() if channel.colours else [])
        if valid_pixels(block[list(channel.colours)], channel.models).any()
        for part in np.split(
            as_methods_see(block, channel, Region.whole(block.shape)),
            len(channel.colours) // scene.colours,
        )
    ]


def contrast_of(scene: Scene) -> float:
    """The signal's standard deviation over the noise's, and at least 0.1."""
    pixels = [stabilise(block, scene.noise).ravel() for block in standard_sample(scene)]
    variance = np.concatenate(pixels).var(dtype=float) if pixels else 0.0
    return float(np.sqrt(max(variance - 1, 0.01)))


def typical_sigma(scene: Scene) -> float:
    """The noise's standard deviation in the data's units, at their mean intensity."""
    if isinstance(scene.channel.model, Gaussian):
        return scene.channel.model.sigma
    values = np.concatenate([block[np.isfinite(block)] for block in scene.sample()])
    return float(np.sqrt(scene.channel.model.variance(values.mean()))) if values.size else 0.0
