"""Structural similarity (Wang et al. 2004), plane by plane and away from the image's border."""

import math

import numpy as np

from napari_nonlocal.kernels.region import Floats, Region
from napari_nonlocal.quality import Sums

_SIGMA, _RADIUS = 1.5, 5


def sums(image: Floats, reference: Floats, region: Region, peak: float) -> Sums:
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


def mean(total: Sums) -> float:
    return float(total["similarity"] / total["scored"]) if total["scored"] else math.nan
