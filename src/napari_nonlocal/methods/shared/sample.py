"""What the settings of the papers' methods take from a bounded sample of the data."""

from dataclasses import replace

import numpy as np

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared.preprocessing import Preprocessing
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import NO_DATA


def standard_sample(method: Method, scene: Scene) -> list[Block]:
    """Return its blocks in standard units, stabilised only if the noise is uneven."""
    channel = replace(scene.channel, variation=replace(scene.channel.variation, pixels=False))
    settings = Preprocessing(channel, channel.is_uneven, remove_hot_pixels=method.remove_hot_pixels)
    blocks = []
    for values in scene.sample() if channel.colours else []:
        preprocessing = settings.with_units(values)
        if preprocessing.valid(values).any():
            noisy = preprocessing.applied(values[:, :, None])[:, :, 0]
            blocks += np.split(noisy, len(noisy) // scene.colours)
    return blocks


def contrast_of(method: Method, scene: Scene) -> float:
    """Return the signal's standard deviation over the noise's, and at least 0.1."""
    pixels = [stabilise(block, scene.noise).ravel() for block in standard_sample(method, scene)]
    variance = np.concatenate(pixels).var(dtype=float) if pixels else 0.0
    return float(np.sqrt(max(variance - 1, 0.01)))


def typical_sigma(scene: Scene) -> float:
    """Return the noise's standard deviation in the data's units, at their mean intensity."""
    if isinstance(scene.channel.model, Gaussian):
        return scene.channel.model.sigma
    values = np.concatenate([block[np.abs(block) < NO_DATA] for block in scene.sample()])
    return float(np.sqrt(scene.channel.model.variance(values.mean()))) if values.size else 0.0
