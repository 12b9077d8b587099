"""Arrays that break other denoisers, through every method."""

import dask.array as da
import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.noise import simulate
from napari_nonlocal.methods.registry import METHODS
from tests.scenes import SIGMA, drawing, most_error, movie, noisy, rms

NOISE = nl.Gaussian(SIGMA)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def test_the_same_counts_in_any_storage_give_the_same_result(method):
    counts = noisy(drawing()).round().clip(0, 255)
    expected = nl.denoise(counts, method).image
    assert rms(expected - drawing()) < most_error(method) * SIGMA
    variants = [
        counts.astype(dtype) for dtype in ("u1", "u2", "i2", "i4", "f2", "f4", ">u2", ">f4")
    ]
    variants += [read_only(counts), np.asfortranarray(counts), counts.repeat(2, 1)[:, ::2]]
    for variant in variants:
        image = nl.denoise(variant, method).image
        assert image.dtype == np.float32
        np.testing.assert_array_equal(image, expected)
        np.testing.assert_array_equal(variant, counts)


@pytest.mark.parametrize(("factor", "offset"), [(0.5, 60000), (1e-8, 0), (1, -500), (1e6, 1e9)])
@pytest.mark.parametrize("measured", [False, True])
def test_scale_and_offset_pass_through(method, factor, offset, measured):
    data = noisy(movie(3))
    noises = (None, None) if measured else (NOISE, nl.Gaussian(SIGMA * factor))
    expected = nl.denoise(data, method, noise=noises[0]).image
    image = nl.denoise(data * factor + offset, method, noise=noises[1]).image
    assert rms((image.astype(float) - offset) / factor - expected) < 0.002 * SIGMA


@pytest.mark.parametrize(
    "clean", [np.zeros((3, 20, 20)), np.full((20, 20), 7.3), drawing(), np.pad([[255]], 20)]
)
def test_noise_free_images_come_back_as_they_are(method, clean):
    result = nl.denoise(clean, method, maps=METHODS[method]._maps())
    np.testing.assert_array_equal(result.image, clean.astype(np.float32))
    assert all(np.isfinite(image).all() for image in result.maps.values())


def test_a_constant_stays_constant_under_a_given_noise(method):
    result = nl.denoise(
        np.full((3, 20, 20), 1234), method, noise=NOISE, maps=METHODS[method]._maps()
    )
    np.testing.assert_allclose(result.image, 1234, atol=1e-3)
    assert all(np.isfinite(image).all() for image in result.maps.values())


def test_a_blank_channel_stays_blank(method):
    image = nl.denoise([noisy(drawing()), 0 * drawing()], method, axes="CYX").image
    assert rms(image[0] - drawing()) < most_error(method) * SIGMA
    assert not image[1].any()


def test_a_small_specimen_in_a_large_mask_is_found():
    data = np.zeros((2048, 2048), np.float32)
    data[1700:1900, 100:300] = noisy(drawing(200, 200))
    assert nl.estimate_noise(data).sigma == pytest.approx(SIGMA, rel=0.08)


def test_noise_is_measured_on_the_unmasked_half():
    data = noisy(drawing(128, 128))
    data[:, :64] = 0
    assert np.sqrt(nl.estimate_noise(data).variance(100)) == pytest.approx(SIGMA, rel=0.08)


@pytest.mark.parametrize("noise", [None, NOISE])
def test_nan_and_infinity_stay_where_they_are(method, noise):
    data = noisy(movie())
    data[0, 5, 5], data[1, 20, 20], data[2, 0, 0], data[4] = np.nan, np.inf, -np.inf, np.nan
    valid = np.isfinite(data)
    result = nl.denoise(data, method, noise=noise, maps=METHODS[method]._maps())
    np.testing.assert_array_equal(result.image[~valid], data[~valid])
    assert rms((result.image - movie())[valid]) < most_error(method) * SIGMA
    for name, image in result.maps.items():
        np.testing.assert_array_equal(image == 0 if name == "masked" else np.isfinite(image), valid)


@pytest.mark.parametrize("fill", [np.finfo(np.float32).min, np.finfo(np.float32).max, -1e12])
@pytest.mark.parametrize(
    ("clean", "gap"),
    [(drawing(), np.s_[40, 5]), (movie(7), np.s_[3]), (drawing(100), np.s_[:56])],
    ids=["a pixel", "the middle frame", "56%"],
)
def test_the_rest_is_denoised_around_an_enormous_no_data_value(method, fill, clean, gap):
    data = noisy(clean).astype(np.float32)
    data[gap] = fill
    image, valid = nl.denoise(data, method, noise=NOISE).image, np.abs(data) < 1e9
    np.testing.assert_array_equal(image[gap], data[gap])
    assert rms((image - clean)[valid]) < most_error(method) * SIGMA


@pytest.mark.parametrize("shape", [(1, 64, 64), (2, 64, 64), (5, 3), (1, 1), (1, 50), (3, 1, 5)])
@pytest.mark.parametrize("noise", [None, NOISE])
def test_small_shapes(method, shape, noise):
    data = noisy(np.full(shape, 100.0))
    image = nl.denoise(data, method, noise=noise).image
    assert image.shape == shape
    assert rms(image - 100) <= rms(data - 100) * (0.5 if data.size > 1000 else 1.001)


def test_a_thousand_small_frames():
    clean = np.broadcast_to(drawing(30, 40), (1000, 30, 40))
    assert rms(nl.denoise(noisy(clean), "rnl").image - clean) < 0.3 * SIGMA


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((5, 40, 40), (1, 40, 40)), ((65, 12, 12), 64), ((65, 65), 64), ((3, 5, 70), (2, 2, 9))],
)
@pytest.mark.slow
def test_chunks_are_invisible(method, shape, chunks):
    data = noisy(np.full(shape, 100.0))
    lazy = nl.denoise(da.from_array(data, chunks), method).image
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy.compute(), nl.denoise(data, method).image)


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_channels_are_denoised_apart_each_with_its_own_noise(method, channels):
    data = np.stack([noisy(drawing(), 3 + 4 * c, seed=c) for c in range(channels)])
    first = nl.denoise(data, method, axes="cyx")
    last = nl.denoise(data.transpose(1, 2, 0), method, axes="YXC")
    np.testing.assert_array_equal(first.image, last.image.transpose(2, 0, 1))
    for channel, image, noise in zip(data, first.image, first.recipe.noise, strict=True):
        assert noise == nl.estimate_noise(channel)
        np.testing.assert_array_equal(image, nl.denoise(channel, method).image)


def test_rgb_is_denoised_together_and_alpha_is_untouched(method):
    clean = np.stack([drawing(), 0.8 * drawing(), 250 - drawing(), drawing()], axis=-1)
    data = noisy(clean).astype(np.float32)
    rgba = nl.denoise(data, method, axes="YXS", noise=NOISE).image
    np.testing.assert_array_equal(rgba[..., 3], data[..., 3])
    rgb = nl.denoise(data[..., :3].transpose(2, 0, 1), method, axes="SYX", noise=NOISE).image
    np.testing.assert_array_equal(rgba[..., :3], rgb.transpose(1, 2, 0))
    apart = nl.denoise(data, method, axes="YXC", noise=NOISE).image
    assert not np.allclose(apart[..., :3], rgba[..., :3], atol=0.1)
    assert rms((rgba - clean)[..., :3]) < most_error(method) * SIGMA


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.zeros((0, 8)), {}, "empty"),
        (np.zeros(8), {}, "2 dimensions"),
        (np.zeros((8, 8), bool), {}, "bool"),
        (np.zeros((8, 8), complex), {}, "complex"),
        (np.zeros((8, 8), object), {}, "object"),
        ("cells.tif", {}, "must be an array"),
        (np.zeros((8, 8, 3)), {}, "Give axes"),
        (np.zeros((2, 2, 8, 8)), {}, "Give axes"),
        (np.zeros((8, 8)), {"axes": "TYX"}, "names 3 axes"),
        (np.zeros((8, 8)), {"axes": "XX"}, "repeats"),
        (np.zeros((8, 8)), {"axes": "QX"}, "unknown letter 'Q'"),
        (np.zeros((8, 8)), {"axes": "TX"}, "include Y and X"),
        (np.zeros((8, 8, 8)), {"axes": "YXS"}, "use C"),
        (np.zeros((8, 8, 8)), {"across": "Z"}, "have no Z"),
        (np.zeros((8, 8)), {"across": "Y"}, "across must be"),
        (np.zeros((8, 8)), {"noise": 20}, r"Gaussian\(20\)"),
        (np.zeros((8, 8)), {"noise": [NOISE, NOISE]}, "2 models"),
        (np.zeros((8, 8)), {"method": "rln"}, "did you mean 'rnl'"),
        (np.zeros((8, 8)), {"method": "tv", "maps": ["jitter"]}, "no map 'jitter'"),
        (np.zeros((8, 8)), {"dtype": bool}, "dtype must be"),
        (np.zeros((8, 8)), {"workers": 0}, "workers"),
        (np.full((8, 8), np.nan), {"dtype": "uint8"}, "NaN"),
    ],
)
def test_bad_input_names_the_cause(array, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nl.denoise(array, **options)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: nl.Gaussian(-1), "sigma must be at least 0"),
        (lambda: nl.Gaussian(np.nan), "sigma must be finite"),
        (lambda: nl.Poisson(0), "gain must be above 0"),
        (lambda: nl.RNL(patch_size=6), "patch_size=6.*odd"),
        (lambda: nl.NLMeans(patch_size=1001), "patch_size=1001"),
        (lambda: nl.TV(strength=np.nan), "strength"),
        (lambda: nl.RNL(strenght=2), "did you mean 'strength'"),
        (lambda: setattr(nl.RNL(), "strength", 2), "frozen"),
    ],
)
def test_bad_settings_name_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    "noise", [nl.Poisson(2), nl.PoissonGaussian(2, 5, 1), nl.Gamma(40)], ids=str
)
def test_negatives_and_zeros_under_intensity_models_do_no_harm(method, noise):
    clean = drawing(96) + 40
    data = simulate(clean, noise)
    data[:12], data[12:24] = 0, noisy(0 * clean[:12]) - 5
    result = nl.denoise(data, method, noise=noise, maps=METHODS[method]._maps())
    assert all(np.isfinite(image).all() for image in (result.image, *result.maps.values()))
    assert rms(result.image[:24]) < 1.5 * SIGMA
    assert rms((result.image - clean)[36:]) < 1.2 * most_error(method) * rms((data - clean)[36:])


def test_a_result_too_large_for_memory_is_refused_before_it_starts():
    with pytest.raises(MemoryError, match="disk"):
        nl.denoise(np.broadcast_to(np.uint8(1), (100_000, 4096, 4096)))
