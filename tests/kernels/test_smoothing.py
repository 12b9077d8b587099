import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_nonlocal.kernels.region import Region
from napari_nonlocal.kernels.smoothing import smooth


@given(
    st.tuples(*[st.integers(1, n) for n in (2, 4, 9, 90)]), st.integers(0, 40), st.integers(0, 2)
)
def test_it_matches_scipy(shape, radius, depth_radius):
    rng = np.random.default_rng(0)
    block = rng.random(shape, np.float32)
    lateral, depth = (rng.dirichlet(np.ones(2 * n + 1)) for n in (radius, depth_radius))
    expected = block
    for axis, taps in ((1, depth), (2, lateral), (3, lateral)):
        expected = ndimage.correlate1d(expected, taps, axis, mode="mirror")
    np.testing.assert_allclose(smooth(block, lateral, depth), expected, atol=1e-5)


@given(st.integers(0, 99), st.integers(1, 100), st.integers(0, 20))
def test_a_region_is_a_part_of_the_whole_to_the_bit(left, width, radius):
    block, taps = (
        np.random.default_rng(0).random((1, 5, 9, 100), np.float32),
        np.ones(2 * radius + 1),
    )
    region = Region((1, 2, left), (4, 9, min(left + width, 100)))
    whole = smooth(block, taps, (1, 2, 1))
    np.testing.assert_array_equal(smooth(block, taps, (1, 2, 1), region=region), region.of(whole))
