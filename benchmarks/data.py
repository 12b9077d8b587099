"""The public reference data, which are not part of the project, and the noise added to them."""

import os
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile

DATA_VARIABLE = "NAPARI_NONLOCAL_DATA"
CLASSIC = (
    "airplane",
    "barbara",
    "boat",
    "cameraman",
    "couple",
    "house",
    "lena",
    "man",
    "monarch",
    "parrot",
    "peppers",
    "starfish",
)
CLIPS = ("target", "tennis", "foreman", "bus", "salesman")


def data_folder():
    return Path(os.environ.get(DATA_VARIABLE, Path(__file__).parents[2] / "shared" / "data"))


def read(name):
    path = data_folder() / name
    return (tifffile.imread if path.suffix == ".tif" else iio.imread)(path).astype(np.float64)


def with_gaussian_noise(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).standard_normal(clean.shape) * sigma


def psnr(image, clean):
    return 10 * np.log10(255**2 / np.mean((image - clean) ** 2))


def flicker(video, clean):
    """Mean standard deviation in time over the pixels that never change."""
    return video.std(axis=0)[np.ptp(clean, axis=0) == 0].mean()
