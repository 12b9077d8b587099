"""NLM-SAP, and local SURE in the table that they share."""

import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import papers
from tests.scenes import SIGMA, drawing, noisy

NOISE = nl.Gaussian(SIGMA)


def denoised(method, clean=None, **options):
    return nl.denoise(noisy(drawing() if clean is None else clean), method, noise=NOISE, **options)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(("method", "sigma"), papers.SAP_TABLE)
def test_they_reach_table_5(method, sigma):
    margin = 0.15 if method == "nlm-sap" else 0.25
    for image, figure in zip(papers.SAP_IMAGES[:2], papers.SAP_TABLE[method, sigma], strict=False):
        assert papers.gaussian_psnr(image, method, sigma) > figure - margin


def test_shapes_point_away_from_an_edge():
    clean = np.where(np.arange(64) > 31, 200.0, 50) + noisy(np.zeros((64, 64)), 0.01)
    clean[:, 30:32] += noisy(np.zeros((64, 2)), 80, seed=1)  # no patch that touches this recurs
    maps = denoised("nlm-sap", clean, maps=["orientation", "shape_area", "divergence"]).maps
    direction = np.exp(1j * np.radians(maps["orientation"])).mean(axis=0)
    assert direction[32].real > 0.8
    assert direction[29].real < -0.8
    assert 12 < maps["shape_area"].min() < maps["shape_area"].max() < 57
    assert maps["divergence"][:, 30].mean() > 5 * maps["divergence"][:, 10].mean()


@pytest.mark.parametrize("shapes", ["circles", [np.ones((2, 2))], [-np.ones((3, 3))], []])
def test_bad_shapes_are_refused(shapes):
    with pytest.raises(ValueError, match="shapes"):
        nl.NLMSAP(shapes=shapes)
