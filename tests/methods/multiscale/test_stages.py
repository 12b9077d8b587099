"""Each stage gives the same pixels whichever box it is asked for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_nonlocal.methods.base.boxes import part, whole
from napari_nonlocal.methods.base.stage import Pixels, evaluate
from napari_nonlocal.methods.multiscale import grids, trust
from napari_nonlocal.methods.multiscale.alignment import Moved, Shifts
from napari_nonlocal.methods.multiscale.amplitudes import Refitted
from napari_nonlocal.methods.multiscale.grids import Binning, Reduction, Regridded
from napari_nonlocal.methods.multiscale.levels import Estimators
from napari_nonlocal.methods.multiscale.means import LostMeans
from napari_nonlocal.methods.multiscale.mixing import mixed, usual_table
from napari_nonlocal.methods.multiscale.transients import TransientChanges
from napari_nonlocal.noise.standard import StandardNoise
from tests.scenes import movie, noisy, rms

NOISE = StandardNoise()
BLOCK = np.stack([noisy(movie(70, 30, 43), seed=n) / 10 for n in range(2)], 1)[None].astype("f4")
PIXELS = Pixels(BLOCK.shape[1:], BLOCK.shape[1:])
KNOWN = {PIXELS: BLOCK}


def stages():
    fine, coarse = Estimators(2).pyramid(PIXELS, NOISE, 2)
    slow = mixed(coarse, None, ())
    table = np.random.default_rng(0).uniform(0, 0.1, (6, 6)) + usual_table(fine, True)
    joined, field = (
        mixed(fine, slow, (table,)),
        (None, None, Reduction(30, 1.5), Reduction(43, 1.5)),
    )
    shifts = Shifts(PIXELS, NOISE, 3)
    return {
        "cosines": fine.estimates[2],
        "groups": fine.last_groups,
        "binned": coarse.estimates[3],
        "mixed": joined,
        "weighed": joined.both.fast,
        "joined": joined.both,
        "refitted": Refitted(PIXELS, joined, NOISE, True),
        "transients": TransientChanges(PIXELS, joined, slow, NOISE, False),
        "enlarged": Regridded(Regridded(PIXELS, field), field, back=True),
        "aligned": Moved(PIXELS, shifts, 3),
    }


STAGES = stages()


@pytest.mark.parametrize("name", STAGES)
@given(st.data())
def test_a_box_is_a_part_of_the_whole(name, data):
    stage = STAGES[name]
    starts = [data.draw(st.integers(0, size - 1)) for size in stage.shape]
    box = tuple(range(a, min(a + 9, size)) for a, size in zip(starts, stage.shape, strict=True))
    work, expected = stage.owners(box), evaluate(stage, KNOWN)
    needs = zip(stage.inputs, stage.needs(work), strict=True)
    result = stage.compute(work, *(part(KNOWN[one], whole(one.shape), need) for one, need in needs))
    np.testing.assert_array_equal(
        part(result, stage.covers(work), box), part(expected, whole(stage.shape), box)
    )


def test_aligned_frames_go_back_exactly():
    aligned = STAGES["aligned"]
    assert evaluate(aligned.shifts, KNOWN).any()
    np.testing.assert_array_equal(
        evaluate(Moved(aligned, aligned.shifts, 3, back=True), KNOWN), BLOCK
    )


@pytest.mark.parametrize("scale", [1.25, 2, 3])
def test_reduced_noise_is_standard_up_to_the_borders(scale):
    pixels = Pixels((400, 1, 50, 61), (1,) * 4)
    noise, gain = grids.reduced(NOISE, scale)
    stage = Regridded(pixels, (None, None, Reduction(50, scale), Reduction(61, scale)), gain)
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
    block = np.random.default_rng(0).uniform(1, 9, (3, 2, 1, *field)).astype("f4")
    pixels = Pixels(block.shape[1:], block.shape[1:])
    means = LostMeans(pixels, counts_photons=False)
    given = block[2:] * means.spread(whole(pixels.shape), evaluate(means, {pixels: block}))
    np.testing.assert_allclose(given.sum((3, 4))[0], (block[1] - block[0]).sum((2, 3)), atol=0.05)


@pytest.mark.parametrize(
    "text", ["50 50", "C0 L0 S0: 1 2 3", "C0 L0 S0: 1 2 3 4 5 900", "C0 L0 S0:"]
)
def test_trust_that_cannot_be_read_shows_the_form(text):
    with pytest.raises(ValueError, match="must read like"):
        trust.from_text(text)
