import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from napari_nonlocal.methods.multiscale.residual_check import ResidualChecked
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels
from tests.scenes import SIGMA, noisy, rms

Y, X = np.indices((128, 128)) - 64
WHITE = nl.Gaussian(1)


def checked(data, estimate, model=WHITE):
    blocks = [np.float32(one)[None, None, None] for one in (data, estimate)]
    known = {Pixels.of(block): block for block in blocks}
    return evaluate(ResidualChecked(*known, standard_noise(model), 1.0), known)[0, 0, 0]


def test_noise_is_not_given_back():
    rng, flat = np.random.default_rng(0), np.zeros((512, 512))
    assert not checked(rng.normal(flat), flat).any()
    assert rms(checked(rng.poisson(0.05, flat.shape), flat + 0.05, nl.Poisson()) - 0.05) < 1e-6
    smooth = ndimage.correlate1d(rng.normal(flat), np.array([1, 1]) / 2**0.5)
    assert not checked(smooth, flat, nl.Gaussian(1, correlation=nl.Correlation(x=(0.5,)))).any()


@pytest.mark.parametrize(
    "lost",
    [4 * np.cos(2.5 * X) * (abs(Y) < 20), 1.2 * np.exp(-((np.hypot(Y, X) - 20) ** 2) / 50)],
    ids=["fine texture", "a faint halo"],
)
def test_what_noise_cannot_explain_is(lost):
    assert rms(checked(noisy(lost, 1), 0 * lost) - lost) < 0.4 * rms(lost)


@pytest.mark.parametrize("scale", [2, 4])
def test_a_coarse_working_scale_does_not_ring(scale):
    clean = 100 + 3000 * (np.hypot(Y, X) < 6)
    image = nl.denoise(noisy(clean), nl.Auto(working_scale=scale), noise=nl.Gaussian(SIGMA)).image
    assert np.abs(ndimage.gaussian_filter(image - clean, 1)).max() < 1.5 * SIGMA
    assert rms(image - clean) < 0.7 * SIGMA
