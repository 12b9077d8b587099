import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.api import verdict
from napari_nonlocal.stack.source import Source
from tests.scenes import SIGMA, movie, noisy

CLEAN = movie(20, 96, 96)
RAW = noisy(CLEAN)
NOISE = nl.Gaussian(SIGMA)


def judged(denoised, raw=RAW, noise=NOISE, axes="TYX"):
    return list(verdict.verdicts(Source.of(raw, axes), denoised, nl.Recipe(noise=noise)))


def test_the_truth_passes():
    assert [tuple(line) for line in judged(CLEAN)[-1].lines] == [
        ("About 100% of the noise was removed.", False),
        ("The mean brightness was kept, within 0.1%.", False),
        ("No loss of structure was found.", False),
    ]


@pytest.mark.parametrize(
    ("denoised", "number", "start"),
    [
        (0.7 * RAW + 0.3 * CLEAN, 0, "Only 30% of"),
        (np.full_like(CLEAN, CLEAN.mean()), 0, "More than noise"),
        (0.98 * CLEAN, 1, "The mean brightness changed by -2.0%"),
        (np.roll(CLEAN, 1, axis=-1), 2, "Structure was lost in"),
    ],
)
def test_each_kind_of_harm_is_a_warning(denoised, number, start):
    line = judged(denoised)[-1].lines[number]
    assert line.text.startswith(start)
    assert line.is_warning


def test_a_cameras_offset_does_not_hide_a_loss_of_light():
    noise = nl.PoissonGaussian(1e-6, 10_000, SIGMA)
    assert judged(0.97 * CLEAN + 10_000, RAW + 10_000, noise)[-1].lines[1].is_warning


def test_one_lost_spot_is_found_in_its_channel_beside_gaps():
    raw, denoised = np.stack([RAW, RAW], -1), np.stack([CLEAN, CLEAN], -1)
    raw[13, 70:73, 20:23, 1] += 3 * SIGMA
    raw[2, :40] = np.nan
    found = judged(denoised, raw, (NOISE, NOISE), "TYXC")[-1]
    np.testing.assert_allclose([span.start for span in found.worst.pixel], (13, 71, 21, 1), atol=1)
    assert found.lines[2].text.startswith("Structure was lost")


def test_a_long_stack_is_judged_bit_by_bit(monkeypatch):
    monkeypatch.setattr(verdict, "_SECONDS_BETWEEN_VERDICTS", -1)
    monkeypatch.setattr(verdict, "_TILE_PIXELS", 1)
    assert [one.checked for one in judged(CLEAN)] == [0.8, 0.85, 0.9, 0.95, 1]
