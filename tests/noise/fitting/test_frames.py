import numpy as np
import pytest
from scipy import ndimage, signal

import napari_nonlocal as nl
from tests.scenes import SIGMA, drawing, noisy, rms

pytestmark = pytest.mark.slow
WHITE = noisy(np.zeros((48, 64, 64)))
SHARED = {
    "averaged": signal.lfilter([0.8], [1, -0.6], WHITE, axis=0),
    "repeated": WHITE[:24].repeat(2, axis=0),
    "resliced": ndimage.zoom(WHITE[:16], (3, 1, 1), order=1),
}
CLEAN = drawing(64, 64)


@pytest.mark.parametrize("kind", SHARED)
@pytest.mark.parametrize("axis", "TZ")
def test_shared_noise_is_measured_along_its_axis(kind, axis):
    noise = SHARED[kind]
    with pytest.warns(nl.DataWarning, match="share their noise"):
        model = nl.estimate_noise(CLEAN + noise, axes=f"{axis}YX")
    neighbours = np.mean(noise[1:] * noise[:-1]) / noise.var()
    assert getattr(model.correlation, axis.lower())[0] == pytest.approx(neighbours, abs=0.06)
    assert model.variance(100) == pytest.approx(noise.var(), rel=0.15)


def test_resliced_volumes_are_recognised_in_a_time_lapse():
    noise = ndimage.zoom(noisy(np.zeros((4, 6, 64, 64))), (1, 3, 1, 1), order=1)
    correlation = nl.estimate_noise(CLEAN + noise, axes="TZYX").correlation
    assert (correlation.t, correlation.z[0]) == ((), pytest.approx(0.86, abs=0.06))


@pytest.mark.parametrize("step", [0.1, 0.5, 2])
def test_motion_is_not_taken_for_it(step):
    clean = np.stack([ndimage.shift(CLEAN, step * n, order=1, mode="mirror") for n in range(12)])
    assert nl.estimate_noise(noisy(clean)).correlation is None


@pytest.mark.parametrize("kind", SHARED)
@pytest.mark.parametrize("name", ["auto", "nlmeans"])
def test_knowing_of_it_helps(kind, name):
    data, white = CLEAN + SHARED[kind], nl.Gaussian(SHARED[kind].std())
    knowing, naive = (nl.denoise(data, name, noise=one).image - CLEAN for one in (None, white))
    assert rms(knowing) < min(0.8 * rms(naive), 0.35 * SIGMA)


def test_it_does_not_matter_to_frames_that_are_denoised_apart():
    shared = nl.Gaussian(SIGMA, correlation=nl.Correlation(t=(0.6,)))
    one, other = (
        nl.denoise(CLEAN + WHITE[:3], "nlmeans", noise=noise, across="none").image
        for noise in (shared, nl.Gaussian(SIGMA))
    )
    np.testing.assert_array_equal(one, other)


def test_a_recipe_holds_it(tmp_path):
    correlation = nl.Correlation(x=(0.2,), t=(0.5, 0.2), z=(0.3,), spectra=((0.5, 0.8, 1),))
    recipe = nl.Recipe(noise=nl.Poisson(2, correlation=correlation))
    recipe.save(tmp_path / "r.toml")
    assert nl.Recipe.load(tmp_path / "r.toml") == recipe


@pytest.mark.parametrize(
    "given",
    [{"t": (1,)}, {"z": "a"}, {"spectra": (1, 2)}, {"spectra": ((0,),)}, {"spectra": ((),)}],
)
def test_a_bad_correlation_is_named(given):
    with pytest.raises((ValueError, TypeError), match=f"correlation {next(iter(given))}"):
        nl.Correlation(**given)
