"""Each kind of harm is found, and the truth is not taken for harm."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from napari_nonlocal.api.verdict import checking
from napari_nonlocal.api.verdict.sample import CheckSample
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from tests.scenes import SIGMA, drawing, movie, noisy, texture

CLEAN = drawing(96, 96)[None].repeat(12, axis=0)
RAW = noisy(CLEAN)
NOISE = nl.Gaussian(SIGMA)


def sample_of(raw, noise=NOISE, axes="TYX"):
    recipe = nl.Recipe(method=nl.TV(), noise=noise, axes=axes, across="none")
    return CheckSample.of(Source.of(raw, axes), recipe)


def judged(denoised, raw=RAW, noise=NOISE, axes="TYX"):
    return checking.check(sample_of(raw, noise, axes), Source.of(denoised, axes), Control())


def warnings_of(verdict):
    return [line[4:] for line in str(verdict).splitlines() if line.startswith("  ! ")]


def test_the_truth_passes():
    verdict = judged(CLEAN)
    assert verdict.ok is True
    assert verdict._channels[0].lost_place is None
    assert str(verdict).splitlines()[-3:] == [
        "  About 100% of the noise was removed.",
        "  The mean brightness was kept, within 0.1%.",
        "  What was removed looks like noise.",
    ]


@pytest.mark.parametrize(
    ("denoised", "warning"),
    [
        (0.7 * RAW + 0.3 * CLEAN, r"Only 30% of the noise was removed\. Raise the strength"),
        (np.full_like(CLEAN, CLEAN.mean()), r"Structure was lost: .*\. Lower the strength"),
        (0.98 * CLEAN, r"The mean brightness changed by -2\.0%\. Measure it on the raw data"),
        (np.roll(CLEAN, 1, axis=-1), r"Structure was lost: .*\. Lower the strength"),
        (0.8 * CLEAN + 0.2 * CLEAN.mean(), r"Structure was lost: clear detail is (19|20)% dimmer"),
    ],
)
def test_each_kind_of_harm_fails_and_says_what_to_do(denoised, warning):
    verdict = judged(denoised)
    assert verdict.ok is False
    assert not verdict
    assert any(re.match(warning, line) for line in warnings_of(verdict))
    assert max(map(int, re.findall(r"(\d+)% of the noise", str(verdict)))) <= 100


def test_faint_still_texture_is_missed_across_frames():
    grain = texture(CLEAN.shape[1:], 1.5, contrast=0.1 * SIGMA) - 100
    assert "lasts from plane to plane" in warnings_of(judged(CLEAN, RAW + grain))[0]


@pytest.mark.parametrize(("factor", "amount"), [(6, "6 times"), (1 / 3, "33% of")])
def test_a_given_model_is_held_against_the_data(factor, amount):
    warning, *_ = warnings_of(judged(CLEAN, noise=nl.Gaussian(factor * SIGMA)))
    assert warning == (
        f"The run took the noise for {amount} what the data show. Let the noise be measured."
    )


def test_a_cameras_offset_does_not_hide_a_loss_of_light():
    raw = np.random.default_rng(0).poisson(CLEAN) + 10_000
    verdict = judged(0.97 * CLEAN + 10_000, raw, nl.PoissonGaussian(1, 10_000, 0))
    assert any(line.startswith("The mean brightness changed") for line in warnings_of(verdict))


def test_noisy_pixels_of_a_camera_are_no_lost_structure():
    rng = np.random.default_rng(0)
    sigma = np.where(rng.random(CLEAN.shape[1:]) < 0.02, 6 * SIGMA, SIGMA)
    clean = CLEAN[:1].repeat(32, axis=0)
    raw = rng.normal(clean, sigma)
    assert judged(clean, raw, nl.estimate_noise(raw)).ok


def test_one_lost_spot_is_found_in_its_channel_beside_gaps():
    raw, denoised = np.stack([RAW, RAW], -1), np.stack([CLEAN, CLEAN], -1)
    raw[7, 70:73, 20:23, 1] += 3 * SIGMA
    raw[2, :40] = np.nan
    first, second = judged(denoised, raw, (NOISE, NOISE), "TYXC")._channels
    assert (first.name, first.lost_place, second.name) == ("Channel 1", None, "Channel 2")
    np.testing.assert_allclose(second.lost_place.pixel, (7, 0, 71, 21), atol=1)
    assert second.lines[-1].text.endswith("but for a few places.")


@pytest.mark.filterwarnings("ignore::napari_nonlocal.DataWarning")
@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (ndimage.gaussian_filter(drawing(96, 96), 2), "Next to no noise"),
        (noisy(drawing(12, 14)), "Too few pixels"),
        (noisy(drawing(900, 8)), "Too few pixels"),
    ],
)
def test_weak_evidence_is_not_judged(raw, reason):
    verdict = nl.denoise(raw).check()
    assert verdict.ok is None
    assert str(verdict).startswith(f"Cannot judge\n  ! {reason}")
    assert "%" not in str(verdict)


@pytest.mark.filterwarnings("ignore::napari_nonlocal.DataWarning")
def test_a_blank_channel_or_colour_does_not_spoil_the_others():
    colours = np.stack([0 * RAW[0], RAW[0], RAW[1]], axis=-1)
    assert nl.denoise(colours, axes="YXS").check().ok
    assert str(nl.denoise(colours, axes="YXC").check()).startswith(
        "Channel 1: Passed\n  It is blank"
    )


def test_a_loss_outside_the_sample_is_found_by_checking_throughout(monkeypatch):
    monkeypatch.setattr(checking, "_SECONDS_BETWEEN_VERDICTS", -1)
    clean = movie(12, 96, 600)
    raw, denoised = noisy(clean), clean.copy()
    denoised[..., 500:] = clean.mean()
    sample = sample_of(raw)
    near = {box: piece for box, piece in sample.tiles.items() if box[3].stop < 500}
    sample, result = replace(sample, tiles=near), Source.of(denoised, "TYX")
    first = checking.check(sample, result, Control())
    *between, last = checking.checked_throughout(first, sample, Source.of(raw, "TYX"), result)
    assert between
    assert all(one.ok and one._checked < 1 for one in (first, *between))
    assert (last.ok, last._checked) == (False, 1)
    assert last._channels[0].lost_place.pixel[3] >= 499


@pytest.mark.parametrize(("height", "text"), [(1.0, "1 count"), (1.5, "1.5 counts")])
def test_a_height_is_worded_with_its_unit(height, text):
    assert judged(CLEAN)._channels[0]._height(height) == text
