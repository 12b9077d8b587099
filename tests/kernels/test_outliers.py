import numpy as np
import pytest

from napari_nonlocal.kernels.outliers import find_outliers
from napari_nonlocal.noise.models import Poisson
from napari_nonlocal.noise.standard import StandardNoise, standard_noise


def reference(plane, deviations, ranges):
    found = np.zeros(plane.shape, bool)
    padded = np.pad(plane, 2, constant_values=np.nan)
    for y, x in np.ndindex(plane.shape):
        around = np.delete(padded[y : y + 5, x : x + 5].ravel(), 12)
        around = np.sort(around[np.isfinite(around)])
        if len(around) >= 8:
            low, high = around[1], around[-2]
            least = max(deviations, ranges * (high - low))
            found[y, x] = abs(plane[y, x] - (low + high) / 2) > least
    return found


@pytest.mark.parametrize("shape", [(60, 70), (120, 34), (200, 20)])
def test_against_the_reference(shape):
    rng = np.random.default_rng(0)
    plane = rng.normal(size=shape) + (rng.random(shape) < 0.02) * rng.normal(0, 40, shape)
    plane[rng.random(plane.shape) < 0.2] = np.nan
    found = find_outliers(plane, StandardNoise().nlf, 10, 4)
    assert found.sum() > 20
    np.testing.assert_array_equal(found, reference(plane, 10, 4))


@pytest.mark.parametrize("photons", [0.001, 0.1, 10])
def test_amplified_photons_are_none(photons):
    rng = np.random.default_rng(0)
    plane = rng.gamma(rng.poisson(photons, (512, 512)), 0.5)
    assert not find_outliers(plane, standard_noise(Poisson()).nlf, 10, 4).any()
