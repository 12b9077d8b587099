import numpy as np
import pytest

from napari_nonlocal.kernels.rescaling import rescaled


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "i8", "f2", "f4", "f8"])
def test_any_type_and_layout(dtype):
    values = np.arange(120).astype(dtype).reshape(4, 10, 3)[::2, :, 1]
    values.flags.writeable = False
    expected = ((values.astype(float) - 7.3) / 0.9).astype(np.float32)
    np.testing.assert_array_equal(rescaled(values, 7.3, 0.9, 1e6), expected)


def test_a_large_offset_costs_no_digits_and_only_nan_is_not_clipped():
    values = np.array([1e12 + 0.25, np.nan, np.inf, -1e300])
    np.testing.assert_array_equal(rescaled(values, 1e12, 0.5, 100), [0.5, np.nan, 100, -100])
