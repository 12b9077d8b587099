"""The peak signal-to-noise ratio."""

import math

import numpy as np

from napari_nonlocal.kernels.region import Floats, Region
from napari_nonlocal.quality import Sums


def sums(image: Floats, reference: Floats, region: Region) -> Sums:
    errors = region.of(image - reference)
    return {"squared_error": np.nansum(errors**2), "compared": np.isfinite(errors).sum()}


def decibels(total: Sums, peak: float) -> float:
    if not total["squared_error"]:
        return math.inf if total["compared"] else math.nan
    return 10 * math.log10(peak**2 * total["compared"] / total["squared_error"])
