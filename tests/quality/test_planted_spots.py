import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from napari_nonlocal.kernels.cells import cell_count
from napari_nonlocal.noise.simulation import with_noise, with_own_noise
from napari_nonlocal.quality.blobs import USUAL_WIDTH, blob_width
from napari_nonlocal.quality.planted_spots import Packing, Spots
from napari_nonlocal.quality.recovery import RecoveryCurve


def scattered(valid, step=0.0, width=1.5):
    flow = np.zeros((2, len(valid) - 1, *map(cell_count, valid.shape[2:])), np.float32)
    flow[1] = step
    return Spots.scattered(valid, Packing(width, 7 * width + 7, 8), flow, np.random.default_rng(0))


def test_spots_are_gaussians_that_move_with_the_flow_and_avoid_gaps():
    valid = np.ones((20, 1, 120, 120), bool)
    valid[:, :, :40] = False
    spots = scattered(valid, step=0.5)
    assert set(spots.kinds) == {0, 1, 2}
    np.testing.assert_allclose(np.diff(spots.tracks, axis=1) - (0, 0.5), 0, atol=1e-6)
    assert spots.tracks[..., 0].min() > 40
    t, y, x = np.ogrid[:20, :120, :120]
    expected = np.zeros((20, 120, 120))
    for kind, (peak, _), track in zip(spots.kinds, spots.peaks, spots.tracks, strict=True):
        row, column = track.T[..., None, None]
        in_time = 0.5 ** (((t - peak) / (np.inf, 0.01, 4)[kind]) ** 2)
        in_plane = np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * 1.5**2))
        expected += in_time * in_plane * (np.abs(column - 59.5) < 60)
    np.testing.assert_allclose(spots.drawn(np.ones(len(spots.kinds)))[:, 0], expected, atol=0.01)


def test_a_blur_keeps_the_share_that_theory_gives_whatever_its_offset():
    spots = scattered(np.ones((1, 1, 200, 200), bool), width=2)
    light = spots.drawn(np.full(len(spots.kinds), 30))
    shares = spots.shares(light, 5 + ndimage.gaussian_filter(light, 1, axes=(2, 3)))
    np.testing.assert_allclose(shares, 4 / 5, atol=0.015)


@pytest.mark.parametrize(
    "truth",
    [lambda h: 0.2 + 0.7 / (1 + (8 / h) ** 2), lambda h: np.minimum(h / 10, 1) ** 4, np.ones_like],
)
def test_the_curve_is_found_in_scattered_shares(truth):
    heights = np.geomspace(1, 40, 300)
    curve = RecoveryCurve.fitted(heights, np.random.default_rng(0).normal(truth(heights), 0.2))
    np.testing.assert_allclose(curve.shares, truth(curve.heights), atol=0.07)
    assert np.diff(curve.shares).min() > -1e-12


@pytest.mark.parametrize(("width", "height"), [(1.2, 9), (2.5, 5), (4, -3)])
def test_the_width_is_that_of_the_raw_blobs(width, height):
    spots = scattered(np.ones((1, 1, 256, 256), bool), width=width)
    clean = spots.drawn(np.full(len(spots.kinds), height))[0]
    raw = np.random.default_rng(0).normal(clean).astype(np.float32)
    pair = np.stack([raw, ndimage.gaussian_filter(clean, 0.4 * width, axes=(1, 2))])
    assert blob_width([pair]) == pytest.approx(width, rel=0.1)
    assert blob_width([0 * pair]) == USUAL_WIDTH


@pytest.mark.parametrize(
    "model", [nl.Gaussian(3), nl.Poisson(2), nl.PoissonGaussian(2, 100, 4), nl.Gamma(50)]
)
def test_simulated_noise_has_the_models_variance(model):
    rng, background = np.random.default_rng(0), np.full((1, 1, 300, 300), 140.0)
    light = np.full_like(background, 60)
    both = with_noise(background, model, rng) + with_own_noise(light, background, model, rng)
    assert both.mean() == pytest.approx(200, abs=0.3)
    assert both.var() == pytest.approx(model.variance(200), rel=0.03)
