"""What `auto` chooses, on specimens made to call for each choice."""

import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks import specimens
from tests.scenes import SIGMA, drawing, movie, noisy, rms, texture

NOISE = nl.Gaussian(SIGMA)


def run(clean, method="auto", **options):
    return nl.denoise(noisy(clean), method, noise=NOISE, **options)


def test_the_recipe_records_explicit_settings_and_repeats_without_measuring(tmp_path):
    first = run(movie(14), nl.Auto(strength=0.8))
    chosen = first.recipe.method
    assert isinstance(chosen, nl.Multiscale)
    assert (chosen.strength, chosen.working_scale, chosen.time_levels) == (0.8, (1,), (2,))
    assert chosen.trust.count("|") == 1
    first.recipe.save(tmp_path / "r.toml")
    again = nl.denoise(noisy(movie(14)), recipe=nl.Recipe.load(tmp_path / "r.toml"))
    np.testing.assert_array_equal(again.image, first.image)
    assert nl.denoise(noisy(texture((14, 48, 56), 4)), recipe=first.recipe).recipe == first.recipe


def test_each_channel_gets_its_own_settings_in_the_recipe():
    clean = np.stack([drawing(128, 128), texture((128, 128), 4)])
    first = run(clean, axes="CYX")
    sharp, smooth = first.recipe.method.working_scale
    assert sharp == 1 < smooth
    np.testing.assert_array_equal(nl.denoise(noisy(clean), recipe=first.recipe).image, first.image)
    with pytest.raises(ValueError, match=r"working_scale has 2 values.*1 channel"):
        run(clean[0], first.recipe.method)


def test_what_the_user_gives_is_kept():
    chosen = run(movie(14), nl.Auto(working_scale=2, time_levels=1, max_shift=3)).recipe.method
    assert (chosen.working_scale, chosen.time_levels, chosen.max_shift) == ((2,), (1,), (3,))


def test_detail_that_only_a_long_average_shows_keeps_the_full_resolution():
    clean = np.stack([texture((48, 48), 0.3, 0.25 * SIGMA)] * 96)
    result = run(clean)
    assert (result.recipe.method.working_scale, result.recipe.method.time_levels) == ((1,), (3,))
    assert rms(result.image - clean) < 0.12 * SIGMA


def test_a_few_sharp_spots_survive_a_coarse_working_scale():
    clean = texture((128, 128), 6)
    y, x = np.indices(clean.shape)
    clean += 12 * SIGMA * np.exp(-((y - 40) ** 2 + (x - 70) ** 2) / 2)
    error = run(clean, nl.Auto(working_scale=4)).image - clean
    assert np.abs(error).max() < 2.5 * SIGMA


def test_frames_that_shake_are_followed():
    shifts = np.random.default_rng(2).integers(-4, 5, (32, 2))
    scene = texture((80, 80), 1.2)
    clean = np.stack([scene[8 + y : 72 + y, 8 + x : 72 + x] for y, x in shifts])
    result = run(clean)
    assert result.recipe.method.max_shift[0] >= 4
    assert rms(result.image - clean) < 0.85 * rms(run(clean, nl.Auto(max_shift=0)).image - clean)


def test_one_bright_thing_that_jumps_is_no_shake():
    clean = np.stack([texture((64, 64), 0.6, SIGMA)] * 24)
    for frame, (y, x) in zip(
        clean, np.random.default_rng(2).integers(22, 30, (24, 2)), strict=True
    ):
        frame[y : y + 12, x : x + 12] += 15 * SIGMA
    assert run(clean).recipe.method.max_shift == (0,)


@pytest.mark.parametrize("across", ["T", "Z", "TZ", "none"])
def test_it_uses_the_axes_along_which_planes_are_alike(across):
    shape = *(1 if letter in across else 4 for letter in "TZ"), 96, 96
    clean = np.broadcast_to(texture(shape, 1.5), (4, 4, 96, 96))
    assert nl.denoise(nl.Stack(noisy(clean), "TZYX"), noise=NOISE).recipe.across == across


def test_both_axes_at_once_beat_either():
    clean = np.broadcast_to(texture((40, 40), 1), (6, 6, 40, 40))
    errors = {a: rms(run(clean, axes="TZYX", across=a).image - clean) for a in ("T", "Z", "TZ")}
    assert errors["TZ"] < 0.7 * min(errors["T"], errors["Z"])


@pytest.mark.parametrize("method", ["rnl", "group-wiener", "nfpr"])
def test_a_method_that_cannot_use_both_axes_says_so(method):
    with pytest.raises(ValueError, match=f"{method} cannot denoise across T and Z.*auto"):
        run(np.zeros((2, 2, 8, 8)), method, axes="TZYX", across="TZ")


def test_it_falls_back_to_smoothing_where_there_is_no_structure():
    clean = texture((160, 160), 2.5, 0.5 * SIGMA)
    blur = min(rms(ndimage.gaussian_filter(noisy(clean), w) - clean) for w in (1.5, 2, 2.5, 3))
    weighed, usual = (rms(run(clean, m).image - clean) for m in ("auto", "multiscale"))
    assert weighed < min(1.02 * blur, 0.96 * usual)


def test_noise_that_the_colours_share_is_removed():
    clean = np.stack([drawing(), 0.8 * drawing(), 250 - drawing()], axis=-1)
    result = nl.denoise(clean + noisy(0 * clean[..., :1]), noise=NOISE, axes="YXS")
    assert result.recipe.method.luminance_noise[0] == pytest.approx(3**0.5, abs=0.05)
    assert rms(result.image - clean) < 0.3 * SIGMA


def test_edges_of_enormous_contrast_are_denoised_too():
    clean = drawing() * 400
    assert rms(nl.denoise(noisy(clean, 2), noise=nl.Gaussian(2)).image - clean) < 1.3


def test_a_tiny_strength_changes_little():
    data = noisy(texture((64, 64), 3))
    assert rms(nl.denoise(data, nl.Auto(strength=0.01), noise=NOISE).image - data) < 0.1 * SIGMA


@pytest.mark.parametrize("clean", [drawing(96, 96), movie(14)], ids=["2D", "3D"])
def test_residual_noise_is_close_to_the_noise_that_is_left(clean):
    result = run(clean, maps="residual_noise")
    other = nl.denoise(noisy(clean, seed=1), recipe=result.recipe).image
    assert 0.8 < rms(result.maps["residual_noise"]) / rms((result.image - other) / 2**0.5) < 1.6


@pytest.mark.parametrize(("width", "height"), [(1.2, 10), (2, 4)])
def test_peaks_are_kept(width, height):
    assert specimens.puncta_figures(nl.Auto(), width, height)[0] > 0.88
    assert 0.95 < specimens.puncta_figures(nl.Auto(keep_amplitudes=True), width, height)[0] < 1.1


@pytest.mark.parametrize("clean", [drawing(96, 96), movie(14)], ids=["2D", "3D"])
def test_more_effort_leaves_less_error(clean):
    results = [run(clean, nl.Auto(effort=effort)) for effort in ("fast", "normal", "best")]
    assert [result.recipe.method.effort for result in results] == ["fast", "normal", "best"]
    fast, normal, best = (rms(result.image - clean) for result in results)
    assert best < normal < fast < 0.5 * SIGMA
