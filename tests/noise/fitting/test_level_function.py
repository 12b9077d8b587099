"""Very few photons, and speckle."""

import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.untidy import emccd_ratios
from tests.scenes import drawing

SILENT = pytest.mark.filterwarnings("error::napari_nonlocal.DataWarning")


def amplified(photons, gain, offset=0, read_sigma=0, shape=1.0):
    """Pulses of an EMCCD with `shape` 1, and of a photomultiplier with about 3."""
    rng = np.random.default_rng(0)
    pulses = rng.gamma(rng.poisson(photons) * shape, gain / shape)
    return np.rint(pulses + rng.normal(offset, read_sigma, photons.shape))


@pytest.mark.parametrize("frames", [1, 8])
@pytest.mark.parametrize("photons", [0.02, 0.2, 2])
@pytest.mark.parametrize(
    ("offset", "read_sigma", "shape"), [(0, 0, 1), (100, 0, 1), (500, 10, 1), (0, 0, 3)]
)
@SILENT
def test_amplified_photons(frames, photons, offset, read_sigma, shape):
    side = 512 // round(frames**0.5)
    light = (
        np.stack([drawing(side // 4, side // 4).repeat(4, 0).repeat(4, 1)] * frames) * photons / 100
    )
    model = nl.estimate_noise(amplified(light, 200, offset, read_sigma, shape))
    assert isinstance(model, nl.Poisson | nl.PoissonGaussian)
    assert (model.correlation, model.variation) == (None, None)
    typical = np.percentile(light, [25, 85])
    expected = (1 + 1 / shape) * 200**2 * typical + read_sigma**2
    np.testing.assert_allclose(model.variance(200 * typical + offset), expected, rtol=0.15)


def test_one_photon_in_a_thousand_pixels_is_no_drawing():
    counts = np.random.default_rng(0).poisson(0.001, (16, 128, 128))
    assert nl.estimate_noise(counts).gain == pytest.approx(1, rel=0.15)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", ["few_photons", "sparse_emccd"])
@SILENT
def test_the_sparse_files(name):
    raw, truth = (read(f"hard/{name}_{part}.tif") for part in ("raw", "truth"))
    gain = np.mean((raw - truth) ** 2) / truth.mean()
    model = nl.estimate_noise(raw)
    assert model == nl.Poisson(model.gain)
    assert model.gain == pytest.approx(gain, rel=0.15)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", ["worm_115", "worm_657"])
def test_real_emccd_frames_against_their_long_exposures(name):
    assert emccd_ratios(name) == pytest.approx([1, 1, 1], abs=0.15)
