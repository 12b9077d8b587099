import numpy as np
import pytest
from scipy import ndimage

from napari_nonlocal.kernels.profiles import SPLINE, TRAPEZOID
from napari_nonlocal.kernels.region import Region
from napari_nonlocal.kernels.shape_estimates import ShapeSearch, shape_estimates, window_shifts
from napari_nonlocal.kernels.yaroslavsky import yaroslavsky
from tests.kernels.reference import shape_estimate


@pytest.mark.parametrize(("profile", "offset"), [(SPLINE, 0.0), (TRAPEZOID, 1.5)])
@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("lags", [(), (0.5, 0.2)])
def test_estimates_match_the_reference_and_divergences_match_finite_differences(
    profile, offset, colours, lags
):
    rng = np.random.default_rng(0)
    plane = rng.standard_normal((colours, 30, 80))
    shapes = rng.dirichlet(np.ones(25), 2).reshape(2, 5, 5)
    shifts = window_shifts(5, round_window=False)
    search = ShapeSearch(shapes, np.array([[2.5, 4], [3, 5]]), offset, profile, shifts, (lags, ()))
    block = plane[:, None].astype(np.float32)
    estimates = shape_estimates(block, Region.whole(block.shape), search)

    y, x, step = 14, 66, 1e-6
    for number, bandwidth in enumerate(search.bandwidths.flat):
        shape = shapes[number // 2]
        expected = shape_estimate(plane, shape, bandwidth, search)
        ours = plane + estimates.change[number, :, 0]
        np.testing.assert_allclose(ours[:, 4:-4, 4:-4], expected[:, 4:-4, 4:-4], atol=1e-4)
        slopes = []
        for colour in range(colours):
            nudged = plane.copy()
            nudged[colour, y - len(lags) : y + len(lags) + 1, x] += (
                step * np.r_[lags[::-1], 1, lags]
            )
            change = shape_estimate(nudged, shape, bandwidth, search) - expected
            slopes.append(change[colour, y, x] / step)
        assert estimates.divergence[number, 0, 0, y, x] == pytest.approx(np.mean(slopes), abs=1e-4)


def test_yaroslavsky_averages_each_side_of_an_edge_apart():
    values = np.random.default_rng(0).random((2, 1, 9, 40), np.float32)
    guide = np.broadcast_to(np.arange(40) > 20, values.shape).astype(np.float32)
    disc = np.hypot(*np.indices((1, 1, 5, 5))[2:] - 2) <= 2
    expected = 0
    for side in (guide, 1 - guide):
        total, count = (
            ndimage.correlate(a, disc * 1.0, mode="mirror") for a in (values * side, side)
        )
        expected += side * total / np.maximum(count, 1)
    ours = yaroslavsky(values, guide, Region.whole(values.shape), 2, 0.5)
    np.testing.assert_allclose(ours, expected, atol=1e-5)
