"""What holds for every method, under every noise model."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_nonlocal as nl
from benchmarks.noise import SIMULATED, simulate
from tests.scenes import SIGMA, drawing, most_error, movie, noisy, rms

NOISE = nl.Gaussian(SIGMA)
KERNELS = ["exponential", "indicator", "bisquare", "spline", "trapezoid"]
MODELS = [nl.Poisson(2), nl.PoissonGaussian(2, 20, 5), nl.Gamma(40)]


@pytest.mark.parametrize("shape", [(128, 128), (8, 48, 48)])
def test_no_spot_appears_in_pure_noise(method, shape):
    data = noisy(np.zeros(shape))
    image = nl.denoise(data, method).image
    assert image.std() < 0.3 * SIGMA
    assert np.abs(gaussian_filter(image, 1, axes=(-2, -1))).max() < 0.9 * SIGMA


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("clean", [drawing(), movie(4)], ids=["2D", "3D"])
def test_every_method_takes_every_model(method, model, clean):
    data = simulate(clean, model)
    assert rms(nl.denoise(data, method, noise=model).image - clean) < most_error(method) * rms(
        data - clean
    )


def test_a_scaled_camera_gives_the_scaled_result(method):
    data = simulate(drawing(), nl.PoissonGaussian(2, 20, 5))
    image = nl.denoise(data, method, noise=nl.PoissonGaussian(2, 20, 5)).image
    scaled = nl.denoise(data * 30 - 900, method, noise=nl.PoissonGaussian(60, -300, 150)).image
    assert rms((scaled + 900) / 30 - image) < 0.02


def test_knowing_the_correlation_helps(method):
    model = SIMULATED["Gaussian σ 15, blurred"]
    clean = drawing(96, 36)
    data = simulate(clean, model)
    pixel_differences = nl.Gaussian(np.diff(data - clean).std() / 2**0.5)
    knowing, naive = (nl.denoise(data, method, noise=n).image for n in (model, pixel_differences))
    assert rms(knowing - clean) < 0.95 * rms(naive - clean)


def test_strength_sets_how_much_is_removed(method):
    data = noisy(movie(2) + noisy(0 * drawing(), 6, seed=3))
    settings = type(nl.Recipe(method=method).method)
    removed = [
        rms(nl.denoise(data, settings(strength=strength), noise=NOISE).image - data)
        for strength in (0.3, 1, 3)
    ]
    assert removed == sorted(set(removed))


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
    # NL-means' centre weight of one keeps much noise by design. The references test it exactly.
    is_noisy = getattr(settings, "centre_weight", None) == "one"
    assert rms(image - clean) < (0.58 if is_noisy else 0.5) * SIGMA
    assert rms(image - denoised(settings.name, clean).image) > 0.002 * SIGMA
