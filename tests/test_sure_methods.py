"""NL-means options, global and local SURE, and NLM-SAP."""

import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import papers
from benchmarks.data import psnr, read, with_gaussian_noise
from benchmarks.noise import SIMULATED, simulate
from napari_nonlocal.stack import tiles
from tests.scenes import SIGMA, drawing, movie, noisy, rms

NOISE = nl.Gaussian(SIGMA)
KERNELS = ["exponential", "indicator", "bisquare", "spline", "trapezoid"]


def denoised(method, clean=None, **options):
    return nl.denoise(noisy(drawing() if clean is None else clean), method, noise=NOISE, **options)


@pytest.mark.parametrize(
    "settings",
    [
        *(nl.NLMeans(kernel=kernel) for kernel in KERNELS[1:]),
        *(nl.NLMeans(centre_weight=weight) for weight in ("max", "one", "zero")),
        *(nl.NLMeans(patch_shape=shape) for shape in ("disc", "gaussian")),
        nl.NLMeans(averaging="blockwise", patch_shape="disc", kernel="spline"),
        *(nl.NLMSAP(aggregation=name) for name in ("uwa", "wav", "mre")),
        *(nl.NLMSAP(risk_filter=name) for name in ("raw", "convolved")),
        *(nl.NLMSAP(shapes=name) for name in ("quarter-pies", "bands")),
        nl.NLMSAP(shapes=["discs", np.ones((3, 9))]),
        nl.NLMSAP.fast(),
        nl.LocalSURE(patch_sizes=(3, 5, 7)),
    ],
    ids=lambda settings: str(settings.model_dump(exclude_defaults=True))[:50],
)
def test_each_option_denoises_and_has_an_effect(settings):
    clean = movie(3)
    image = denoised(settings, clean).image
    assert rms(image - clean) < 0.6 * SIGMA
    assert rms(image - denoised(settings.name, clean).image) > 0.002 * SIGMA


def test_centre_weights_match_the_formulas():
    data = noisy(np.zeros((15, 15)), 1)
    patches = np.lib.stride_tricks.sliding_window_view(data[4:11, 4:11], (3, 3)).reshape(25, 9)
    weights = np.exp(-np.mean((patches - patches[12]) ** 2, axis=1) / (2 * 0.8**2))
    others = np.delete(weights, 12)
    for name, centre in {
        "one": 1,
        "zero": 0,
        "max": others.max(),
        "stein": np.exp(-1 / 0.64),
    }.items():
        weights[12] = centre
        settings = nl.NLMeans(patch_size=3, search_size=5, bandwidth=0.8, centre_weight=name)
        result = nl.denoise(data, settings, noise=nl.Gaussian(1), maps="neighbours")
        assert result.image[7, 7] == pytest.approx(
            np.average(patches[:, 4], weights=weights), abs=1e-3
        )
        assert result.maps["neighbours"][7, 7] == pytest.approx(
            weights.sum() ** 2 / np.sum(weights**2), 1e-3
        )


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("kernel", KERNELS)
def test_global_sure_finds_the_best_bandwidth(kernel):
    clean, noise = read("classic/cameraman.png"), nl.Gaussian(20)
    data = with_gaussian_noise(clean, 20)
    result = nl.denoise(data, nl.NLMeans(kernel=kernel, bandwidth="sure"), noise=noise)
    trials = result.recipe.method.bandwidth * np.geomspace(0.75, 1.33, 13)
    images = (
        nl.denoise(data, nl.NLMeans(kernel=kernel, bandwidth=h), noise=noise).image for h in trials
    )
    assert psnr(result.image, clean) > max(psnr(image, clean) for image in images) - 0.1


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("method", "noise"),
    [
        *((name, nl.Gaussian(20)) for name in ("nlmeans", "local-sure", "nlm-sap")),
        ("nlmeans", nl.Poisson(4)),
        ("nlmeans", SIMULATED["Gaussian σ 15, blurred"]),
    ],
    ids=str,
)
def test_mean_risk_is_the_true_error(method, noise):
    clean = read("classic/boat.png")
    result = nl.denoise(simulate(clean, noise), method, noise=noise, maps="risk")
    assert result.maps["risk"].mean() == pytest.approx(rms(result.image - clean) ** 2, rel=0.1)


def test_the_risk_map_has_no_seams(monkeypatch):
    whole = denoised("nlmeans", drawing(120, 260), maps="risk").maps["risk"]
    monkeypatch.setattr(tiles, "_PLANE_SIDE", 100)
    tiled = denoised("nlmeans", drawing(120, 260), maps="risk").maps["risk"]
    assert rms(tiled - whole) < 0.001 * SIGMA**2


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(("method", "sigma"), papers.SAP_TABLE)
def test_they_reach_table_5(method, sigma):
    margin = 0.15 if method == "nlm-sap" else 0.25
    for image, figure in zip(papers.SAP_IMAGES[:2], papers.SAP_TABLE[method, sigma], strict=False):
        assert papers.gaussian_psnr(image, method, sigma) > figure - margin


def test_shapes_point_away_from_an_edge():
    clean = np.where(np.arange(64) > 31, 200.0, 50) + noisy(np.zeros((64, 64)), 0)
    clean[:, 30:32] += noisy(np.zeros((64, 2)), 80, seed=1)  # no patch that touches this recurs
    maps = denoised("nlm-sap", clean, maps=["orientation", "shape_area", "divergence"]).maps
    direction = np.exp(1j * np.radians(maps["orientation"])).mean(axis=0)
    assert direction[32].real > 0.8
    assert direction[29].real < -0.8
    assert 12 < maps["shape_area"].min() < maps["shape_area"].max() < 57
    assert maps["divergence"][:, 30].mean() > 5 * maps["divergence"][:, 10].mean()


def test_local_sure_smooths_flat_areas_more_than_texture():
    clean = np.full((64, 128), 100.0)
    clean[:, 64:] += noisy(np.zeros((64, 64)), 15, seed=1)
    result = denoised(nl.LocalSURE(patch_sizes=(3, 7)), clean, maps=["bandwidth", "patch_size"])
    assert result.maps["bandwidth"][:, :40].mean() > 1.3 * result.maps["bandwidth"][:, 90:].mean()
    assert set(np.unique(result.maps["patch_size"])) == {3, 7}
    assert result.recipe.method.risk_radius


@pytest.mark.parametrize("shapes", ["circles", [np.ones((2, 2))], [-np.ones((3, 3))], []])
def test_bad_shapes_are_refused(shapes):
    with pytest.raises(ValueError, match="shapes"):
        nl.NLMSAP(shapes=shapes)
