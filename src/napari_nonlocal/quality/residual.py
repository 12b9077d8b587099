"""Tests of what was removed: its size, its whiteness and its mean."""

import numpy as np

from napari_nonlocal.kernels.region import Floats, Region
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.quality import Sums, ratio


def sums(
    raw: Floats, denoised: Floats, variance: Floats, correlation: Correlation, region: Region
) -> Sums:
    residual = raw - denoised
    valid = region.of(np.isfinite(residual))
    even = residual / np.sqrt(np.where(variance > 0, variance, 1))
    ahead = np.pad(even, [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    products = region.of(even * ahead[..., 1:, :-1]), region.of(even * ahead[..., :-1, 1:])
    squared_even = np.sum(region.of(even)[valid] ** 2)
    return {
        "pixels": valid.sum(),
        "raw": region.of(raw)[valid].sum(),
        "residual": region.of(residual)[valid].sum(),
        "squared_residual": np.sum(region.of(residual)[valid] ** 2),
        "noise_variance": region.of(variance)[valid].sum(),
        "squared_even": squared_even,
        "expected_products": squared_even * np.array(correlation._neighbours),
        "neighbour_products": np.array([np.nansum(product) for product in products]),
        "neighbour_pairs": np.array([np.isfinite(product).sum() for product in products]),
    }


def noise_removed(total: Sums) -> float | None:
    return ratio(total["squared_residual"], total["noise_variance"], 0.5)


def whiteness(total: Sums) -> float | None:
    if not (total["squared_even"] and total["neighbour_pairs"].all()):
        return None
    products = total["neighbour_products"] * total["pixels"] / total["neighbour_pairs"]
    return 1 - float(np.abs(products - total["expected_products"]).mean() / total["squared_even"])


def mean_change(total: Sums) -> float | None:
    return ratio(-total["residual"], abs(total["raw"]))
