"""What following the motion does to a result, and the map of it."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.specimens import transient_figures
from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import plan
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import box_of
from tests.scenes import SIGMA, moved, noisy, rms, texture
from tests.stack.test_tiles import tile_size

SCENE = texture((256, 256), 1.2)
FOLLOWING = {"multiscale": nl.Multiscale(max_shift=16), "rnl": nl.RNL(follow_motion=True)}


def run(clean, method="auto", **options):
    return nl.denoise(noisy(clean), method, noise=nl.Gaussian(SIGMA), **options)


def pan(step, frames=16, side=64, scene=SCENE):
    return moved(scene, np.outer(np.arange(frames) - frames / 2, step), side)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "frames"), [((0.15, 0.12), 32), ((0.7, -1.3), 24), ((2.5, 9.4), 12)]
)
def test_auto_follows_a_drift_or_a_pan_and_gains_by_it(step, frames):
    clean = pan(step, frames, side=96)
    result, unfollowed = run(clean), run(clean, nl.Auto(max_shift=0), across="T")
    assert result.recipe.method.max_shift[0] > 0
    assert rms(result.image - clean) < 0.9 * rms(unfollowed.image - clean)


@pytest.mark.slow
@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_frames_that_have_moved_far_are_still_denoised_together(effort):
    clean = pan((12.4, 31.7), frames=6, side=192, scene=texture((512, 512), 1.2))
    result, alone = (run(clean, nl.Auto(effort=effort), across=one) for one in ("auto", "none"))
    assert result.recipe.across == "T"
    assert rms(result.image - clean) < 0.85 * rms(alone.image - clean)


@pytest.mark.slow
def test_the_fast_effort_follows_a_quick_pan_in_strong_noise():
    scene = texture((512, 512), 3)
    clean = pan((6, 20), frames=10, side=256, scene=scene * (0.3 * SIGMA / scene.std()))
    result, alone = (run(clean, nl.Auto(effort="fast"), across=one) for one in ("auto", "none"))
    assert rms(result.image - clean) < 0.9 * rms(alone.image - clean)


@pytest.mark.slow
def test_the_fast_effort_takes_frames_alone_if_following_them_gains_nothing():
    """Fine detail is new in each frame, as in spray, over a coarse scene that pans."""
    coarse = pan((12, 30), frames=6, side=192, scene=texture((512, 512), 3))
    spray = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=coarse.shape), (0, 2, 2))
    clean = coarse + spray * (0.6 * coarse.std() / spray.std())
    assert run(clean, nl.Auto(effort="fast")).recipe.across == "none"


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_a_still_movie_is_not_followed(effort):
    result = run(pan((0, 0), 24), nl.Auto(effort=effort), maps=["motion"])
    assert result.recipe.method.max_shift == (0,)
    assert np.quantile(result.maps["motion"], 0.9) < 0.03


@pytest.mark.parametrize("name", FOLLOWING)
def test_pixels_stay_where_they_were_measured(name):
    clean = pan((0.4, 2.3))
    error = (run(clean, FOLLOWING[name]).image - clean).reshape(len(clean), -1, 1)
    slopes = np.stack(np.gradient(clean, axis=(1, 2)), axis=-1).reshape(len(clean), -1, 2)
    assert np.abs(np.linalg.pinv(slopes) @ error).max() < 0.1
    assert rms(error) < 0.5 * SIGMA


@pytest.mark.slow
def test_what_cannot_be_followed_falls_back_on_each_frame_alone():
    clean = pan((0, 1.5), 10, side=96)
    clean[..., 48:] = texture((10, 96, 48), 1.5, 4 * SIGMA, seed=8)
    ways = (
        {"method": nl.Auto(max_shift=16, working_scale=1), "across": "T"},
        {"method": nl.Auto(working_scale=1), "across": "none"},
    )
    together, alone = (run(clean, **way).image - clean for way in ways)
    assert rms(together[..., 56:]) < 1.1 * rms(alone[..., 56:])
    assert rms(together[..., :40]) < 0.7 * rms(alone[..., :40])


@pytest.mark.parametrize("name", FOLLOWING)
def test_a_cut_leaves_no_ghost(name):
    first, second = pan((0.5, 1)), pan((-1, 0.3), scene=texture((256, 256), 1.2, seed=6))
    clean = np.concatenate([first[:7], second[7:]])
    error = run(clean, FOLLOWING[name]).image - clean
    for frame, other in ((6, second), (7, first)):
        ghost = other[frame] - 100
        assert abs(np.sum(error[frame] * ghost) / np.sum(ghost**2)) < 0.03


def test_flicker_does_not_stop_the_averaging():
    steady, method = pan((0.4, 1.3)), nl.Multiscale(max_shift=16, effort="fast", time_levels=1)
    flickering = steady + noisy(np.zeros((16, 1, 1)), 2 * SIGMA, seed=1)
    errors = [rms(run(clean, method).image - clean) for clean in (flickering, steady)]
    assert errors[0] < 1.25 * errors[1]


def test_a_spot_of_one_frame_survives_a_pan():
    clean, (y, x) = pan((0.7, 1.5), side=96), np.indices((96, 96)) % 32 - 16
    spots = 4 * SIGMA * np.exp(-(y**2 + x**2) / 4.5)
    flashed = clean + spots * (np.arange(16) == 8)[:, None, None]
    peaks = (run(flashed, FOLLOWING["multiscale"]).image - clean)[:, 16::32, 16::32] / (4 * SIGMA)
    assert np.median(peaks[8]) > 0.85
    assert abs(np.median(peaks[[7, 9]])) < 0.1


@pytest.mark.slow
def test_transients_keep_their_height_in_a_movie_that_shakes():
    rng, (y, x) = np.random.default_rng(0), np.indices((64, 64)) % 16 - 8
    onsets = np.kron(rng.random((64, 4, 4)) < 0.04, np.ones((16, 16)))
    courses = ndimage.convolve1d(
        onsets, np.r_[np.zeros(12), 0.8 ** np.arange(13)], axis=0, mode="constant"
    )
    truth = SCENE[:64, :64] / 25 + 4 * courses * (np.hypot(y, x) < 4)
    shifts = rng.integers(-3, 4, (64, 2))

    def kept(shifts):
        counts = rng.poisson(
            [np.roll(frame, shift, (0, 1)) for frame, shift in zip(truth, shifts, strict=True)]
        )
        image = nl.denoise(counts, FOLLOWING["multiscale"], noise=nl.Poisson()).image
        back = np.stack(
            [np.roll(frame, -shift, (0, 1)) for frame, shift in zip(image, shifts, strict=True)]
        )
        return transient_figures(back[:, 16:48, 16:48], truth[:, 16:48, 16:48])[0]

    assert kept(shifts) > max(kept(0 * shifts) - 0.05, 0.8)


@pytest.mark.parametrize(
    "method",
    [*FOLLOWING.values(), nl.RNL(), nl.Multiscale(), nl.Multiscale(max_shift=16, working_scale=2)],
)
def test_the_map_is_in_pixels_a_frame_and_leaves_the_image_alone(method):
    clean = pan((1.5, -2), 8, scene=texture((256, 256), 2))
    result = run(clean, method, maps=["motion"])
    np.testing.assert_allclose(np.median(result.maps["motion"], axis=(1, 2)), 2.5, atol=0.15)
    np.testing.assert_array_equal(result.image, run(clean, method).image)


@pytest.mark.parametrize("name", FOLLOWING)
def test_frames_taken_alone_have_no_motion(name):
    assert (
        not run(pan((1, 1), 3), FOLLOWING[name], across="none", maps=["motion"])
        .maps["motion"]
        .any()
    )


def test_rnl_follows_only_when_asked():
    clean = pan((1.4, 4.3))
    assert not nl.RNL().follow_motion
    assert rms(run(clean, FOLLOWING["rnl"]).image - clean) < 0.8 * rms(
        run(clean, "rnl").image - clean
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLLOWING)
def test_a_slice_and_a_preview_of_a_moving_stack_equal_the_whole(name, monkeypatch):
    tile_size(monkeypatch, 36, 12)
    monkeypatch.setattr("napari_nonlocal.methods.motion.stage._CHUNK_SIDE", 48)
    data = noisy(pan((0.8, -1.7), 14, side=72)).astype("f4")
    options = {"noise": nl.Gaussian(SIGMA), "maps": ["motion"]}
    whole = nl.denoise(data, FOLLOWING[name], **options)
    lazy, box = (
        nl.denoise(da.from_array(data, 17), FOLLOWING[name], **options),
        np.s_[11:13, 30:50, 50:],
    )
    np.testing.assert_array_equal(lazy.image[box].compute(), whole.image[box])
    np.testing.assert_array_equal(lazy.maps["motion"][box].compute(), whole.maps["motion"][box])
    planned, box = plan(Source.of(data, None), whole.recipe), np.s_[9:10, 5:30, 41:60]
    np.testing.assert_array_equal(preview(planned, box_of(box), Control()), whole.image[box])
