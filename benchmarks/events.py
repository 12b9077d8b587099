"""Whether a spot that lasts one frame survives."""

import numpy as np

import napari_nonlocal as nl
from benchmarks.data import with_gaussian_noise
from benchmarks.report import table


def spot_figures(method, seed=0):
    """For nine spots of σ 1.5 px and 3 times the noise: the share kept, and the most leaked."""
    y, x = np.indices((96, 96)) % 32 - 16
    background = np.full((11, 96, 96), 100.0)
    clean = background.copy()
    clean[5] += 30 * np.exp(-(y**2 + x**2) / (2 * 1.5**2))
    image = nl.denoise(with_gaussian_noise(clean, 10, seed), method, noise=nl.Gaussian(10)).image
    peaks = (image - background)[:, 16::32, 16::32].reshape(11, -1) / 30
    return peaks[5], peaks[[4, 6]].max(axis=0)


def events():
    """A spot of one frame, 3 times the noise: medians over 45 spots, in % of its peak."""
    methods = {"`auto`": "auto", "`group-wiener`": "group-wiener", "`rnl`": "rnl"}
    methods["`rnl`, `keep_events`"] = nl.RNL(keep_events=True)
    rows = []
    for title, method in methods.items():
        kept, leaked = 100 * np.hstack([spot_figures(method, seed) for seed in range(5)])
        rows.append([title, np.median(kept), np.median(leaked), 100 * np.mean(kept >= 70)])
    table(["Method", "Kept", "Leaked", "Spots that keep 70%, %"], rows)
