import subprocess
import sys

import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.api.parts import expected_seconds, inspect_pixel, preview
from napari_nonlocal.api.planning import plan
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import box_of, extent, index_of
from tests.scenes import SIGMA, movie, noisy


@pytest.mark.parametrize(
    "method",
    [
        nl.RNL(regularisation="none"),
        nl.NLMeans(),
        nl.LocalSURE(),
        nl.NLMSAP(),
        nl.NFPR(),
        nl.GroupWiener(),
        nl.Multiscale(),
    ],
    ids=lambda method: method.name,
)
@pytest.mark.parametrize("place", [(3, 20, 29), (0, 1, 54)])
def test_the_inspectors_weights_give_the_denoised_pixel(method, place):
    data = noisy(movie())
    recipe = nl.Recipe(method=method._with(keep_mean=False), noise=nl.Gaussian(SIGMA))
    pixel = tuple(range(n, n + 1) for n in place)
    found = inspect_pixel(plan(Source.of(data, None), recipe), pixel)
    average = np.sum(found.weights * data[index_of(found.box)]) / found.weights.sum()
    tolerance = 0.3 if method.name in ("group-wiener", "multiscale") else 0.01
    assert average == pytest.approx(
        nl.denoise(data, recipe=recipe).image[place], abs=tolerance * SIGMA
    )


@pytest.mark.parametrize("method", ["rnl", "nlm-sap", "auto"])
def test_preview_and_inspector_under_noise_that_varies(method):
    clean = movie(8, 48, 200)[..., None] * [0, 1, 0.7]
    data = noisy(clean, np.geomspace(3, 15, 200)[:, None] * [0, 1, 2])
    planned = plan(Source.of(data, "TYXS"), nl.Recipe(method=method))
    assert planned.noise.variation.field
    box = np.s_[3:4, 10:40, 150:190, 0:3]
    whole = nl.denoise(data, recipe=planned.recipe).image
    np.testing.assert_allclose(
        preview(planned, box_of(box), Control()), whole[box], atol=0.01 * SIGMA
    )
    found = inspect_pixel(planned, box_of(np.s_[3:4, 20:21, 170:171, 0:3]))
    assert found.weights.shape[:3] == extent(found.box)[:3]
    assert found.weights.sum() == pytest.approx(1, abs=0.01)
    assert expected_seconds(planned, Control())[""] > 0


@pytest.mark.slow
def test_compiling_ahead_leaves_nothing_for_a_real_run_to_compile():
    code = """
import gc, threading, numpy as np, napari_nonlocal as nl
from napari_nonlocal.api.parts import compile_ahead
kernels = lambda: [one for one in gc.get_objects() if type(one).__name__ == "CPUDispatcher"]
count = lambda: sum(len(one.signatures) for one in kernels())
compile_ahead(nl.Auto(), threading.Event())
ready = count()
from tests.scenes import drawing, movie
for clean in (drawing(150, 130), movie(30, 70, 90)):
    nl.denoise(np.random.default_rng(0).poisson(clean).astype("u2"))
print(ready, count())
"""
    printed = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout
    ready, used = map(int, printed.split())
    assert ready == used > 10
