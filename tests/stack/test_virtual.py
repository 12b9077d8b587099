import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_nonlocal.stack.virtual import Deferred, Spliced, Stacked

DATA = np.arange(5 * 6 * 7.0).reshape(5, 6, 7)


@given(st.tuples(*map(st.slices, DATA.shape)), st.integers(0, 2))
def test_stacked_and_spliced_arrays_slice_as_numpy_does(index, axis):
    joined = Stacked(list(np.moveaxis(DATA, axis, 0)), axis)
    np.testing.assert_array_equal(Deferred(joined)[index], DATA[index])
    place, expected = (range(1, 3), range(2, 6), range(5)), DATA.copy()
    spliced = Spliced(DATA, -DATA[1:3, 2:6, :5], place, float)
    spliced.shown = range(5), range(6), range(2, 7)
    expected[1:3, 2:6, 2:5] *= -1
    np.testing.assert_array_equal(Deferred(spliced)[index], expected[index])
    np.testing.assert_array_equal(Deferred(spliced)[:, index[1]][2], expected[2, index[1]])
    np.testing.assert_array_equal(Deferred(spliced)[..., index[2]], expected[..., index[2]])
