"""The default on real and simulated specimens, blind, beside the best Gaussian blur."""

import numpy as np
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import WIDTHS, best_blur, data_folder, psnr, read, with_gaussian_noise
from benchmarks.noise import quietly
from benchmarks.report import table
from benchmarks.untidy import decibels, denoised

FAINT = ("few_photons", "sparse_emccd", "faint_particles", "smooth_field")
MOVIES = (
    "calcium",
    "calcium_jitter",
    "slow",
    "fast",
    "vesicles",
    "shake",
    "hela_nuclei",
    "volumes_moving",
    "volumes_still",
)
PHOTOGRAPHS = ("mcmaster_01", "mcmaster_07", "mcmaster_13")
BM3D_COLOUR = 31.64

_CALCIUM_GAIN = 46.1


def pair_names():
    return sorted(
        path.name[: -len("_raw.tif")] for path in (data_folder() / "pairs").glob("*_raw.tif")
    )


def pair_figures(name):
    """Of the best blur and of `auto`. The truth has another exposure, so they go by correlation."""
    raw, truth = (read(f"pairs/{name}_{part}.tif") for part in ("raw", "truth"))

    def score(image):
        return -10 * np.log10(1 - np.corrcoef(image.ravel(), truth.ravel())[0, 1] ** 2)

    return score(best_blur(raw, score)), score(denoised(raw))


def pairs():
    """Real single images against a longer exposure: −10·log10(1 − r²), in dB."""
    read("pairs/nuclei_raw.tif")  # absent data are an error here, and not an empty table
    figures = np.array([pair_figures(name) for name in pair_names()])
    margins = figures[:, 1] - figures[:, 0]
    rows = [[f"`{n}`", *f, m] for n, f, m in zip(pair_names(), figures, margins, strict=True)]
    table(
        ["Image", "Blur", "`auto`", "Margin"],
        [*rows, ["mean", *figures.mean(axis=0), margins.mean()]],
    )


def false_detail(image, truth):
    return float(ndimage.laplace(image - truth).std())


def faint():
    """Signal far below the noise: PSNR in dB, and the deviation of the error's Laplacian."""
    rows = []
    for name in FAINT:
        raw, truth = (read(f"hard/{name}_{part}.tif") for part in ("raw", "truth"))
        images = best_blur(raw, lambda image, truth=truth: decibels(image, truth)), denoised(raw)
        rows.append([f"`{name}`", *(decibels(image, truth) for image in images)])
    rows.append(["`smooth_field`, false detail", *(false_detail(image, truth) for image in images)])
    table(["Case", "Blur", "`auto`"], rows)


def movie(name, folder="movies"):
    """Counts of photons, and their truth."""
    truth = (read(f"{folder}/{name}.tif") / 100).astype(np.float32)
    return np.random.default_rng(1).poisson(truth).astype(np.uint16), truth


def signal_to_error(image, truth):
    return float(10 * np.log10(np.mean(truth**2) / np.mean((image - truth) ** 2)))


def denoised_movie(raw, method="auto"):
    return denoised(raw, method, axes="TZYX" if raw.ndim == 4 else "TYX")


def movies():
    """Long movies and volumes of few photons: signal over error, in dB."""
    rows = []
    for name in MOVIES:
        raw, truth = movie(name)
        blur = best_blur(raw, lambda image, truth=truth: signal_to_error(image, truth))
        images = blur, denoised_movie(raw, "group-wiener"), denoised_movie(raw)
        rows.append([f"`{name}`", *(signal_to_error(image, truth) for image in images)])
    mean = ["mean", *np.mean([row[1:] for row in rows], axis=0)]
    table(["Movie", "Blur", "`group-wiener`", "`auto`"], [*rows, mean])


def transient_figures(image, truth):
    """As shares of each rise: what is kept at its peak, and what shows a frame before it.

    A transient is a local maximum, above 1 photon, of the truth's rise smoothed by 2 pixels. Its
    cell is what rises by more than half of the most within 6 pixels.
    """
    rises = np.diff(truth, axis=0)[:-2]
    smoothed = ndimage.gaussian_filter(rises, (0, 2, 2))
    y, x = np.indices(truth.shape[1:])
    figures = []
    for frame, row, column in np.argwhere(
        (smoothed == ndimage.maximum_filter(smoothed, 3)) & (smoothed > 1)
    ):
        near = np.hypot(y - row, x - column) <= 6
        cell = near & (rises[frame] > rises[frame][near].max() / 2)
        true, found = (one[frame : frame + 4, cell].mean(axis=1) for one in (truth, image))
        errors, peak = (found - true) / (true[1:].max() - true[0]), 1 + true[1:].argmax()
        figures.append((1 + errors[peak], errors[0]))
    return np.mean(figures, axis=0)


def puncta(width, height, frames):
    """Spots `height` times the noise, which wander by a pixel a frame; and their peaks."""
    rng, side = np.random.default_rng(3), 256 if frames == 1 else 128
    grid = np.arange(16, side, 28)
    places = np.stack(np.meshgrid(grid, grid)).reshape(2, -1)
    places = places + rng.integers(-5, 6, places.shape)
    peaks = np.zeros((frames, side, side), bool)
    for frame in peaks:
        frame[tuple(places)] = True
        places = np.clip(places + rng.integers(-1, 2, places.shape), 3, side - 4)
    truth = ndimage.gaussian_filter(peaks * height * 2 * np.pi * width**2, (0, width, width))
    return truth + rng.standard_normal(truth.shape), truth, peaks


def puncta_figures(method, width, height, frames=1):
    """The share of the peaks that is kept, and signal over error."""
    raw, truth, peaks = puncta(width, height, frames)
    image = nl.denoise(raw, method, noise=nl.Gaussian(1)).image
    return image[peaks].mean() / truth[peaks].mean(), signal_to_error(image, truth)


def amplitudes():
    """The share of a peak that is kept, in %; in brackets, signal over error in dB."""
    methods = nl.GroupWiener(keep_events=True), nl.Auto(), nl.Auto(keep_amplitudes=True)
    raw, truth = movie("calcium")
    images = [best_blur(raw, lambda image: signal_to_error(image, truth))]
    images += [denoised_movie(raw, method) for method in methods]
    kept, early = 100 * np.transpose([transient_figures(image, truth) for image in images])
    errors = (signal_to_error(image, truth) for image in images)
    rows = [
        [
            "`calcium` transients",
            *(f"{k:.0f} ({e:.1f})" for k, e in zip(kept, errors, strict=True)),
        ],
        ["The same, shown a frame early", *(f"{share:.0f}" for share in early)],
    ]
    for width, height, frames in [
        (1.2, 3, 1),
        (1.2, 5, 1),
        (1.2, 10, 1),
        (2, 2, 1),
        (2, 4, 1),
        (3, 3, 1),
        (1.5, 2, 24),
        (1.5, 4, 24),
    ]:
        raw, truth, peaks = puncta(width, height, frames)
        blur = best_blur(raw.squeeze(), lambda image, truth=truth: signal_to_error(image, truth))
        figures = [
            (
                blur.reshape(peaks.shape)[peaks].mean() / truth[peaks].mean(),
                signal_to_error(blur, truth),
            )
        ]
        figures += [puncta_figures(method, width, height, frames) for method in methods]
        title = f"{'Moving spots' if frames > 1 else 'Spots'} of σ {width} px, {height}× the noise"
        rows.append([title, *(f"{100 * share:.0f} ({error:.1f})" for share, error in figures)])
    table(["Peak", "Blur", "`group-wiener`, `keep_events`", "`auto`", "`keep_amplitudes`"], rows)


def left_out_error(denoise):
    """Even frames are denoised, and the mean of each two is held against the raw one between."""
    frames = read("stacks/calcium_imaging_tyx.tif")[:992] / _CALCIUM_GAIN
    image = denoise(frames[::2], frames[1:-1:2])
    return _between(image, frames[1:-1:2])


def _between(image, odd):
    return float(np.mean(((image[:-1] + image[1:]) / 2 - odd) ** 2))


def left_out():
    """A real calcium movie: the squared error against frames left out. Their noise is 31.75."""
    ways = (
        lambda even, odd: best_blur(even, lambda image: -_between(image, odd)),
        lambda even, _: denoised(even, "group-wiener"),
        lambda even, _: denoised(even),
    )
    table(["Blur", "`group-wiener`", "`auto`"], [[*map(left_out_error, ways)]])


def photograph_psnr(name, method):
    clean = read(f"colour/{name}.tif")
    result = quietly(
        nl.denoise, with_gaussian_noise(clean, 25), method, axes="YXS", noise=nl.Gaussian(25)
    )
    return psnr(result.image, clean)


def colour():
    """Three McMaster photographs at σ 25: the mean PSNR, in dB."""

    def blurred(name):
        clean = read(f"colour/{name}.tif")
        noisy = with_gaussian_noise(clean, 25)
        return max(psnr(ndimage.gaussian_filter(noisy, w, axes=(0, 1)), clean) for w in WIDTHS)

    means = [
        np.mean([photograph_psnr(n, m) for n in PHOTOGRAPHS]) for m in ("group-wiener", "auto")
    ]
    table(
        ["Blur", "`group-wiener`", "`auto`", "bm3d 4.0.3"],
        [[np.mean([*map(blurred, PHOTOGRAPHS)]), *means, BM3D_COLOUR]],
    )
