import numpy as np

from napari_nonlocal.kernels.link_diffusion import flow_over_links, sum_over_links


def test_links_act_like_a_symmetric_matrix():
    rng = np.random.default_rng(0)
    links, weights = rng.integers(0, 20, (20, 3), np.int32), rng.random((20, 3), np.float32)
    values, guide = rng.random(20, np.float32), 2 * rng.random((20, 2), np.float32)
    table = np.float32([1, 0.5, 0])
    matrix = np.zeros((20, 20))
    np.add.at(matrix, (np.arange(20)[:, None], links), weights)
    matrix += matrix.T
    sums, flows = np.zeros((2, 20), np.float32)
    sum_over_links(values, links, weights, sums)
    np.testing.assert_allclose(sums, matrix @ values, rtol=1e-5)
    flow_over_links(values, guide, links, weights, table, flows)
    matrix *= table.take(((guide - guide[:, None]) ** 2).sum(axis=2).astype(int), mode="clip")
    np.testing.assert_allclose(flows, matrix @ values - matrix.sum(axis=1) * values, atol=1e-5)
