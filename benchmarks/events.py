"""Whether a spot that lasts one frame survives."""

import numpy as np

import napari_nonlocal as nl
from benchmarks.data import with_gaussian_noise
from benchmarks.report import table


def spot_figures(method, seed=0, frames=11):
    """For nine spots of σ 1.5 px and 3 times the noise: the share kept, and the most leaked."""
    y, x = np.indices((96, 96)) % 32 - 16
    background = np.full((frames, 96, 96), 100.0)
    clean = background.copy()
    clean[frames // 2] += 30 * np.exp(-(y**2 + x**2) / (2 * 1.5**2))
    image = nl.denoise(with_gaussian_noise(clean, 10, seed), method, noise=nl.Gaussian(10)).image
    peaks = (image - background)[:, 16::32, 16::32].reshape(frames, -1) / 30
    before, during, after = peaks[frames // 2 - 1 :][:3]
    return during, np.maximum(before, after)


def events():
    """A spot of one frame, 3 times the noise: medians over 45 spots, in % of its peak."""
    methods = {"`auto`": "auto", "`group-wiener`": "group-wiener", "`rnl`": "rnl"}
    methods["`rnl`, `keep_events`"] = nl.RNL(keep_events=True)
    rows = []
    for title, method in methods.items():
        kept, leaked = 100 * np.hstack([spot_figures(method, seed) for seed in range(5)])
        rows.append([title, np.median(kept), np.median(leaked), 100 * np.mean(kept >= 70)])
    kept, leaked = 100 * np.hstack([spot_figures("auto", seed, 500) for seed in range(5)])
    rows.insert(
        1, ["`auto`, 500 frames", np.median(kept), np.median(leaked), 100 * np.mean(kept >= 70)]
    )
    table(["Method", "Kept", "Leaked", "Spots that keep 70%, %"], rows)
