import numpy as np

import napari_nonlocal as nl
from tests.scenes import SIGMA, drawing, noisy

NOISE = nl.Gaussian(SIGMA)


def denoised(method, clean=None, **options):
    return nl.denoise(noisy(drawing() if clean is None else clean), method, noise=NOISE, **options)


def test_local_sure_smooths_flat_areas_more_than_texture():
    clean = np.full((64, 128), 100.0)
    clean[:, 64:] += noisy(np.zeros((64, 64)), 15, seed=1)
    result = denoised(nl.LocalSURE(patch_sizes=(3, 7)), clean, maps=["bandwidth", "patch_size"])
    assert result.maps["bandwidth"][:, :40].mean() > 1.3 * result.maps["bandwidth"][:, 90:].mean()
    assert set(np.unique(result.maps["patch_size"])) == {3, 7}
    assert result.recipe.method.risk_radius
