"""Signal-dependent and correlated noise, given and measured."""

import warnings

import numpy as np
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import CLASSIC, best_blur, psnr, read
from benchmarks.report import table

BLUR = 0.8
_BLURRED_LAGS = tuple(np.exp(-((np.arange(1, 4) / BLUR) ** 2) / 4))
SIMULATED = {
    "Gaussian σ 10": nl.Gaussian(10),
    "Gaussian σ 25": nl.Gaussian(25),
    "Gaussian σ 40": nl.Gaussian(40),
    "Poisson, gain 4": nl.Poisson(4),
    "Poisson–Gaussian, offset 100": nl.PoissonGaussian(2, 100, 6),
    "Gamma, 30 looks": nl.Gamma(30),
    "Gaussian σ 15, blurred": nl.Gaussian(
        15, correlation=nl.Correlation(y=_BLURRED_LAGS, x=_BLURRED_LAGS)
    ),
}
# Blind PSNR of ndsafir on the first frame of each scene.
SCENES = {
    "Confocal_BPAE_B": 37.90,
    "Confocal_BPAE_G": 31.25,
    "Confocal_FISH": 31.50,
    "TwoPhoton_BPAE_R": 38.76,
    "TwoPhoton_MICE": 32.89,
    "WideField_BPAE_G": 25.96,
}


def simulate(clean, model, seed=0):
    """A noisy copy of `clean`, which includes any offset. Correlation means a blur of `BLUR`."""
    rng = np.random.default_rng(seed)
    if isinstance(model, nl.Gamma):
        return clean * rng.gamma(model.looks, 1 / model.looks, clean.shape)
    if isinstance(model, nl.Poisson):
        return model.gain * rng.poisson(clean / model.gain)
    noise = rng.standard_normal(clean.shape)
    if isinstance(model, nl.PoissonGaussian):
        photons = rng.poisson((clean - model.offset) / model.gain)
        return model.gain * photons + model.offset + model.read_sigma * noise
    if model.correlation:
        noise = ndimage.gaussian_filter(noise, BLUR, axes=(-2, -1), mode="wrap")
        noise /= noise.std()
    return clean + model.sigma * noise


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=nl.DataWarning):
        return function(*arguments, **options)


def blind_figures(image, model, with_loss=True):
    """The relative error of σ at mid intensity, and the dB that R-NL loses to it."""
    offset = getattr(model, "offset", 0)
    clean = read(f"classic/{image}.png") + offset
    noisy = simulate(clean, model)
    measured = quietly(nl.estimate_noise, noisy)
    error = np.sqrt(measured.variance(128 + offset) / model.variance(128 + offset)) - 1
    if not with_loss:
        return error, None
    given, blind = (psnr(nl.denoise(noisy, "rnl", noise=n).image, clean) for n in (model, measured))
    return error, given - blind


def fluorescence_figures(method):
    return [
        psnr(
            quietly(nl.denoise, read(f"fluorescence/{scene}_repeats.tif")[0], method).image,
            read(f"fluorescence/{scene}_gt.tif"),
        )
        for scene in SCENES
    ]


def _blur_psnr(scene):
    raw, truth = read(f"fluorescence/{scene}_repeats.tif")[0], read(f"fluorescence/{scene}_gt.tif")
    return psnr(best_blur(raw, lambda image: psnr(image, truth)), truth)


def blind():
    """Noise measured on the 12 classic images: error of σ, and R-NL's loss against the truth."""
    rows = []
    for title, model in SIMULATED.items():
        errors, losses = np.array([blind_figures(image, model) for image in CLASSIC]).T
        percent = 100 * np.abs(errors)
        rows.append([title, np.median(percent), percent.max(), losses.mean()])
    table(["Noise", "Median error, %", "Largest, %", "Mean loss, dB"], rows)


def fluorescence():
    """Real fluorescence, blind, first frame against the mean of 50, in dB."""
    columns = {f"`{method}`": fluorescence_figures(method) for method in ("auto", "rnl")}
    columns["ndsafir"] = list(SCENES.values())
    columns["Blur"] = [*map(_blur_psnr, SCENES)]
    rows = [list(row) for row in zip(SCENES, *columns.values(), strict=True)]
    table(["Scene", *columns], [*rows, ["mean", *map(np.mean, columns.values())]])
