"""The figures that need a ground truth: PSNR and structural similarity (SSIM)."""

import math

import numpy as np

from napari_nonlocal.kernels.region import Floats, Region
from napari_nonlocal.quality import Sums

_SIGMA, _RADIUS = 1.5, 5  # pixels, of the window of SSIM


def error_sums(image: Floats, reference: Floats, region: Region) -> Sums:
    errors = region.of(image - reference)
    return {"squared_error": np.nansum(errors**2), "compared": np.isfinite(errors).sum()}


def decibels(total: Sums, peak: float) -> float:
    if not total["squared_error"]:
        return math.inf if total["compared"] else math.nan
    return 10 * math.log10(peak**2 * total["compared"] / total["squared_error"])


def similarity_sums(image: Floats, reference: Floats, region: Region, peak: float) -> Sums:
    """Score each plane away from its border (Wang et al. 2004)."""
    from skimage.metrics import structural_similarity  # slow to import

    scores = np.full(image.shape, np.nan)
    if min(image.shape[-2:]) > 2 * _RADIUS:
        inner = np.s_[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
        for colour in range(len(image)):
            for frame in range(region.start[0], region.stop[0]):
                scores[colour, frame][inner] = structural_similarity(
                    image[colour, frame],
                    reference[colour, frame],
                    data_range=peak,
                    gaussian_weights=True,
                    sigma=_SIGMA,
                    use_sample_covariance=False,
                    full=True,
                )[1][inner]
    scores = region.of(scores)
    return {"similarity": np.nansum(scores), "scored": np.isfinite(scores).sum()}


def mean_similarity(total: Sums) -> float:
    return float(total["similarity"] / total["scored"]) if total["scored"] else math.nan
