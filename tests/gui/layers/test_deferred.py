import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_nonlocal.gui.layers.deferred import Deferred
from napari_nonlocal.stack.virtual import Joined, Spliced

DATA = np.arange(5 * 6 * 7.0).reshape(5, 6, 7)


@given(st.tuples(*map(st.slices, DATA.shape)), st.integers(0, 2))
def test_joined_and_spliced_arrays_slice_as_numpy_does(index, axis):
    joined = Joined(list(np.moveaxis(DATA, axis, 0)), axis)
    np.testing.assert_array_equal(Deferred(joined)[index], DATA[index])
    place, expected = np.s_[1:3, 2:6, 0:5], DATA.copy()
    spliced = Spliced(DATA, -DATA[place], place, float)
    spliced.shown = np.s_[0:5, 0:6, 2:7]
    expected[1:3, 2:6, 2:5] *= -1
    np.testing.assert_array_equal(Deferred(spliced)[index], expected[index])
    np.testing.assert_array_equal(Deferred(spliced)[:, index[1]][2], expected[2, index[1]])
    np.testing.assert_array_equal(Deferred(spliced)[..., index[2]], expected[..., index[2]])
