"""Colour differences get a coarser grid where they are smooth, and only there."""

import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import plan
from napari_nonlocal.methods.motion.stage import DownsampledMotion, Motion
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stack import computing
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import box_of
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels
from tests.scenes import SIGMA, drawing, moved, noisy, rms, texture
from tests.stack.test_tiles import tile_size

NOISE = nl.Gaussian(SIGMA)
RED_AGAINST_BLUE = np.array([1, 0, -1])


def tinted(luminance, tint):
    return luminance[..., None] + (tint[..., None] - 100) * RED_AGAINST_BLUE


def run(clean, method):
    return nl.denoise(noisy(clean), method, noise=NOISE, axes="TYXS"[-clean.ndim :])


def pan():
    shifts = np.outer(np.arange(10), (1.3, -2.1))
    return tinted(moved(drawing(160, 160), shifts, 96), moved(texture((160, 160), 5), shifts, 96))


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_smooth_colour_goes_to_a_coarser_grid_and_loses_nothing(effort):
    clean = tinted(drawing(144, 168), texture((144, 168), 8))
    chosen, full = (run(clean, nl.Auto(effort=effort, colour_scale=one)) for one in (None, 1))
    assert chosen.recipe.method.working_scale == (1,) < chosen.recipe.method.colour_scale
    assert rms(chosen.image - clean) < min(1.005 * rms(full.image - clean), 0.3 * SIGMA)


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_sharp_colour_keeps_the_full_grid(effort):
    clean = tinted(texture((144, 168), 8), drawing(144, 168))
    assert run(clean, nl.Auto(effort=effort)).recipe.method.colour_scale == (1,)


def test_sharp_colour_that_a_coarse_grid_cannot_hold_is_given_back():
    clean = tinted(texture((96, 112), 8), drawing(96, 112))
    result = run(clean, nl.Multiscale(effort="fast", colour_scale=3))
    assert rms(result.image - clean) < SIGMA


def test_grey_data_ignore_it():
    images = (
        nl.denoise(noisy(drawing()), nl.Multiscale(effort="fast", colour_scale=one), noise=NOISE)
        for one in (1, 2)
    )
    np.testing.assert_array_equal(*(one.image for one in images))


def test_a_motion_on_a_coarser_grid_keeps_its_way_and_its_confidence():
    fine, coarse = (Pixels((2, 1, *sides), (2, 1, *sides)) for sides in ((48, 96), (24, 32)))
    motion = Motion(fine, StandardNoise(), 30)
    fields = np.array([4, -6, 0.5, -4, 6, 1], np.float32).reshape(-1, 1, 1, 1, 1)
    coarser = DownsampledMotion.of(motion, coarse, StandardNoise())
    found = evaluate(coarser, {motion: np.tile(fields, motion.shape)})
    assert (found.shape, coarser.reach) == ((6, 2, 1, 6, 8), 10)
    np.testing.assert_allclose(found[:, 1, 0, 3, 4], [2, -2, 0.5, -2, 2, 1], rtol=1e-6)


@pytest.mark.slow
def test_coarse_colour_follows_the_motion():
    clean = pan()
    errors = [
        rms(
            (run(clean, nl.Multiscale(colour_scale=2, max_shift=one)).image - clean)
            @ RED_AGAINST_BLUE
        )
        for one in (16, 0)
    ]
    assert errors[0] < min(0.97 * errors[1], 0.25 * SIGMA)


@pytest.mark.slow
def test_previews_and_the_frames_done_at_once_change_nothing(monkeypatch):
    tile_size(monkeypatch, 48, 8)
    data, method = noisy(pan()), nl.Multiscale(effort="fast", colour_scale=2, max_shift=8)
    whole = nl.denoise(data, method, noise=NOISE, axes="TYXS")
    monkeypatch.setattr(computing, "_VALUES_AT_ONCE", 20_000)
    np.testing.assert_array_equal(nl.denoise(data, recipe=whole.recipe).image, whole.image)
    planned, box = plan(Source.of(data, "TYXS"), whole.recipe), np.s_[4:5, 9:60, 41:77, 0:3]
    np.testing.assert_array_equal(preview(planned, box_of(box), Control()), whole.image[box])
