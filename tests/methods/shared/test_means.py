import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.noise import simulate
from tests.scenes import drawing


@pytest.mark.parametrize(("photons", "tolerance"), [(0.5, 0.02), (2, 0.01), (20, 0.005)])
@pytest.mark.parametrize("shape", [(96, 96), (6, 48, 48)])
def test_poisson_flats_keep_their_mean(method, photons, tolerance, shape):
    counts = simulate(np.full(shape, photons), nl.Poisson())
    image = nl.denoise(counts, method, noise=nl.Poisson()).image
    assert image.mean() == pytest.approx(counts.mean(), rel=tolerance)
    assert image.std() < 0.4 * counts.std()


@pytest.mark.parametrize("noise", [nl.Gaussian(15), nl.Poisson(4)], ids=str)
def test_every_frame_of_a_bleaching_movie_keeps_its_mean(method, noise):
    brightness = np.exp(-np.arange(36) / 60)
    brightness[[0, -1]] *= 0.7
    data = simulate(drawing(32, 56) * brightness[:, None, None], noise)  # two tiles deep
    image = nl.denoise(data, method, noise=noise).image
    np.testing.assert_allclose(image.mean(axis=(1, 2)), data.mean(axis=(1, 2)), rtol=0.01)
