import numpy as np
import pytest

from napari_nonlocal.kernels.dct import transform_blocks


@pytest.mark.parametrize("count", [0, 1, 6, 7])
def test_it_is_a_matrix_product(count):
    rng = np.random.default_rng(0)
    cells, basis = rng.standard_normal((count, 64)), rng.standard_normal((64, 64))
    np.testing.assert_allclose(transform_blocks(cells, basis), cells @ basis, atol=1e-4)
