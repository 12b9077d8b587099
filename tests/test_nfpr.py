import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_nonlocal as nl
from benchmarks import papers
from napari_nonlocal.kernels.link_diffusion import flow_over_links, sum_over_links
from napari_nonlocal.kernels.nearest_patches import nearest_patches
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


@pytest.mark.parametrize("shape", [(1, 1, 35, 40), (3, 1, 2, 2)])
def test_nearest_patches_match_a_plain_sort(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    found = nearest_patches(plane, 2, 3, 5)
    padded = np.pad(plane[:, 0], [(0, 0), (2, 2), (2, 2)], mode="reflect")
    disc = np.hypot(*np.indices((5, 5)) - 2) <= 2
    pixels = np.array(list(np.ndindex(shape[2:])))
    patches = np.array([padded[:, y : y + 5, x : x + 5][:, disc].ravel() for y, x in pixels])
    for number, pixel in enumerate(pixels):
        near = np.flatnonzero((np.hypot(*(pixels - pixel).T) <= 3) & (pixels != pixel).any(axis=1))
        expected = np.sort(np.linalg.norm(patches[near] - patches[number], axis=1))[:5]
        present = found.present[number]
        linked = np.linalg.norm(patches[found.links[number, present]] - patches[number], axis=1)
        np.testing.assert_allclose([found.distance[number, present], linked], [expected] * 2, 1e-4)


def test_links_act_like_a_symmetric_matrix():
    rng = np.random.default_rng(0)
    links, weights = rng.integers(0, 20, (20, 3), np.int32), rng.random((20, 3), np.float32)
    values, guide = rng.random(20, np.float32), 2 * rng.random((20, 2), np.float32)
    table = np.float32([1, 0.5, 0])
    matrix = np.zeros((20, 20))
    np.add.at(matrix, (np.arange(20)[:, None], links), weights)
    matrix += matrix.T
    sums, flows = np.zeros((2, 20), np.float32)
    sum_over_links(values, links, weights, sums)
    np.testing.assert_allclose(sums, matrix @ values, rtol=1e-5)
    flow_over_links(values, guide, links, weights, table, flows)
    matrix *= table.take(((guide - guide[:, None]) ** 2).sum(axis=2).astype(int), mode="clip")
    np.testing.assert_allclose(flows, matrix @ values - matrix.sum(axis=1) * values, atol=1e-5)
