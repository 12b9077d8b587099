"""What following the motion gains, and what it costs."""

from functools import partial

import numpy as np
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import hd_clip, psnr, read, with_gaussian_noise
from benchmarks.effort import moving_scene
from benchmarks.noise import quietly
from benchmarks.report import THREADS, best_seconds, table
from benchmarks.specimens import movie, signal_to_error

CLIPS = "video/bus", "motion/gopro_rafting", "motion/gopro_snowboard"
SPECIMENS = "drift_slow", "drift_fast", "beating"
_WAYS = {
    "Each frame alone": {"across": "none"},
    "`max_shift=0`": {"method": nl.Auto(max_shift=0), "across": "T"},
    "`auto`": {},
}


def _figures(raw, score, **options):
    axes = "TYXS"[: raw.ndim]
    return [
        score(quietly(nl.denoise, raw, axes=axes, **options, **way).image) for way in _WAYS.values()
    ]


def _clip_figures(clean):
    return _figures(
        with_gaussian_noise(clean, 20), partial(psnr, clean=clean), noise=nl.Gaussian(20)
    )


def _simulated():
    """Yield real cells of about 10 photons a pixel, which move in four ways."""
    cells, rng = (
        ndimage.gaussian_filter(read("fluorescence/TwoPhoton_MICE_gt.tif"), 0.7),
        np.random.default_rng(7),
    )
    cells, (t, y, x) = cells * 10 / cells.mean(), np.indices((48, 128, 128)).astype(float)
    turn, (down, along) = t / 250, rng.normal(0, 1.5, (2, 48, 1, 1))
    crawl = np.exp(-((y - 64) ** 2 + (x - 64) ** 2) / (2 * 30**2)) * t / 3
    ways = {
        "turning": (y * np.cos(turn) - x * np.sin(turn), y * np.sin(turn) + x * np.cos(turn)),
        "crawling": (y + crawl, x + crawl / 2),
        "shaking and drifting": (y + down + t / 4, x + along),
        "panning by 6 pixels": (y, x + 6 * t - 100),
    }
    for name, places in ways.items():
        truth = ndimage.map_coordinates(cells, np.add(places, 150), mode="mirror").clip(0)
        yield name, rng.poisson(truth).astype(np.uint16), truth


def motion():
    """Video at σ 20, as PSNR; specimens of few photons, blind, as signal over error. In dB."""
    rows = [[f"`{name.split('/')[1]}`", *_clip_figures(read(f"{name}.tif"))] for name in CLIPS]
    specimens = [(f"`{name}`", *movie(name, "motion")) for name in SPECIMENS]
    for name, raw, truth in [*specimens, *((f"Cells, {n}", *rest) for n, *rest in _simulated())]:
        rows.append([name, *_figures(raw, partial(signal_to_error, truth=truth))])
    table(["Data", *_WAYS], rows)


def motion_hd():
    """`gopro_snowboard`, enlarged five times and cut to 1080p, with σ 20 added after, in dB."""
    clean = hd_clip().astype(np.float32)
    raw, options = with_gaussian_noise(clean, 20), {"axes": "TYXS", "noise": nl.Gaussian(20)}
    results = (nl.denoise(raw, across=across, **options) for across in ("none", "auto"))
    table(["Each frame alone", "`auto`"], [[psnr(result.image, clean) for result in results]])


def motion_cost():
    """The time of `auto` over that with `max_shift=0`, which does not look for motion."""
    stacks = {"Still, 64×512²": moving_scene(64, speed=0), "Drifting, 128×512²": moving_scene()}
    rows = []
    for name, data in stacks.items():
        methods = nl.Auto(), nl.Auto(max_shift=0)
        runs = [partial(quietly, nl.denoise, data, one, workers=THREADS) for one in methods]
        rows.append([name, np.divide(*best_seconds(*runs, rounds=2))])
    table(["Stack", "Times as long"], rows)
