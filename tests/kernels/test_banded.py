import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_nonlocal.kernels.banded import BandedMatrix


@given(st.lists(st.integers(1, 70), min_size=2, max_size=3), st.integers(0, 2), st.integers(1, 21))
def test_it_is_a_matrix_product_along_any_axis(shape, axis, rows):
    rng, axis = np.random.default_rng(0), axis % len(shape)
    block, matrix = rng.normal(size=shape), rng.normal(size=(rows, shape[axis]))
    expected = np.moveaxis(np.tensordot(matrix, block, (1, axis)), 0, axis)
    np.testing.assert_allclose(BandedMatrix.of(matrix).along(axis, block), expected, atol=1e-4)
