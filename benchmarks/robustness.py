"""Never making an image worse: random specimens, textured photographs, and processed data.

A random specimen is a simulated scene with some noise, and up to two things that people do to their
data. It needs no files, and its seed is its number.
"""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.report import table
from benchmarks.untidy import decibels, denoised

HARMED, BEATEN = -0.2, -0.5  # dB against the input; against the best blur
TEXTURED = "bsd_01", "bsd_19", "bsd_25", "bsd_31", "bsd_67", "fly_eye", "plant"
PROCESSED = {
    "masked_volume": "ZYX",
    "clean_pan": "TYX",
    "resliced_z": "ZYX",
    "missing_wedge": "ZYX",
    "deconvolved": "YX",
    "chroma_blotches": "YXS",
    "bayer_mosaic": "YX",
    "wrapped_phase": "YX",
    "bidirectional_scan": "TYX",
    "spectral_channels": "CYX",
}


class Specimen(NamedTuple):
    """Arrays of (frames, height, width). The truth is NaN where nothing was measured."""

    raw: np.ndarray
    truth: np.ndarray

    def changed(self, change):
        return Specimen(change(self.raw), change(self.truth))

    def overwritten(self, where, value):
        return Specimen(np.where(where, value, self.raw), np.where(where, np.nan, self.truth))

    def error(self, image):
        return 10 * np.log10(np.nanmean((image - self.truth) ** 2))


def _blurred(frames, width):
    return ndimage.gaussian_filter(frames, width, axes=(-2, -1))


def _dead_leaves(rng, side):
    """Overlapping discs of all sizes have the statistics of a photograph (Lee et al. 2001)."""
    y, x = np.indices((side, side))
    plane = np.zeros((side, side))
    for radius in np.sort(rng.uniform(side**-2.0, 0.08, 500) ** -0.5)[::-1] * rng.uniform(1, 3):
        plane[np.hypot(y - rng.uniform(0, side), x - rng.uniform(0, side)) < radius] = rng.random()
    return _blurred(plane, 0.6)


def _cells(rng, side):
    outlines = 1.0 * (_blurred(rng.normal(size=(side, side)), 10) > 0.01)
    granules = _blurred(40.0 * (rng.random((side, side)) < 0.01), rng.uniform(1, 2))
    return _blurred(outlines, 1.2) * (1 + granules)


def _fibres(rng, side):
    """The contour lines of a smooth field."""
    field = _blurred(rng.normal(size=(side, side)), 14)
    lines = np.cos(rng.uniform(3, 9) * field / field.std()) ** 8
    return _blurred(lines, 0.7) * np.exp(10 * _blurred(rng.normal(size=(side, side)), 8))


def _measured(rng):
    scene = rng.choice([_dead_leaves, _cells, _fibres])
    clean = scene(rng, 160)[None]
    if rng.random() < 0.5:
        drift = rng.normal(0, rng.choice([0, 0.2, 1]), 2)
        moved = [ndimage.shift(clean[0], drift * n, mode="mirror") for n in range(-12, 12)]
        clean = np.array(moved)[:, 40:120, 40:120]
    photons = 10 ** rng.uniform(0.7, 3.3) * (0.1 + (clean - clean.min()) / (np.ptp(clean) + 1e-9))
    if rng.random() < 0.3:
        return scene, Specimen(rng.normal(photons, photons.mean() ** 0.5), photons)
    return scene, Specimen(100 + 2 * rng.normal(rng.poisson(photons), 1.5), 100 + 2 * photons)


def _smoothed(specimen, rng):
    width = rng.uniform(0.5, 1)
    return specimen.changed(lambda frames: _blurred(frames, width))


def _sharpened(specimen, _):
    return specimen.changed(lambda frames: 2 * frames - _blurred(frames, 1.2))


def _shifted(specimen, rng):
    shift = 0, *rng.uniform(-0.5, 0.5, 2)
    return specimen.changed(lambda frames: ndimage.shift(frames, shift, order=1, mode="mirror"))


def _shading_corrected(specimen, rng):
    gain = np.geomspace(1, rng.uniform(1.3, 2.5), specimen.raw.shape[-1])
    return specimen._replace(raw=specimen.truth + gain * (specimen.raw - specimen.truth))


def _binned_in_time(specimen, _):
    return specimen.changed(lambda frames: ndimage.uniform_filter1d(frames, 3, axis=0))


def _resliced(specimen, _):
    return specimen.changed(lambda frames: ndimage.zoom(frames[:12], (2, 1, 1), order=1))


def _saved_as_jpeg(specimen, rng):
    low, high, frames = specimen.raw.min(), specimen.raw.max(), []
    scaled = specimen.changed(lambda values: 255 * (values - low) / (high - low))
    quality = int(rng.integers(80, 96))
    for frame in scaled.raw.round().astype(np.uint8):
        Image.fromarray(frame).save(file := io.BytesIO(), "JPEG", quality=quality)
        frames.append(np.array(Image.open(file), float))
    return scaled._replace(raw=np.array(frames))


def _saturated(specimen, rng):
    limit = np.quantile(specimen.truth, rng.uniform(0.9, 0.99))
    truth = np.where(specimen.truth < limit, specimen.truth, np.nan)
    return Specimen(specimen.raw.clip(max=limit), truth)


def _cropped_to_a_disc(specimen, rng):
    y, x = np.indices(specimen.raw.shape[1:]) / specimen.raw.shape[1] - 0.5
    fill = rng.choice([0, specimen.raw.mean(), 4095])
    return specimen.overwritten(np.hypot(y, x) > rng.uniform(0.35, 0.6), fill)


def _frame_dropped(specimen, rng):
    frames = np.arange(len(specimen.raw))[:, None, None]
    return specimen.overwritten(frames == rng.integers(len(frames)), 0)


def _hit_by_rays(specimen, rng):
    return specimen.overwritten(rng.random(specimen.raw.shape) < 2e-4, 20 * specimen.raw.max())


_STEPS = (
    *(_smoothed, _sharpened, _shifted, _shading_corrected, _binned_in_time, _resliced),
    *(_saved_as_jpeg, _saturated, _cropped_to_a_disc, _frame_dropped, _hit_by_rays),
)
_NEED_FRAMES = _binned_in_time, _resliced, _frame_dropped


def random_specimen(seed):
    """Return its description, and the specimen."""
    rng = np.random.default_rng(seed)
    scene, specimen = _measured(rng)
    possible = [step for step in _STEPS if len(specimen.raw) > 1 or step not in _NEED_FRAMES]
    steps = [possible[n] for n in np.unique(rng.integers(len(possible), size=rng.integers(3)))]
    for step in steps:
        specimen = step(specimen, rng)
    return ", ".join(one.__name__.strip("_") for one in (scene, *steps)), specimen


def least_blurred_error(specimen):
    """The blur is told which pixels were measured, and its widths are chosen with the truth."""
    known, errors = np.isfinite(specimen.truth), []
    for width in (0, 0.5, 0.7, 1, 1.4, 2, 3):
        planes = _blurred(np.stack([specimen.raw * known, known]), width)
        for frames in (0, 0.7, 1.5, 3, 6) if len(known) > 1 else (0,):
            total, share = ndimage.gaussian_filter(planes, frames, axes=1)
            errors.append(specimen.error(total / np.maximum(share, 1e-9)))
    return min(errors)


def gains(specimen):
    """The default's dB over the input, and over the best blur."""
    error = specimen.error(denoised(specimen.raw.squeeze()))
    return specimen.error(specimen.raw) - error, least_blurred_error(specimen) - error


def robustness():
    """300 random specimens, blind: the default against its input and the best blur."""
    over_input, over_blur = np.transpose([gains(random_specimen(n)[1]) for n in range(3000, 3300)])
    row = [int(np.sum(over_input < HARMED)), over_input.min(), int(np.sum(over_blur < BEATEN))]
    titles = "Harmed", "Least gain, dB", "Beaten by the blur", "Mean over the blur, dB"
    table(titles, [[*row, over_blur.mean()]])


def textured_figures(name, sigma):
    """The dB over the input: blind, and given σ."""
    clean = read(f"textured/{name}.png")
    raw = np.random.default_rng(0).normal(clean, sigma)
    images = (denoised(raw, noise=noise) for noise in (None, nl.Gaussian(sigma)))
    return [decibels(image, clean) - decibels(raw, clean) for image in images]


def textured():
    """Textured photographs under slight noise: dB over the input, blind (given σ)."""
    cell = "{:.2f} ({:.2f})".format
    rows = [[sigma, *(cell(*textured_figures(n, sigma)) for n in TEXTURED)] for sigma in (3, 8)]
    table(["σ", *(f"`{name}`" for name in TEXTURED)], rows)


def processed_figures(name):
    """The input's PSNR and the default's. Masks are not scored, and phase is on the circle."""
    raw, truth = (read(f"processed/{name}_{part}.tif") for part in ("raw", "truth"))
    scored = raw != 0 if name == "masked_volume" else np.ones(raw.shape, bool)
    errors = [image - truth for image in (raw, denoised(raw, axes=PROCESSED[name]))]
    if name == "wrapped_phase":
        errors = [np.angle(np.exp(1j * error)) for error in errors]
    return [decibels((truth + error)[scored], truth[scored]) for error in errors]


def processed():
    """Data that have been through other processing: PSNR in dB."""
    table(["Case", "Input", "`auto`"], [[f"`{n}`", *processed_figures(n)] for n in PROCESSED])
