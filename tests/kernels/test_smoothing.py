import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_nonlocal.kernels.smoothing import smooth


@given(st.tuples(*[st.integers(1, n) for n in (2, 4, 9, 40)]), st.integers(0, 4), st.integers(0, 2))
def test_it_matches_scipy(shape, radius, depth_radius):
    rng = np.random.default_rng(0)
    block = rng.random(shape, np.float32)
    lateral, depth = (rng.dirichlet(np.ones(2 * n + 1)) for n in (radius, depth_radius))
    expected = block
    for axis, taps in ((1, depth), (2, lateral), (3, lateral)):
        expected = ndimage.correlate1d(expected, taps, axis, mode="mirror")
    np.testing.assert_allclose(smooth(block, lateral, depth), expected, atol=1e-5)
