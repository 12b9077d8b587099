"""Running the figures of `quality` tile by tile, on anything that `denoise` takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.api.planning import per_channel
from napari_nonlocal.kernels.region import Floats, Halo, Region
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.quality import Sums, comparison, ring_correlation
from napari_nonlocal.quality.comparison import Comparison
from napari_nonlocal.quality.fidelity import decibels, error_sums, mean_similarity, similarity_sums
from napari_nonlocal.recipe import checked_noise
from napari_nonlocal.stack.reduction import Measure, measure_tiles
from napari_nonlocal.stack.run import Control, Event
from napari_nonlocal.stack.source import Source

_HALO = Halo(1, 8)


def compare(
    raw: Any,
    denoised: Any,
    *,
    reference: Any = None,
    axes: str | None = None,
    noise: NoiseModel | Sequence[NoiseModel] | None = None,
    peak: float | None = None,
    cancel: Event | None = None,
) -> Comparison:
    """Judge a denoised image by its residual, and against a ground truth if there is one.

    Parameters
    ----------
    raw, denoised : array_like or Stack
        The data before and after denoising. Lazy data are read a tile at a time.
    reference : array_like or Stack, optional
        The ground truth, for PSNR and SSIM.
    axes : str, optional
        As in `denoise`.
    noise : noise model or sequence of them, optional
        The noise of `raw`. By default it is measured.
    peak : float, optional
        As in `psnr`.
    cancel : threading.Event, optional
        Once it is set, the comparison stops and raises `Cancelled`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> denoised = nl.denoise(noisy, "rnl").image
    >>> figures = nl.compare(noisy, denoised, reference=truth, noise=nl.Gaussian(10))
    >>> 0.9 < figures.noise_removed < 1.1 and figures.psnr > 30
    True
    """
    control, source = Control(cancel=cancel), Source.of(raw, axes)
    layout = source.layout()
    models = per_channel(checked_noise(noise) or NoiseReport.of(source).noise, layout)

    def measure(blocks: list[Floats], region: Region, channel: int) -> Sums:
        return comparison.sums(blocks[0], blocks[1], models[channel], region)

    total = _totals([source, Source.of(denoised, None)], measure, control)
    figures = comparison.figures(total, is_movie=layout.across == "T")
    if reference is None:
        return figures
    pair = [Source.of(denoised, layout.axes), Source.of(reference, None)]
    peak = _peak(pair, peak, control)
    return replace(figures, psnr=_psnr(pair, peak, control), ssim=_ssim(pair, peak, control))


def psnr(
    image: Any, reference: Any, *, peak: float | None = None, axes: str | None = None
) -> float:
    """Compute the peak signal-to-noise ratio.

    Parameters
    ----------
    image, reference : array_like or Stack
        The data to judge, and the ground truth of the same shape.
    peak : float, optional
        The range of intensities. Raising it raises the figure. By default it is 255 for a uint8
        reference, and otherwise the range of the reference's values.
    axes : str, optional
        As in `denoise`.

    Returns
    -------
    float
        The ratio in dB. Higher is better.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> round(nl.psnr(np.ones((8, 8)), np.zeros((8, 8)), peak=100))
    40
    """
    pair = [Source.of(image, axes), Source.of(reference, None)]
    return _psnr(pair, _peak(pair, peak, Control()), Control())


def ssim(
    image: Any, reference: Any, *, peak: float | None = None, axes: str | None = None
) -> float:
    """Compute the mean structural similarity of the planes.

    Parameters
    ----------
    image, reference : array_like or Stack
        The data to judge, and the ground truth of the same shape.
    peak : float, optional
        The range of intensities. Raising it raises the figure. By default it is 255 for a uint8
        reference, and otherwise the range of the reference's values.
    axes : str, optional
        As in `denoise`.

    Returns
    -------
    float
        It is 1 for equal images, and NaN if the planes are under 11 pixels wide.

    References
    ----------
    .. [1] Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, "Image quality assessment: from
           error visibility to structural similarity", IEEE Trans. Image Processing 13(4), 2004.
           :DOI:`10.1109/TIP.2003.819861`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> nl.ssim(noisy, truth) < nl.ssim(nl.denoise(noisy, "rnl").image, truth)
    True
    """
    pair = [Source.of(image, axes), Source.of(reference, None)]
    return _ssim(pair, _peak(pair, peak, Control()), Control())


def fourier_ring_correlation(
    first: Any, second: Any, *, axes: str | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Measure how well two acquisitions agree at each spatial frequency.

    Filtering can itself raise the curve, so it does not prove a gain in resolution.

    Parameters
    ----------
    first, second : array_like or Stack
        Two images of one scene, with independent noise.
    axes : str, optional
        As in `denoise`.

    Returns
    -------
    frequencies : numpy.ndarray
        The radius of each ring, in cycles per pixel.
    correlations : numpy.ndarray
        The correlation in each ring, from -1 to 1.

    References
    ----------
    .. [1] R. P. J. Nieuwenhuizen and others, "Measuring image resolution in optical nanoscopy",
           Nature Methods 10(6), 2013. :DOI:`10.1038/nmeth.2448`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> rng = np.random.default_rng(0)
    >>> scene = rng.normal(size=(128, 128)).cumsum(axis=0).cumsum(axis=1)
    >>> _, correlations = nl.fourier_ring_correlation(rng.normal(scene, 10), rng.normal(scene, 10))
    >>> print(correlations[2] > 0.9, correlations[-1] < 0.3)
    True True
    """
    pair = [Source.of(first, axes), Source.of(second, None)]
    layout = pair[0].layout("none")
    rings = ring_correlation.ring_count(layout.size("Y"), layout.size("X"))

    def measure(blocks: list[Floats], *_: object) -> Sums:
        return ring_correlation.sums(blocks[0], blocks[1], rings)

    found = measure_tiles([source.array for source in pair], layout, Halo(), measure, Control())
    return ring_correlation.curve({"powers": found["powers"].sum(axis=0)})


def _totals(sources: list[Source], measure: Measure, control: Control) -> Sums:
    arrays = [source.array for source in sources]
    found = measure_tiles(arrays, sources[0].layout(), _HALO, measure, control)
    return {name: values.sum(axis=0) for name, values in found.items()}


def _peak(pair: list[Source], peak: float | None, control: Control) -> float:
    if peak is not None:
        if not 0 < peak < math.inf:
            raise ValueError(f"peak must be above 0, not {peak!r}.")
        return peak
    if pair[1].array.dtype == np.uint8:
        return 255.0

    def extremes(blocks: list[Floats], *_: object) -> Sums:
        return {"ends": (np.fmin.reduce(blocks[1], None), np.fmax.reduce(blocks[1], None))}

    arrays = [source.array for source in pair]
    ends = measure_tiles(arrays, pair[0].layout(), Halo(), extremes, control)["ends"]
    return float(np.fmax.reduce(ends, None) - np.fmin.reduce(ends, None)) or 1.0


def _psnr(pair: list[Source], peak: float, control: Control) -> float:
    total = _totals(pair, lambda b, region, _: error_sums(b[0], b[1], region), control)
    return decibels(total, peak)


def _ssim(pair: list[Source], peak: float, control: Control) -> float:
    total = _totals(pair, lambda b, region, _: similarity_sums(b[0], b[1], region, peak), control)
    return mean_similarity(total)
