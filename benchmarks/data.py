"""The public reference data, which are not part of the project, and the noise added to them."""

import itertools
import os
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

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
WIDTHS = (0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4, 6)  # of the blurs that are tried, in pixels
_DEPTHS = (0, 0.6, 1, 2, 4, 8)  # and in frames or slices


def data_folder():
    return Path(os.environ.get(DATA_VARIABLE, Path(__file__).parents[2] / "shared" / "data"))


def read(name):
    path = data_folder() / name
    return (tifffile.imread if path.suffix == ".tif" else iio.imread)(path).astype(np.float64)


def hd_clip():
    """`gopro_snowboard`, enlarged five times and cut to 1080p."""
    frames = map(Image.fromarray, read("motion/gopro_snowboard.tif").astype(np.uint8))
    enlarged = (frame.resize((1920, 1440), Image.Resampling.BICUBIC) for frame in frames)
    return np.stack([np.asarray(frame)[180:1260] for frame in enlarged])


def with_gaussian_noise(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).standard_normal(clean.shape) * sigma


def psnr(image, clean):
    return 10 * np.log10(255**2 / np.mean((image - clean) ** 2))


def flicker(video, clean):
    """Mean standard deviation in time over the pixels that never change."""
    return video.std(axis=0)[np.ptp(clean, axis=0) == 0].mean()


def best_blur(raw, score):
    """The blur with the highest score, its widths chosen with the truth in hand."""
    raw = raw.astype(np.float32)
    depths = itertools.product(_DEPTHS, repeat=raw.ndim - 2)
    deep = (ndimage.gaussian_filter(raw, (*depth, 0, 0)) for depth in depths)
    widths = WIDTHS if raw.ndim < 4 else WIDTHS[::3]
    blurs = (ndimage.gaussian_filter(one, w, axes=(-2, -1)) for one in deep for w in widths)
    return max(blurs, key=score)
