import imageio.v3 as iio
import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.noise import SIMULATED, simulate
from benchmarks.untidy import compress
from tests.scenes import drawing

SCENE = 0.6 * drawing(48, 56).repeat(4, axis=0).repeat(4, axis=1) + 50


def recorded(clean, model):
    return simulate(clean, model).round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("model", [nl.Gaussian(8), SIMULATED["Gaussian σ 15, blurred"]], ids=str)
def test_a_gentle_jpeg_keeps_the_law_of_its_raw_data(model):
    file = iio.imwrite("<bytes>", recorded(SCENE, model), extension=".jpg", quality=92)
    found = nl.estimate_noise(iio.imread(file))
    assert found.variance(100) ** 0.5 == pytest.approx(model.sigma, rel=0.12)
    assert (found.correlation is None) == (model.correlation is None)


@pytest.mark.parametrize(("codec", "quality"), [("libx264", 23), ("libx265", 24), ("mpeg4", 7)])
def test_noise_that_is_partly_frozen_is_not_underrated(codec, quality):
    clean = np.stack([SCENE] * 12)
    video = compress(recorded(clean, nl.Gaussian(10)), codec, quality)
    sigma = nl.estimate_noise(video).variance(100) ** 0.5
    assert 0.85 < sigma / np.std(video - clean) < 1.5
