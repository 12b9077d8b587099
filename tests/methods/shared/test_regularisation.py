import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.methods.shared.regularisation import Average, dejitter
from tests.scenes import SIGMA, movie, noisy, rms

NOISE = nl.Gaussian(SIGMA)


@pytest.mark.parametrize("settings", [nl.NLMSAP, nl.LocalSURE, nl.GroupWiener])
def test_other_estimators_can_end_with_the_regularisation_of_rnl(settings):
    clean = movie(1)
    plain, regularised = (
        nl.denoise(noisy(clean), settings(regularise=on), noise=NOISE).image for on in (False, True)
    )
    assert rms(regularised - plain) > 0.01 * SIGMA
    assert rms(regularised - clean) < 0.35 * SIGMA


def test_dejittering_updates_the_squared_weights():
    weights, alpha = np.random.default_rng(0).dirichlet(np.ones(9)), 0.3
    mixed = (1 - alpha) * weights + alpha * np.eye(9)[0]
    after = dejitter(Average(2.0, np.sum(weights**2), weights[0], 1.0), 5.0, alpha)
    expected = 2.9, np.sum(mixed**2), mixed[0]
    assert (after.image, after.squared_weights, after.centre_weight) == pytest.approx(expected)
