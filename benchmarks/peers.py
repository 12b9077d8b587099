"""Quality against speed, for our efforts and the fastest peers. It also draws the manual's plot."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize

import napari_nonlocal as nl
from benchmarks.data import psnr, read
from benchmarks.effort import EFFORTS
from benchmarks.report import THREADS, best_seconds, peer, table
from benchmarks.speed import SIGMA, eight_bit

PLOT = Path(__file__).parents[1] / "docs" / "images" / "peers.png"
OURS = "napari-nonlocal"


def _scenes():
    clips = [read(f"motion/gopro_{name}.tif").mean(axis=-1) for name in ("rafting", "snowboard")]
    cells = read("fluorescence/Confocal_BPAE_G_gt.tif")
    drift = [ndimage.shift(cells, (t / 5, t / 10), order=1, mode="reflect") for t in range(64)]
    # The offset keeps the noise from being clipped.
    return {"Hand-held video": clips, "Drifting cells": [np.array(drift) * 0.6 + 60]}


def _through_vapoursynth(vs, denoise, frames):
    count, height, width = frames.shape
    blank = vs.core.std.BlankClip(width=width, height=height, length=count, format=vs.GRAYS)

    def filled(n, f):
        np.asarray((frame := f.copy())[0])[...] = frames[n] / np.float32(255)
        return frame

    clip = denoise(vs.core.std.ModifyFrame(blank, blank, filled))
    return np.stack([np.asarray(frame[0]) * 255 for frame in clip.frames()])


def _bm3d(vs, frames, strength, *, steps, **settings):
    def denoise(clip):
        step = partial(vs.core.bm3dcpu.BM3Dv2, clip, sigma=strength * SIGMA, **settings)
        return step(ref=step()) if steps == 2 else step()

    return _through_vapoursynth(vs, denoise, frames)


def _nlm_ispc(vs, frames, strength, **settings):
    denoise = partial(vs.core.nlm_ispc.NLMeans, h=strength * SIGMA / 3, **settings)
    return _through_vapoursynth(vs, denoise, frames)


def _opencv(cv2, frames, strength, *, depth, patch, search):
    padded = list(np.pad(frames, [(depth // 2,) * 2, (0, 0), (0, 0)], "reflect"))
    denoise = partial(cv2.fastNlMeansDenoisingMulti, padded)
    given = depth, None, strength * SIGMA, patch, search
    return np.stack([denoise(n + depth // 2, *given) for n in range(len(frames))])


def _peers(vs, cv2):
    """Each one's settings, from quick to thorough."""
    bm3d = [(1, 0, 8), (2, 0, 4), (1, 1, 8), (2, 1, 8), (1, 3, 8), (2, 3, 8), (2, 3, 4), (2, 7, 4)]
    nlm = [(0, 2, 2), (1, 1, 2), (1, 2, 2), (3, 1, 3), (3, 2, 2), (3, 3, 3), (6, 2, 3), (4, 5, 3)]
    opencv = [(1, 5, 5), (1, 5, 9), (3, 5, 5), (5, 5, 5), (9, 7, 3), (9, 5, 7)]
    return {
        "vapoursynth-bm3dcpu": [
            partial(_bm3d, vs, steps=steps, radius=radius, block_step=step)
            for steps, radius, step in bm3d
        ],
        "vapoursynth-nlm-ispc": [partial(_nlm_ispc, vs, d=d, a=a, s=s) for d, a, s in nlm],
        "OpenCV": [partial(_opencv, cv2, depth=d, patch=p, search=s) for d, p, s in opencv],
    }


def _tuned(denoise, pairs):
    """Give it the strength that is best on the middle of the very clips, with the truth in hand."""
    middles = [[one[:16, 64:-64, 96:288] for one in pair] for pair in pairs]

    def loss(octaves):
        return -sum(psnr(denoise(raw.copy(), 2**octaves), clean) for raw, clean in middles)

    best = optimize.minimize_scalar(loss, bounds=(-2.5, 2), options={"xatol": 0.05})
    return partial(denoise, strength=2**best.x)


def _measured(denoise, pairs):
    """Return millions of pixels a second, and dB."""
    results = []

    def run():
        results[:] = [denoise(raw) for raw, _ in pairs]

    (seconds,) = best_seconds(run, rounds=2)
    score = np.mean([psnr(one, clean) for one, (_, clean) in zip(results, pairs, strict=True)])
    return sum(raw.size for raw, _ in pairs) / seconds / 1e6, float(score)


def _unbeaten(points):
    """Drop the settings that another of the same peer beats on both counts."""
    return sorted(a for a in points if not any(b[0] > a[0] and b[1] > a[1] for b in points))


def _ours(effort, frames):
    return nl.denoise(
        frames, nl.Auto(effort=effort), noise=nl.Gaussian(SIGMA), workers=THREADS
    ).image


def _draw(found):
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure((9, 3.8), layout="constrained")
    for plot, (scene, lines) in zip(figure.subplots(1, len(found)), found.items(), strict=True):
        for (name, points), marker in zip(lines.items(), "osD^", strict=True):
            plot.plot(*zip(*points, strict=True), marker=marker, label=name)
        for effort, point in zip(EFFORTS, lines[OURS], strict=True):
            plot.annotate(effort, point, (5, 4), textcoords="offset points")
        plot.set(title=scene, xscale="log", xlabel="Million pixels a second", ylabel="PSNR, dB")
        plot.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        plot.minorticks_off()
        plot.margins(0.1)
        plot.grid(alpha=0.3)
    figure.legend(*plot.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(PLOT, dpi=100)


def peers():
    """Grey 8-bit clips at σ 20: each effort, and each peer's quickest and best settings."""
    if not ((vs := peer("vapoursynth")) and (cv2 := peer("cv2"))):
        return
    vs.core.num_threads = THREADS
    cv2.setNumThreads(THREADS)
    found, rows = {}, []
    for scene, clips in _scenes().items():
        pairs = [(eight_bit(clean), clean) for clean in clips]
        ours = [_measured(partial(_ours, effort), pairs) for effort in EFFORTS]
        found[scene] = {OURS: ours}
        rows += [[scene, f"`{name}`", *one] for name, one in zip(EFFORTS, ours, strict=True)]
        for name, settings in _peers(vs, cv2).items():
            points = _unbeaten([_measured(_tuned(one, pairs), pairs) for one in settings])
            found[scene][name] = points
            rows += [[scene, f"{name}, best", *points[0]], [scene, "quickest", *points[-1]]]
    table(["Scene", "Denoiser", "Million pixels a second", "dB"], rows)
    _draw(found)
