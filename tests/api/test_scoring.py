import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import plan
from napari_nonlocal.api.scoring import relative_error
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import box_of
from tests.scenes import SIGMA, movie, noisy

CLEAN = movie(5, 160, 160)
LARGE = movie(3, 512, 512)  # the estimate then has a standard deviation of about 0.0025
CORRELATED = ndimage.convolve1d(noisy(0 * LARGE), np.array([1, 1]) / 2**0.5, axis=-1)
CASES = {
    "gaussian": (noisy(LARGE), nl.Gaussian(SIGMA)),
    "poisson": (4 * np.random.default_rng(0).poisson(LARGE / 4), nl.Poisson(4)),
    "correlated": (LARGE + CORRELATED, nl.Gaussian(SIGMA, correlation=nl.Correlation(x=(0.5,)))),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", [nl.Auto(), nl.RNL(), nl.TV(strength=0.3), nl.TV(strength=5)])
def test_the_estimate_is_near_the_true_error(case, method):
    (raw, noise), box = CASES[case], np.s_[1:2, 0:512, 0:512]
    planned = plan(Source.of(raw, "TYX"), nl.Recipe(method=method, noise=noise))
    denoised = preview(planned, box_of(box), Control())
    true = np.mean((denoised - LARGE[box]) ** 2) / np.mean(noise.variance(LARGE[box]))
    estimate = relative_error(planned, box_of(box), denoised, Control())
    assert estimate == pytest.approx(true, rel=0.05, abs=0.008)
