import pytest

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.noise import SIMULATED, simulate
from napari_nonlocal.stack import tiles
from tests.scenes import SIGMA, drawing, noisy, rms

NOISE = nl.Gaussian(SIGMA)


def denoised(method, clean=None, **options):
    return nl.denoise(noisy(drawing() if clean is None else clean), method, noise=NOISE, **options)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("method", "noise"),
    [
        *((name, nl.Gaussian(20)) for name in ("nlmeans", "local-sure", "nlm-sap")),
        ("nlmeans", nl.Poisson(4)),
        ("nlmeans", SIMULATED["Gaussian σ 15, blurred"]),
    ],
    ids=str,
)
def test_mean_risk_is_the_true_error(method, noise):
    clean = read("classic/boat.png")
    result = nl.denoise(simulate(clean, noise), method, noise=noise, maps="risk")
    assert result.maps["risk"].mean() == pytest.approx(rms(result.image - clean) ** 2, rel=0.1)


def test_the_risk_map_has_no_seams(monkeypatch):
    whole = denoised("nlmeans", drawing(120, 260), maps="risk").maps["risk"]
    monkeypatch.setattr(tiles, "_PLANE_SIDE", 100)
    tiled = denoised("nlmeans", drawing(120, 260), maps="risk").maps["risk"]
    assert rms(tiled - whole) < 0.001 * SIGMA**2
