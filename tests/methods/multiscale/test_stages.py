"""Each stage gives the same pixels whichever box it is asked for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.motion.filtering import FilteredAlongMotion
from napari_nonlocal.methods.motion.speed import Speed
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.multiscale import trust
from napari_nonlocal.methods.multiscale.aggregation import aggregated, usual_table
from napari_nonlocal.methods.multiscale.binning import Binning
from napari_nonlocal.methods.multiscale.debiasing import Debiased
from napari_nonlocal.methods.multiscale.pyramid import Estimators
from napari_nonlocal.methods.multiscale.resampling import (
    Downsampling,
    Resampled,
    downsampled_noise,
)
from napari_nonlocal.methods.multiscale.transients import TransientChanges
from napari_nonlocal.methods.rnl import RNL
from napari_nonlocal.methods.shared.means import WithLocalMeans, with_coarse_means
from napari_nonlocal.methods.shared.postprocessing import NoiseVariance
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import whole
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels, each_field, part
from tests.scenes import movie, noisy, rms

NOISE = StandardNoise()
BLOCK = np.stack([noisy(movie(70, 30, 43), seed=n) / 10 for n in range(2)], 1)[None].astype("f4")
PIXELS = Pixels(BLOCK.shape[1:], BLOCK.shape[1:])
KNOWN = {PIXELS: BLOCK}


def stages():
    fine, coarse = Estimators(2).pyramid(PIXELS, NOISE, 2)
    slow = aggregated(coarse, None, ())
    table = np.random.default_rng(0).uniform(0, 0.1, (6, 6)) + usual_table(fine, True)
    estimate = aggregated(fine, slow, (table,))
    field = None, None, Downsampling(30, 1.5), Downsampling(43, 1.5)
    return {
        "DCT thresholding": fine.stages["dct"],
        "collaborative filtering": fine.stages["second"],
        "binning": coarse.noisy,
        "aggregation": estimate,
        "weighting": estimate.weighted.frames,
        "slow part": estimate.weighted,
        "debiasing": Debiased(PIXELS, estimate, NOISE, True),
        "transients": TransientChanges(PIXELS, estimate, slow, NOISE, False),
        "upsampling": Resampled(Resampled(PIXELS, field), field, back=True),
        "local means": WithLocalMeans(PIXELS, estimate, (NOISE,)),
        "coarse means": with_coarse_means(
            PIXELS, estimate, NoiseVariance(estimate, (NOISE,), None), NOISE
        ),
    }


def stages_along_motion():
    motion = Motion(PIXELS, NOISE, 3)
    fine, coarse = Estimators(1).pyramid(PIXELS, NOISE, 2, motion=motion)
    slow = aggregated(coarse, None, ())
    estimate = aggregated(fine, slow, (usual_table(fine, True) + 0.1,))
    searcher = RNL(follow_motion=True)._searcher(Scene(NOISE, True))
    found = {
        "averaging": fine.averaged,
        "DCT thresholding": fine.stages["dct"],
        "collaborative filtering": fine.stages["second"],
        "binning": coarse.noisy,
        "guess for the bins": coarse.motion.guess,
        "slow part": estimate.weighted,
        "transients": TransientChanges(
            PIXELS, estimate, slow, NOISE, False, (motion, coarse.motion)
        ),
        "R-NL": FilteredAlongMotion(PIXELS, motion, searcher, 6),
        "speed": Speed(PIXELS, motion),
    }
    return {f"{name} along the motion": stage for name, stage in found.items()}


STAGES = stages() | stages_along_motion()


@pytest.mark.parametrize("name", STAGES)
@given(st.data())
def test_a_box_is_a_part_of_the_whole(name, data):
    stage = STAGES[name]
    starts = [data.draw(st.integers(0, size - 1)) for size in stage.shape]
    box = tuple(range(a, min(a + 9, size)) for a, size in zip(starts, stage.shape, strict=True))
    work, expected = stage.owners(box), evaluate(stage, KNOWN)
    needs = zip(stage.inputs, stage.needs(work), strict=True)
    result = stage.compute(work, *(part(KNOWN[one], whole(one.shape), need) for one, need in needs))
    found, expected = part(result, stage.covers(work), box), part(expected, whole(stage.shape), box)
    each_field(np.testing.assert_array_equal, found, expected)


@pytest.mark.parametrize("scale", [1.25, 2, 3])
def test_downsampled_noise_is_standard_up_to_the_borders(scale):
    pixels = Pixels((400, 1, 50, 61), (1,) * 4)
    noise, gain = downsampled_noise(NOISE, scale)
    stage = Resampled(pixels, (None, None, Downsampling(50, scale), Downsampling(61, scale)), gain)
    reduced = evaluate(stage, {pixels: noisy(np.zeros((1, *pixels.shape)), 1).astype("f4")})
    assert noise == NOISE
    for edge in (reduced, reduced[..., 0], reduced[..., -1], reduced[..., -1, :]):
        assert rms(edge) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("size", [12, 13, 14, 15])
def test_every_bin_is_the_mean_of_four_different_frames(size):
    lines = Binning(size).down(range(Binning(size).coarse_size)).lines
    assert {len(set(row)) for row in lines.tolist()} == {4}
    assert set(lines.ravel()) == set(range(size))


@pytest.mark.parametrize("field", [(5, 9), (100, 171)])
def test_what_is_given_back_is_what_each_frame_lost(field):
    blocks = np.random.default_rng(0).uniform(1, 9, (3, 1, 2, 1, *field)).astype("f4")
    known = {Pixels.of(block): block for block in blocks}  # the data, the image and the variance
    kept = evaluate(with_coarse_means(*known, NOISE), known)
    np.testing.assert_allclose(kept.mean((3, 4)), blocks[0].mean((3, 4)), atol=1e-5)


@pytest.mark.parametrize(
    "text", ["50 50", "C0 L0 S0: 1 2 3", "C0 L0 S0: 1 2 3 4 5 900", "C0 L0 S0:"]
)
def test_trust_that_cannot_be_read_shows_the_form(text):
    with pytest.raises(ValueError, match="must read like"):
        trust.from_text(text)
