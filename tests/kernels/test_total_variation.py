import numpy as np
import pytest
from scipy import optimize

from napari_nonlocal.kernels.total_variation import NoiseLevelFunction, minimise_total_variation
from tests.kernels.reference import total_variation

LIKELIHOODS = {
    NoiseLevelFunction(): lambda u, f: (u - f) ** 2 / 2,
    NoiseLevelFunction(0.01, linear=1.0): lambda u, f: u - f * np.log(u),
    NoiseLevelFunction(1e-9, quadratic=1 / 12): lambda u, f: 12 * (np.log(u) + f / u),
}


@pytest.mark.parametrize("law", LIKELIHOODS, ids=["gaussian", "poisson", "gamma"])
@pytest.mark.parametrize("shape", [(1, 1, 4, 5), (1, 3, 3, 3), (3, 1, 3, 3)])
def test_it_finds_the_minimum_that_a_general_optimiser_finds(law, shape):
    rng = np.random.default_rng(0)
    target = rng.uniform(3, 12, shape).astype(np.float32)
    fidelity = rng.uniform(4, 8, (1, *shape[1:])).astype(np.float32)
    weights = fidelity * np.sqrt(law.at(target).mean(axis=0))

    def energy(flat):
        image = flat.reshape(shape)
        return np.sum(weights * LIKELIHOODS[law](image, target)) + total_variation(image, 1.5)

    start = target.ravel().astype(float)
    best = optimize.minimize(energy, start, bounds=[(1, 20)] * target.size, tol=1e-13)
    ours = minimise_total_variation(
        target, fidelity, law, depth_weight=1.5, iterations=300, step=0.1
    )
    np.testing.assert_allclose(ours.ravel(), best.x, atol=0.02)
