"""Whether the verdict is right: its predictions, its outcomes on random specimens, and its cost."""

import threading
import time
import warnings
from collections import Counter, defaultdict

import numpy as np
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.report import THREADS, best_seconds, table
from benchmarks.robustness import least_blurred_error, random_specimen

OFFSET, GAIN, READ = 100, 2, 3.0
HEIGHTS = 0.5, 1, 2, 4, 8  # in the noise's σ
SCENES = {  # the frames, the kind of spot, and its σ in frames
    "Spots in a still": (1, "lasting", np.inf),
    "Spots in a movie": (48, "lasting", np.inf),
    "One-frame flashes": (48, "brief", 0.1),
    "Transients of 8 frames": (48, "slow", 8 / 2.355),
}


def spotted_specimen(frames, duration, photons, rng, width=1.5):
    """Return raw counts, the background, and each spot's pixel and height, on a jittered grid."""
    side = 768 if frames == 1 else 384
    shading = ndimage.gaussian_filter(rng.normal(size=(side, side)), 25)
    background = photons * (1 + 0.1 * shading / shading.std())
    sigma = np.hypot(photons**0.5, READ / GAIN)
    light, spots = np.zeros((frames, side, side)), []
    for n, cell in enumerate(np.ndindex(side // 24, side // 24)):
        y, x = 24 * np.array(cell) + 12 + rng.integers(-3, 4, 2)
        frame, height = rng.integers(frames // 4, frames - frames // 4), HEIGHTS[n % len(HEIGHTS)]
        t, dy, dx = np.ogrid[:frames, -7:8, -7:8]
        squares = ((t - frame) / duration) ** 2 + (dy**2 + dx**2) / width**2
        light[:, y - 7 : y + 8, x - 7 : x + 8] += height * sigma * np.exp(-squares / 2)
        spots.append(((frame, y, x), GAIN * height * sigma))
    raw = rng.normal(OFFSET + GAIN * rng.poisson(background + light), READ)
    return raw.astype(np.float32), OFFSET + GAIN * background, spots


def shares(scene, method, photons, specimens=1):
    """The predicted and the true share for each height. More specimens make the truth surer."""
    frames, kind, duration = SCENES[scene]
    rng, recipe, kept = np.random.default_rng(photons), nl.Recipe(method=method), defaultdict(list)
    for _ in range(specimens):
        raw, background, spots = spotted_specimen(frames, duration, photons, rng)
        result = nl.denoise(raw.squeeze(), recipe=recipe)
        if not kept:
            recipe, verdict = result.recipe, result.check()
        above = result.image.reshape(raw.shape) - background
        for pixel, height in spots:
            kept[height].append(above[pixel] / height)
    return [(verdict.share_kept(height, kind=kind), np.mean(kept[height])) for height in kept]


def predictions():
    """The share of a spot's height that is kept: the worst error of five heights, in points."""
    levels = 5, 50, 500
    rows = [
        [f"`{method}`", scene]
        + [round(100 * np.ptp(shares(scene, method, n, specimens=4), axis=1).max()) for n in levels]
        for method in ("auto", "rnl")
        for scene in SCENES
    ]
    table(["Method", "Scene", *(f"{n} photons" for n in levels)], rows)


def outcomes(specimen):
    """For each way to run it: whether the result ends above the best blur, and its verdict."""
    sigma, blurred = 10 ** (specimen.error(specimen.raw) / 20), least_blurred_error(specimen)
    ways = {
        "The default": {},
        "Six times σ": {"noise": nl.Gaussian(6 * sigma)},
        "A third of σ": {"noise": nl.Gaussian(sigma / 3)},
        "Strength 5": {"method": nl.Auto(strength=5)},
    }
    with warnings.catch_warnings(action="ignore", category=nl.DataWarning):
        for way, settings in ways.items():
            result = nl.denoise(specimen.raw.squeeze(), **settings)
            yield way, specimen.error(result.image) <= blurred, result.check().ok


def verdicts():
    """The verdicts on 100 random specimens, run well and badly."""
    counts = Counter(one for n in range(9000, 9100) for one in outcomes(random_specimen(n)[1]))
    rows = [
        [way, "above" if is_good else "below", *found]
        for way in dict.fromkeys(way for way, *_ in counts)
        for is_good in (True, False)
        if any(found := [counts[way, is_good, ok] for ok in (True, None, False)])
    ]
    table(["Run", "The best blur", "Passed", "Cannot judge", "Not passed"], rows)


def check_cost():
    """The sampled check of 128×512² camera counts: its time over the run's, and to cancel it."""
    rng = np.random.default_rng(0)
    scene = 30 + 3000 * ndimage.gaussian_filter(1.0 * (rng.random((512, 512)) < 0.003), 2)
    raw = rng.normal(OFFSET + GAIN * rng.poisson(scene, (128, 512, 512)), READ).astype(np.uint16)
    rows = []
    for method in (nl.Auto(), nl.Auto(effort="fast"), nl.RNL()):
        run, check = _seconds(raw, method)
        name = getattr(method, "effort", "")
        rows.append([f"`{method.name}` {name}", run, check, check / run, _to_cancel(raw, method)])
    table(["Method", "Run, s", "Check, s", "Ratio", "Longest wait on a cancel, s"], rows)


def _seconds(raw, method):
    results = []
    return best_seconds(
        lambda: results.insert(0, nl.denoise(raw, method, workers=THREADS)),
        lambda: results.pop().check(workers=THREADS),
        rounds=3,
    )


def _to_cancel(raw, method):
    result, waits = nl.denoise(raw, method, workers=THREADS), [0.0]
    for delay in np.arange(0.05, 1, 0.1):
        cancel, start = threading.Event(), time.perf_counter()
        threading.Timer(delay, cancel.set).start()
        try:
            result.check(workers=THREADS, cancel=cancel)
        except nl.Cancelled:
            waits.append(time.perf_counter() - start - delay)
    return max(waits)
