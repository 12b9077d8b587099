"""Noise that varies: blind, beside a user who knows its cause."""

import io
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import av
import numpy as np
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.noise import SCENES, quietly
from benchmarks.report import table

# For each file: its axes, and the PSNR of the first release when it is told the cause.
HARD = {
    "rgb_without_red": ("YXS", 36.0),
    "rgb_gains": ("YXS", 34.5),
    "gain_step": ("TYX", 34.3),
    "df_over_f": ("TYX", 20.7),
    "mosaic": ("YX", 34.4),
    "h264": ("TYX", 32.0),
    "noisy_pixels": ("TYX", 36.2),
}


class Case(NamedTuple):
    raw: np.ndarray
    truth: np.ndarray
    informed: Callable[[], np.ndarray]
    axes: str | None = None


def decibels(image, truth):
    return 10 * np.log10(np.ptp(truth) ** 2 / np.mean((image - truth) ** 2))


def denoised(data, method="auto", **options):
    return quietly(nl.denoise, data, method, **options).image


def hard_figure(name):
    raw, truth = (read(f"hard/{name}_{part}.tif") for part in ("raw", "truth"))
    return decibels(denoised(raw, axes=HARD[name][0]), truth)


def compress(frames, codec, quality):
    """Frames of uint8, grey or RGB, after a codec at a CRF or a quantiser."""
    file, form = io.BytesIO(), "rgb24" if frames.ndim == 4 else "gray"
    with av.open(file, "w", "matroska") as container:
        stream = container.add_stream(codec, 25)
        stream.height, stream.width = frames.shape[1:3]
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.options = {"qmin": str(quality), "qmax": str(quality)}
        if codec.startswith("lib"):
            stream.options = {"crf": str(quality), "b": "0", "x265-params": "log-level=none"}
        stream.codec_context.thread_count = 1
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, form)))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file) as container:
        return np.stack([frame.to_ndarray(format=form) for frame in container.decode(video=0)])


def _scene(name, side=256):
    return ndimage.gaussian_filter(read(f"fluorescence/{name}_gt.tif"), 0.7)[100:, 150:][
        :side, :side
    ]


def _movie(name, frames=24):
    return read(f"movies/{name}.tif")[:frames, :128, :128] / 10


def _with_gains(truth, gains, rng):
    photons = rng.poisson(truth / gains)
    return Case(photons * gains, truth, lambda: denoised(photons, noise=nl.Poisson()) * gains)


def _with_deviations(truth, deviations, rng):
    even, level = truth / deviations + rng.standard_normal(truth.shape), truth.mean()

    def informed():
        return denoised(even - level / deviations, noise=nl.Gaussian(1)) * deviations + level

    return Case(even * deviations, truth, informed)


def _colours(truth, noisy):
    return Case(noisy, truth, lambda: denoised(noisy, axes="YXC"), "YXS")


def _noisy_pixels(photons, share, factors, rng):
    shape = photons.shape[1:]
    read_noise = np.where(rng.random(shape) < share, rng.uniform(*factors, shape), 1)
    signal, dark = 2.0 * rng.poisson(photons) + 100, rng.normal(0, 3, photons.shape)
    return Case(signal + dark * read_noise, 2 * photons + 100, lambda: denoised(signal + dark))


def _video(name, sigma, codec, quality, rng, bars=0):
    truth = read(name)
    widths = [(0, 0), (bars, bars)] + [(0, 0)] * (truth.ndim - 2)
    noisy = np.pad(rng.normal(truth, sigma).round().clip(0, 255).astype(np.uint8), widths)
    raw, axes = compress(noisy, codec, quality), "TYXS"[: truth.ndim]
    return Case(
        raw, np.pad(truth, widths), lambda: denoised(raw, axes=axes, noise=nl.Gaussian(sigma)), axes
    )


def _rgb(rng, gains):
    truth = np.stack([_scene(name) for name in list(SCENES)[2:5]], -1) * np.greater(gains, 0)
    return _colours(truth, rng.poisson(truth / np.maximum(gains, 1e-9)) * gains)


def _tiles(shape, rows, columns, gains):
    y, x = np.indices(shape[-2:])
    return np.array(gains)[np.digitize(y, rows), np.digitize(x, columns)]


def _vignette(shape, depth):
    y, x = np.indices(shape[-2:]) / np.reshape(shape[-2:], (2, 1, 1))
    return np.exp(depth * ((y - 0.4) ** 2 + (x - 0.55) ** 2))


def _over_frames(*levels):
    return np.interp(np.arange(24), np.linspace(0, 23, len(levels)), levels)[:, None, None]


def _photograph(rng):
    truth = read("colour/mcmaster_13.tif")[:256, :256]
    return _colours(truth, rng.normal(truth, (20, 8, 30)))


VARIANTS = {
    "RGB, blue empty": lambda rng: _rgb(rng, (2.0, 5.0, 0)),
    "RGB, gains 1, 8, 3": lambda rng: _rgb(rng, (1.0, 8.0, 3.0)),
    "RGB photograph, σ 20, 8, 30": _photograph,
    "Gain ramp, 1 to 6": lambda rng: _with_gains(_movie("hela_nuclei"), _over_frames(1, 6), rng),
    "Gain of each frame at random": lambda rng: _with_gains(
        _movie("shake"), rng.uniform(2, 10, (24, 1, 1)), rng
    ),
    "Gain doubled in the last 3 frames": lambda rng: _with_gains(
        _movie("vesicles"), _over_frames(*[4] * 21, 8, 8, 8), rng
    ),
    "Video, σ from 8 to 25": lambda rng: _with_deviations(
        read("video/foreman.tif"), np.linspace(8, 25, 16)[:, None, None], rng
    ),
    "Flat-field corrected image": lambda rng: _with_gains(
        _scene("TwoPhoton_MICE"), _vignette((256, 256), 4), rng
    ),
    "Vignetted σ, movie": lambda rng: _with_deviations(
        _movie("hela_nuclei"), 8 * _vignette((128, 128), 2.5), rng
    ),
    "Mosaic of 6, seams off the grid": lambda rng: _with_gains(
        _scene("Confocal_FISH"), _tiles((256, 256), [101], [75, 181], [[1, 3, 1.5], [5, 1, 2]]), rng
    ),
    "Mosaic of 2, gains 2 and 4": lambda rng: _with_gains(
        _scene("WideField_BPAE_G"), _tiles((256, 256), [], [147], [[2, 4]]), rng
    ),
    "Mosaic movie": lambda rng: _with_gains(
        _movie("hela_nuclei"), _tiles((128, 128), [43], [70], [[6, 2], [1, 3]]), rng
    ),
    "Gain by frame and by place": lambda rng: _with_gains(
        _movie("hela_nuclei"), _over_frames(1, 3) * _vignette((128, 128), 3), rng
    ),
    "5% of pixels at 3 to 6 times": lambda rng: _noisy_pixels(
        _movie("hela_nuclei") / 8, 0.05, (3, 6), rng
    ),
    "0.5% at 5 to 20 times, 8 frames": lambda rng: _noisy_pixels(
        _movie("shake", 8) / 20, 0.005, (5, 20), rng
    ),
    "H.264, CRF 26, σ 12": lambda rng: _video("video/foreman.tif", 12, "libx264", 26, rng),
    "H.264, CRF 20, letterboxed": lambda rng: _video("video/target.tif", 8, "libx264", 20, rng, 20),
    "H.264, CRF 23, colour": lambda rng: _video("colour/vid4_city.tif", 15, "libx264", 23, rng),
    "H.265, CRF 27, σ 15": lambda rng: _video("video/target.tif", 15, "libx265", 27, rng),
    "VP9, CRF 40, σ 12": lambda rng: _video("video/bus.tif", 12, "libvpx-vp9", 40, rng),
    "MPEG-4, q 6, σ 8": lambda rng: _video("video/foreman.tif", 8, "mpeg4", 6, rng),
    "Motion JPEG, q 10, σ 15": lambda rng: _video("video/target.tif", 15, "mjpeg", 10, rng),
}


def variant_figures(name):
    """Blind and informed."""
    case = VARIANTS[name](np.random.default_rng(0))
    return [
        decibels(image, case.truth)
        for image in (denoised(case.raw, axes=case.axes), case.informed())
    ]


def stripe_figures(scene):
    """In dB: what stripes cost, without and with `remove_stripes`, and what that alone costs."""
    truth, rng = (
        ndimage.gaussian_filter(read(f"fluorescence/{scene}_gt.tif"), 0.7),
        np.random.default_rng(0),
    )
    plain = rng.normal(truth, 15)
    striped, removing = plain + rng.normal(0, 7.5, (len(truth), 1)), nl.Auto(remove_stripes=True)
    runs = (plain, "auto"), (striped, "auto"), (striped, removing), (plain, removing)
    best, *others = (decibels(denoised(*run), truth) for run in runs)
    return [best - figure for figure in others]


def untidy():
    """Noise that varies, in dB: blind, and told the cause."""
    rows = [[f"`{name}`", hard_figure(name), informed] for name, (_, informed) in HARD.items()]
    rows += [[name, *variant_figures(name)] for name in VARIANTS]
    table(["Case", "Blind", "Informed", "Difference"], [[*row, row[1] - row[2]] for row in rows])


def stripes():
    """What row offsets of half of σ cost, in dB."""
    rows = [[scene, *stripe_figures(scene)] for scene in SCENES]
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0)])
    table(["Scene", "Left in", "`remove_stripes`", "`remove_stripes`, no stripes"], rows)


def emccd_ratios(name):
    """Fitted over true variance in the dark, the dim and the bright, by the long exposure."""
    raw = read(f"pairs/{name}_raw.tif")
    light = ndimage.gaussian_filter(read(f"pairs/{name}_truth.tif"), 1.5)
    expected = np.polyval(np.polyfit(light.ravel(), raw.ravel(), 1), light)
    model, edges = quietly(nl.estimate_noise, raw), np.percentile(expected, [25, 80, 95, 99])
    parts = [(expected >= low) & (expected < high) for low, high in pairwise(edges)]
    return [float(model.variance(expected[p].mean()) / np.var((raw - expected)[p])) for p in parts]


def few_photons():
    """The fitted variance over the true one."""
    rows = []
    for name in ("few_photons", "sparse_emccd"):
        raw, truth = (read(f"hard/{name}_{part}.tif") for part in ("raw", "truth"))
        fitted = nl.estimate_noise(raw).variance(truth).mean()
        rows.append([f"`{name}`", fitted / np.mean((raw - truth) ** 2)])
    for name in ("worm_115", "worm_657"):
        rows.append([f"`{name}`", ", ".join(f"{ratio:.2f}" for ratio in emccd_ratios(name))])
    table(["File", "Ratio"], rows)
