import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.api.parts import inspect_pixel
from napari_nonlocal.api.planning import plan
from napari_nonlocal.stack.source import Source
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
    ],
    ids=lambda method: method.name,
)
@pytest.mark.parametrize("place", [(3, 20, 29), (0, 1, 54)])
def test_the_inspectors_weights_give_the_denoised_pixel(method, place):
    data, recipe = (
        noisy(movie()),
        nl.Recipe(method=method._with(keep_mean=False), noise=nl.Gaussian(SIGMA)),
    )
    found = inspect_pixel(
        plan(Source.of(data, None), recipe), tuple(slice(n, n + 1) for n in place)
    )
    average = np.sum(found.weights * data[found.box]) / found.weights.sum()
    tolerance = 0.3 if method.name == "group-wiener" else 0.01
    assert average == pytest.approx(
        nl.denoise(data, recipe=recipe).image[place], abs=tolerance * SIGMA
    )
