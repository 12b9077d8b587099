import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.noise import SIMULATED, simulate
from napari_nonlocal.quality.lost_structure import SIGNIFICANT_SCORE
from tests.scenes import SIGMA, noisy

NOISE = nl.Gaussian(SIGMA)


def test_lost_structure_shows_the_spot_that_was_erased():
    y, x = np.indices((48, 48)) - 24
    clean = np.full((9, 48, 48), 100.0)
    clean[4] += 35 * np.exp(-(y**2 + x**2) / 4.5)
    erased, kept = (
        nl.denoise(noisy(clean), method, noise=NOISE, maps="lost_structure").maps["lost_structure"]
        for method in ("rnl", "auto")
    )
    flagged = np.argwhere(np.abs(erased) > SIGNIFICANT_SCORE)
    assert erased[4, 24, 24] > SIGNIFICANT_SCORE
    assert np.abs(flagged - [4, 24, 24]).max(axis=0).tolist() <= [0, 4, 4]
    assert np.abs(kept).max() < SIGNIFICANT_SCORE


@pytest.mark.parametrize(
    ("noise", "level"),
    [(NOISE, 100), (nl.Poisson(), 0.3), (nl.Gamma(2), 9), (SIMULATED["Gaussian σ 15, blurred"], 0)],
    ids=str,
)
def test_pure_noise_is_not_flagged(noise, level):
    data = simulate(np.full((12, 96, 96), float(level)), noise)
    scores = nl.denoise(data, "rnl", noise=noise, maps="lost_structure").maps["lost_structure"]
    assert np.mean(np.abs(scores) > SIGNIFICANT_SCORE) < 1e-4
    assert 0.8 < scores.std() < 1.4
