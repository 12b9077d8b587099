import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_nonlocal as nl
from benchmarks import papers
from tests.scenes import drawing, noisy, rms


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("sigma", papers.NFPR_TABLE)
def test_it_reaches_the_papers_table(sigma):
    settings, error = papers.NFPR_TABLE[sigma]
    assert papers.house_error(settings, sigma) < 1.06 * error
    assert papers.house_error("nfpr", sigma) < 1.12 * error


@given(st.integers(0, 99), st.sampled_from([nl.Gaussian(3), nl.Poisson(2), nl.Gamma(2)]))
def test_it_never_leaves_the_range_of_its_input(seed, noise):
    data = np.random.default_rng(seed).choice([1, 2, 9], (14, 17))
    image = nl.denoise(data, nl.NFPR(strength=4), noise=noise).image
    assert 1 <= image.min() < image.max() <= 9


def test_the_tonal_tolerance_is_in_the_units_of_the_data():
    data, fixed = noisy(drawing()), {"iterations": 8, "patch_tolerance": 150}
    usual = nl.denoise(
        data, nl.NFPR(tonal_tolerance=4, **fixed), noise=nl.Gaussian(10), maps="links"
    )
    scaled = nl.denoise(
        data * 50, nl.NFPR(tonal_tolerance=200, **fixed), noise=nl.Gaussian(1)
    ).image
    assert rms(scaled / 50 - usual.image) < 0.02
    assert usual.maps["links"].mean() == pytest.approx(2 * 34)
