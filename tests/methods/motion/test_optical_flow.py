"""The flow of movies whose motion is known."""

import numpy as np
import pytest
from scipy import ndimage

from napari_nonlocal.methods.motion.optical_flow import optical_flow
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from tests.scenes import SIGMA, moved, noisy, rms, texture

SCENE = texture((256, 256), 1.5)


def flow_of(clean):
    return optical_flow((noisy(clean) / SIGMA).astype("f4"), StandardNoise(), 48)


def flow_of_photons(clean):
    counts = np.random.default_rng(0).poisson(clean.clip(0)).astype("f4")
    noise = StandardNoise.of_photons(0, StandardNoise().correlation)
    return optical_flow(stabilise(counts, noise), noise.stabilised, 48)


@pytest.mark.parametrize("contrast", [0, 0.2, 1, 30])
def test_a_still_scene_has_none(contrast):
    flow = flow_of(np.stack([contrast * SCENE[:96, :96]] * 16))
    assert np.mean(flow[:2].any(axis=0)) < 0.2
    assert np.quantile(np.hypot(*flow[:2]), 0.9) < 0.03
    assert flow[2].min() > 0.5


def test_flicker_is_no_motion():
    flow = flow_of(SCENE[:96, :96] + noisy(np.zeros((16, 1, 1)), 3 * SIGMA, seed=1))
    assert np.quantile(np.hypot(*flow[:2]), 0.9) < 0.03
    assert flow[2].min() > 0.5


@pytest.mark.parametrize("step", [(0.1, -0.15), (1.3, 0.4), (-7.5, 3.2), (24.3, -32.6)])
def test_a_pan_is_found_to_a_fraction_of_a_pixel(step):
    flow = flow_of(moved(SCENE, np.outer(np.arange(8), step), side=160))[:2, :, 10:-10, 10:-10]
    assert rms(flow.T - step) < 0.04


def test_shaking_is_found_at_three_photons():
    shifts = np.random.default_rng(1).uniform(-5, 5, (24, 2))
    flow = flow_of_photons(moved((SCENE - 100) / 20 + 3, shifts))[:2]
    assert rms(np.median(flow, axis=(2, 3)).T - np.diff(shifts, axis=0)) < 0.3


def test_tissue_that_bends_is_followed():
    t, y, x = np.indices((12, 96, 96))
    step = 0.6 * np.sin(y / 20)
    flow = flow_of(ndimage.map_coordinates(SCENE, (y + 50, x + 50 - t * step)))
    assert rms(flow[1] - step[1:, 2::4, 2::4]) < 0.12
    assert rms(flow[0]) < 0.1


def test_a_thing_that_moves_leaves_its_background_still():
    clean = np.stack([texture((128, 128), 0.7, SIGMA)] * 10)
    for t, frame in enumerate(clean):
        frame[44:84, 20 + 3 * t : 60 + 3 * t] = 2 * SCENE[:40, :40]
    flow = flow_of(clean)[1, 4]
    assert np.median(flow[13:19, 10:16]) == pytest.approx(3, abs=0.3)
    assert np.quantile(np.abs(np.delete(flow, np.s_[7:25], axis=0)), 0.9) < 0.1


def test_a_cut_is_not_believed():
    confidence = flow_of(np.stack([SCENE[:96, :96]] * 4 + [SCENE[-96:, -96:]] * 4))[2]
    assert (np.median(confidence, axis=(1, 2)) < 0.5).tolist() == [False] * 3 + [True] + [False] * 3
