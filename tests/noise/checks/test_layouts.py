import warnings

import numpy as np
import pytest

import napari_nonlocal as nl
from tests.scenes import drawing, noisy

SCENE = drawing(128, 128)
RAMP = np.add.outer(np.arange(128), np.arange(128)) / 12


def displaced():
    frames = np.stack([SCENE] * 8)
    frames[:, 1::2] = np.roll(frames[:, 1::2], 1, axis=-1)
    return frames


def said(data, axes=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        nl.estimate_noise(data, axes=axes)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("data", "axes", "words"),
    [
        (noisy(SCENE * np.tile([[1, 0.6], [0.6, 0.3]], (64, 64))), None, "Bayer mosaic"),
        (np.angle(np.exp(1j * noisy(RAMP, 0.3))), None, "wrapped phase"),
        (noisy(displaced()), None, "Odd rows are displaced"),
        (noisy(SCENE * np.hanning(18)[1:-1, None, None]), "CYX", "bands of a spectrum"),
    ],
)
def test_each_is_named(data, axes, words):
    assert words in said(data, axes)


def test_plain_images_and_unrelated_channels_are_not():
    assert said(noisy(np.stack([SCENE] * 8))) == ""
    channels = np.stack([np.rot90(np.roll(SCENE, 40 * n, axis=0), n) for n in range(8)])
    assert said(noisy(channels), "CYX") == ""
