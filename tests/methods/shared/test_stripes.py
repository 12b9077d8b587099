import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks import untidy
from benchmarks.noise import SCENES
from napari_nonlocal.kernels.region import Region
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.methods.shared.stripes import HALO, without_stripes
from tests.scenes import SIGMA, drawing, noisy, rms

BLOBS = ndimage.gaussian_filter(noisy(np.zeros((140, 170)), seed=9), 5) > 0.5
CLEAN = np.stack([60.0 + 50 * BLOBS] * 2)


def removed(frames):
    return frames - without_stripes(frames[None], Region.whole(frames.shape))[0]


@pytest.mark.parametrize("shape", [(2, 140, 1), (1, 140, 1), (2, 1, 170)], ids=str)
def test_stripes_go_with_every_method(method, shape):
    data = noisy(CLEAN) + noisy(np.zeros(shape), 0.5 * SIGMA, seed=1)
    options = {"noise": nl.Gaussian(SIGMA), "maps": "residual"}
    kept, gone = (
        nl.denoise(data, METHODS[method](remove_stripes=on), **options) for on in (False, True)
    )
    assert rms(gone.image - CLEAN) < 0.95 * rms(kept.image - CLEAN)
    np.testing.assert_allclose(gone.maps["residual"], data - gone.image, atol=1e-3)


@pytest.mark.parametrize("height", [1.5, 5, 100])
def test_real_edges_and_lines_across_the_whole_image_stay(height):
    y, x = np.indices((200, 256))
    clean = height * SIGMA * ((y > 70) * 1.0 + (y == 120) + (y // 4 == 40) + (x > 99))
    assert np.abs(removed(noisy(clean[None]))).max() < 0.25 * SIGMA
    assert not removed(clean[None]).round(6).any()


def test_a_strong_edge_stays_among_stripes():
    stripes = noisy(np.zeros((1, 200, 1)), 5, seed=1)
    error = (
        removed(noisy(np.zeros((1, 200, 256))) + stripes + 100 * (np.arange(200) > 90)[:, None])
        - stripes
    )
    assert np.abs(error).max() < 0.7 * SIGMA


def test_columns_that_differ_between_the_halves_of_a_sensor():
    stripes = noisy(np.zeros((1, 2, 256)), 4, seed=1).repeat(256, axis=1)
    assert rms(removed(noisy(0 * stripes) + stripes) - stripes) < 0.4 * rms(stripes)


def test_masks_and_nan_stay_as_they_are():
    stripes = noisy(np.zeros((1, 140, 1)), 8, seed=1)
    data = noisy(CLEAN[:1]) + stripes
    data[0, :, :48], data[0, 50, 100] = 0, np.nan
    change = removed(data)
    assert not change[..., :48].any()
    assert np.count_nonzero(np.isnan(change)) == 1
    assert np.sqrt(np.nanmean((change - stripes)[..., 48:] ** 2)) < 3


@pytest.mark.parametrize("turned", [False, True])
def test_a_tile_with_its_halo_gets_the_offsets_of_the_whole(turned):
    data = noisy(drawing(900, 900)) + noisy(np.zeros((900, 1)), 5, seed=1)
    block = (data.T if turned else data)[None, None]
    core = Region((0, 405, 433), (1, 470, 480))
    padded = core.grown(HALO, block.shape)
    tiled = without_stripes(padded.of(block), core.within(padded))
    np.testing.assert_allclose(tiled, without_stripes(block, core), atol=0.01 * SIGMA)


@pytest.mark.usefixtures("data")
def test_the_cost_on_real_scenes():
    _, with_stripes, without = np.transpose(
        [untidy.stripe_figures(name) for name in list(SCENES)[::2]]
    )
    assert with_stripes.mean() < 1.2
    assert without.max() < 0.1


def test_a_grating_over_a_third_of_the_field_stays():
    assert rms(removed(noisy(drawing(140, 170)[None]))) < 0.07 * SIGMA
