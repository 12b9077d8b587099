import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from napari_nonlocal.kernels.collaborative.general_filtering import Grouping, filter_groups
from napari_nonlocal.kernels.region import Halo, Region


def reference(noisy, pilot, variance, grouping):
    """The two filters as their papers write them."""
    patch = len(noisy), min(grouping.patch_depth, noisy.shape[1]), *[grouping.patch_size] * 2
    indices = sliding_window_view(np.arange(noisy.size).reshape(noisy.shape), patch)[0]
    corners = np.array(list(np.ndindex(indices.shape[:3])))
    indices = indices.reshape(len(corners), -1)
    steps = min(grouping.frame_step, patch[1]), grouping.step, grouping.step
    taper = np.resize(np.outer(*[np.kaiser(grouping.patch_size, 2)] * 2), indices.shape[1])
    correlation = np.kron(np.eye(patch[0] * patch[1]), np.linalg.inv(np.kron(*grouping.precision)))
    total, weights = np.zeros((2, noisy.size))
    for corner, own in zip(corners, indices, strict=True):
        if not ((corner % steps == 0) | (corner == corners[-1])).all():
            continue
        near = indices[
            (np.abs(corners - corner) <= np.take(grouping.search, [0, 1, 1])).all(axis=1)
        ]
        distances = np.sum((pilot.flat[near] - pilot.flat[own]) ** 2, axis=1)
        group = near[np.argsort(distances)[: grouping.group_size]]
        (k, n), y = group.shape, noisy.flat[group]
        x = pilot.flat[group] - pilot.flat[group].mean(axis=0)
        sigma = np.sqrt(variance.flat[group].mean(axis=0))
        noise = correlation * np.outer(sigma, sigma)
        if grouping.across_pixels:
            signal = x.T @ x / k
            wiener = np.linalg.solve(signal + noise, signal)
            estimates = y.mean(axis=0) + (y - y.mean(axis=0)) @ wiener
            squares = np.full(k, 1 / k + np.trace(wiener @ wiener) / n)
        else:
            theta = (
                np.eye(k)
                - n * np.linalg.inv(x @ np.linalg.solve(noise, x.T) + n * np.eye(k))
                + 1 / k
            )
            estimates, squares = theta @ y, np.sum(theta**2, axis=1)
        np.add.at(total, group, estimates * taper / squares[:, None])
        np.add.at(weights, group, taper / squares[:, None])
    return (total / weights).reshape(noisy.shape)


@pytest.mark.parametrize("across_pixels", [False, True])
@pytest.mark.parametrize("shape", [(1, 1, 12, 45), (3, 1, 9, 10), (1, 5, 8, 9), (1, 1, 4, 5)])
def test_it_matches_the_reference(shape, across_pixels):
    rng = np.random.default_rng(0)
    pilot, noise, variance = rng.uniform(0.5, 4, (3, *shape)).astype(np.float32)
    precision = np.linalg.inv([[1, 0.4, 0], [0.4, 1, 0.4], [0, 0.4, 1]]), np.eye(3)
    grouping = Grouping(3, 2, 37, Halo(1, 18), 2, 2, across_pixels, 1.0, precision)
    ours, _ = filter_groups(pilot + noise, pilot, pilot, variance, Region.whole(shape), grouping)
    np.testing.assert_allclose(ours, reference(pilot + noise, pilot, variance, grouping), atol=2e-3)
