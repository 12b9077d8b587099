"""What the settings that depend on the data take from a bounded sample of them."""

import numpy as np

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import is_noiseless, standardise


def standard_sample(scene: Scene) -> list[Block]:
    """The sample in standard units, with any gaps filled."""
    if is_noiseless(scene.model):
        return []
    blocks = ((block, valid_pixels(block, scene.model)) for block in scene.sample())
    return [
        standardise(fill_gaps(block, valid), scene.model)[0]
        for block, valid in blocks
        if valid.any()
    ]


def contrast_of(scene: Scene) -> float:
    """The signal's standard deviation over the noise's, and at least 0.1."""
    pixels = [stabilise(block, scene.noise).ravel() for block in standard_sample(scene)]
    variance = np.concatenate(pixels).var(dtype=float) if pixels else 0.0
    return float(np.sqrt(max(variance - 1, 0.01)))


def typical_sigma(scene: Scene) -> float:
    """The noise's standard deviation in the data's units, at their mean intensity."""
    if isinstance(scene.model, Gaussian):
        return scene.model.sigma
    values = np.concatenate([block[np.isfinite(block)] for block in scene.sample()])
    return float(np.sqrt(scene.model.variance(values.mean()))) if values.size else 0.0
