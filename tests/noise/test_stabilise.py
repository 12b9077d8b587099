import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.noise import simulate
from napari_nonlocal.noise.stabilise import restore, stabilise
from napari_nonlocal.noise.standard import Unit, standard_noise

MODELS = [nl.Poisson(2), nl.PoissonGaussian(2, 20, 5), nl.Gamma(40)]


@pytest.mark.parametrize("model", [*MODELS, nl.Gamma(1)], ids=str)
@pytest.mark.parametrize("level", [0.6, 4, 60, 5000])
def test_stabilising_has_an_unbiased_inverse(model, level):
    level += getattr(model, "offset", 0)
    values = simulate(np.full(400_000, float(level)), model).astype(float)
    noise, (origin, unit) = standard_noise(model), Unit.of(model, values)
    stabilised = stabilise((values - origin) / unit, noise)
    restored = restore(stabilised.mean(keepdims=True), noise) * unit + origin
    assert restored[0] == pytest.approx(level, abs=0.01 * values.std())
    if level >= 60:
        assert stabilised.std() == pytest.approx(1, rel=0.02)
