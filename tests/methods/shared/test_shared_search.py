"""R-NL in two stages gives what it gives tile by tile, and searches each pixel once."""

import dask.array as da
import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.methods import rnl
from napari_nonlocal.methods.shared.filtering import FilterMethod
from tests.scenes import SIGMA, movie, noisy
from tests.stack.test_tiles import tile_size

CLEAN, RNG = movie(20, 60, 100), np.random.default_rng(0)
MASKED = noisy(CLEAN)
MASKED[:, 20:40, 30:60] = np.nan
CASES = {
    "far from zero": (noisy(CLEAN) + 1e9, nl.Gaussian(SIGMA)),
    "masked": (MASKED, nl.Gaussian(SIGMA)),
    "photons": (RNG.poisson(CLEAN), nl.Poisson()),
    "speckle": (CLEAN * RNG.gamma(60, 1 / 60, CLEAN.shape), nl.Gamma(60)),
    "RGBA": (noisy(CLEAN[..., None] * [1, 0.7, 0.5, 1]), nl.Gaussian(SIGMA)),
    "uneven": (RNG.poisson(CLEAN), nl.Poisson(variation=nl.Variation(field=True, pixels=True))),
}


@pytest.mark.parametrize(("data", "noise"), CASES.values(), ids=CASES)
def test_it_equals_the_tiles_alone_and_a_slice_equals_the_whole(monkeypatch, data, noise):
    tile_size(monkeypatch, 40, 8)
    maps = "jitter", "residual_noise"
    options = {"noise": noise, "axes": "TYXS"[: data.ndim], "maps": maps, "dtype": "f8"}
    staged, box = nl.denoise(data, "rnl", **options), np.s_[10, 35:, 40:60]
    lazy = nl.denoise(da.from_array(data), "rnl", **options).image
    np.testing.assert_array_equal(lazy[box].compute(), staged.image[box])
    monkeypatch.setattr(nl.RNL, "_last_stage", FilterMethod._last_stage)
    alone = nl.denoise(data, "rnl", **options)
    np.testing.assert_allclose(staged.image, alone.image, rtol=0, atol=0.02 * SIGMA)
    for name in maps:
        np.testing.assert_allclose(staged.maps[name], alone.maps[name], rtol=0.02, atol=0.01)


def test_each_pixel_is_searched_once(monkeypatch):
    tile_size(monkeypatch, 40, 8)
    searched, original = [], rnl.sum_candidates

    def counted(values, guide, region, *arguments, **options):
        searched.append(np.prod(region.shape))
        return original(values, guide, region, *arguments, **options)

    monkeypatch.setattr(rnl, "sum_candidates", counted)
    nl.denoise(noisy(CLEAN), "rnl", noise=nl.Gaussian(SIGMA))
    assert (len(searched) > 8, sum(searched)) == (True, CLEAN.size)
