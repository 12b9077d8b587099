import numpy as np
import pytest

from napari_nonlocal.kernels.region import Halo
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared.patches import noise_distances
from napari_nonlocal.noise.standard import StandardNoise
from tests.scenes import noisy


def test_the_calibration_matches_simulated_noise():
    taps = (0.1, 0.8, 0.1)
    noise = noisy(np.zeros((20_000, 5, 7, 7)), np.sqrt(2)).astype(np.float32)
    distances = np.sum(smooth(noise, taps, taps)[:, 1:-1, 1:-1, 1:-1] ** 2, axis=(1, 2, 3))
    mean, deviation = noise_distances(Scene(StandardNoise(), True), Halo(1, 2), taps)
    assert (mean[-1], deviation[-1]) == pytest.approx((distances.mean(), distances.std()), rel=0.02)
