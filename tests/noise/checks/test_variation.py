"""Noise that is not one tidy law is found, and reaches every method."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks import untidy
from benchmarks.data import CLASSIC, read
from benchmarks.noise import simulate
from napari_nonlocal.methods.registry import METHODS
from tests.scenes import drawing, movie, noisy, rms
from tests.stack.test_tiles import tile_size

pytestmark = pytest.mark.slow

CLEAN = movie(12, 64, 96) / 2 + 50
RISING = np.geomspace(4, 24, 96)
STEP = np.repeat([5, 18], 6)[:, None, None]
RARE = np.where(np.random.default_rng(1).random(CLEAN.shape[1:]) < 0.02, 60, 6)
COLOURS = np.stack([drawing(64, 96), np.roll(drawing(64, 96), 11, 1), 250 - drawing(64, 96)], -1)
KINDS = {"field": (CLEAN, RISING), "frames": (CLEAN, STEP), "pixels": (CLEAN, RARE)}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_named_and_helps_every_method(method, kind):
    clean, sigma = KINDS[kind]
    data = noisy(clean, sigma)
    blind = nl.denoise(data, method)
    assert blind.recipe.noise.variation == nl.Variation(**{kind: True})
    one_law = nl.denoise(data, method, noise=replace(blind.recipe.noise, variation=None))
    assert one_law.recipe.noise.variation is None
    assert rms(blind.image - clean) < 0.4 * rms(data - clean)
    # NFPR hardly depends on the noise's level, and stabilising makes a still scene flicker.
    if method != "nfpr" and (method, kind) != ("multiscale", "frames"):
        most = 1.05 if (method, kind) == ("auto", "frames") else 0.9
        assert rms(blind.image - clean) < most * rms(one_law.image - clean)
    np.testing.assert_array_equal(nl.denoise(data, recipe=blind.recipe).image, blind.image)


@pytest.mark.parametrize("sigmas", [(20, 5, 10), (0, 9, 9), (9, 0, 0)], ids=str)
def test_each_colour_gets_its_own_law(method, sigmas):
    data = noisy(COLOURS, np.array(sigmas))
    result = nl.denoise(data, method, axes="YXS", maps=METHODS[method]._maps())
    laws = result.recipe.noise.variation.colours
    assert [np.sqrt(law.variance(100)) for law in laws] == pytest.approx(sigmas, rel=0.12)
    errors = np.sqrt(np.mean((result.image - COLOURS) ** 2, axis=(0, 1)))
    assert (errors <= 0.7 * np.array(sigmas)).all()
    assert all(np.isfinite(image).all() for image in result.maps.values())


def test_colours_go_apart_only_if_they_show_different_things():
    alike = drawing(64, 96)[..., None] * [1, 0.8, 0.6]
    unlike = np.stack([noisy(0 * alike[..., 0], 200, seed) for seed in (1, 2, 3)], -1)
    for clean, apart in ((alike, False), (ndimage.gaussian_filter(unlike, (3, 3, 0)), True)):
        found = nl.estimate_noise(noisy(clean, np.array([4, 8, 16])), axes="YXS")
        assert found.variation.apart == apart


@pytest.mark.parametrize("method", ["rnl", "nlm-sap"])
@pytest.mark.parametrize("kind", ["frames", "field", "pixels"])
def test_tiles_chunks_and_workers_leave_no_trace(monkeypatch, method, kind):
    shape = (60, 20, 24) if kind != "field" else (3, 20, 420)
    sigma = np.random.default_rng(1).uniform(4, 20, np.where(np.array(shape) > 50, shape, 1))
    data = noisy(movie(*shape), sigma * (RARE[:20, :24] / 6 if kind == "pixels" else 1))
    noise = nl.Gaussian(10, variation=nl.Variation(**{kind: True}))
    tile_size(monkeypatch, 1000, 1000)
    whole = nl.denoise(data, method, noise=noise).image
    tile_size(monkeypatch, 70, 11)
    tiled = nl.denoise(data, method, noise=noise, workers=1).image
    assert np.percentile(np.abs(tiled - whole), 99.9) < 0.01  # rounding can tip a threshold
    lazy = nl.denoise(da.from_array(data, 13), method, noise=noise).image
    np.testing.assert_array_equal(lazy.compute(), tiled)


def test_frames_stay_apart_on_request():
    data = noisy(CLEAN, STEP)
    flashed = data.copy()
    flashed[3] += 50
    noise = nl.Gaussian(10, variation=nl.Variation(frames=True))
    plain, other = (nl.denoise(x, "rnl", noise=noise, across="none") for x in (data, flashed))
    assert plain.recipe.across == "none"
    np.testing.assert_allclose(plain.image[4], other.image[4], atol=0.01)


def test_a_measured_model_suits_any_part_of_the_stack():
    data = noisy(CLEAN, STEP)
    noise = nl.estimate_noise(data)
    for part, sigma in ((np.s_[1], 5), (np.s_[8:, 10:, 7:], 18)):
        assert rms(nl.denoise(data[part], noise=noise).image - CLEAN[part]) < 0.45 * sigma
    assert np.isfinite(nl.denoise(data[:2, :3, :5], noise=noise).image).all()


def test_a_change_late_in_a_long_stack_is_found_on_a_bounded_sample():
    reads = []

    def frame(block_id):
        reads.append(block_id)
        return noisy(drawing(64, 64), 20 if block_id[0] > 4900 else 10, seed=block_id[0])[None]

    lazy = da.map_blocks(frame, chunks=((1,) * 5000, (64,), (64,)), meta=np.empty((0, 0, 0)))
    assert nl.estimate_noise(lazy).variation == nl.Variation(frames=True)
    assert len(reads) <= 300


def test_means_maps_and_figures_follow_the_local_level():
    gains = np.repeat([1.0, 8.0], 6)[:, None, None]
    data = np.random.default_rng(0).poisson(CLEAN / 10 / gains) * gains
    result = nl.denoise(data, "rnl", maps=["residual_noise", "lost_structure"])
    np.testing.assert_allclose(result.image.mean((1, 2)), data.mean((1, 2)), rtol=0.01)
    left = np.median(result.maps["residual_noise"], axis=(1, 2))
    assert 2 < left[-1] / left[0] < 4.5
    assert nl.compare(data, CLEAN / 10).noise_removed == pytest.approx(1, abs=0.05)
    assert nl.compare(data, CLEAN / 10).lost_structure < 1e-3


def test_a_blinking_spot_is_no_noisy_pixel():
    y, x = np.indices((32, 32)) - 16
    clean = (
        100 + 150 * np.exp(-(y**2 + x**2) / (2 * 0.75**2)) * (np.arange(24) % 3 == 0)[:, None, None]
    )
    noises = nl.Gaussian(6, variation=nl.Variation(pixels=True)), nl.Gaussian(6)
    guarded, plain = (nl.denoise(noisy(clean, 6), noise=noise).image for noise in noises)
    np.testing.assert_allclose(guarded[:, 16, 16], plain[:, 16, 16], atol=5)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", untidy.HARD)
def test_the_hard_files_are_within_a_decibel_of_an_informed_user(name):
    assert untidy.hard_figure(name) > untidy.HARD[name][1] - 1


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", list(untidy.VARIANTS)[::3])  # benchmarks/ runs them all
def test_other_instances_of_each_kind(name):
    blind, informed = untidy.variant_figures(name)
    assert blind > informed - 1.5


@pytest.mark.usefixtures("data")
@pytest.mark.filterwarnings("error::napari_nonlocal.DataWarning")
@pytest.mark.parametrize(
    "model",
    [nl.Gaussian(10), nl.Gaussian(25), nl.Poisson(4), nl.PoissonGaussian(2, 0, 6), nl.Gamma(30)],
    ids=str,
)
def test_texture_under_one_law_is_neither_modelled_nor_doubted(model):
    for name in [*(f"classic/{image}.png" for image in CLASSIC[::2]), "video/foreman.tif"]:
        assert nl.estimate_noise(simulate(read(name), model)).variation is None, name


@pytest.mark.parametrize(
    "make",
    [
        lambda: nl.Variation(frames="yes"),
        lambda: nl.Variation(colours=[1, 2, 3]),
        lambda: nl.Gaussian(1, variation=True),
    ],
)
def test_bad_variations_are_refused(make):
    with pytest.raises(TypeError, match="variation"):
        make()
