import numpy as np
import pytest
from scipy import fft

from napari_nonlocal.methods.multiscale.collaborative_filtering import CollaborativeSums
from napari_nonlocal.methods.multiscale.tuning import GroupPass
from napari_nonlocal.noise.covariance import covariance_along_line, precision_along_line
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import whole
from napari_nonlocal.stages.stage import Pixels


def reference(noisy, pilot, references, settings, noise):
    patch, lags = settings.patch, noise.correlation.y
    windows = [
        np.lib.stride_tricks.sliding_window_view(one, patch)
        for one in (noisy, pilot, stabilise(pilot, noise))
    ]
    corners = np.argwhere(np.ones(windows[0].shape[:4]))
    precision = np.kron(
        np.eye(patch[0] * patch[1]), np.kron(*(precision_along_line(n, lags) for n in patch[2:]))
    )
    bases = [fft.dct(np.eye(n), axis=0, norm="ortho") for n in patch[2:]]
    powers = np.outer(*(np.diag(b @ covariance_along_line(len(b), lags) @ b.T) for b in bases))
    taper = np.outer(*(np.kaiser(n, 2) for n in patch[2:]))
    sums, weights = np.zeros((2, *noisy.shape))
    for corner in references:
        near = corners[(np.abs(corners - corner) <= settings.radius).all(axis=1)]
        near = near[(near[:, 0] - corner[0]) % patch[0] == 0]
        distances = ((windows[2][*near.T] - windows[2][*corner]) ** 2)[
            :, np.indices(patch).sum(axis=0) % 2 == 0
        ].sum(axis=1)
        members = near[np.argsort(distances)[:32]]
        y, x = (one[*members.T].reshape(len(members), -1) for one in windows[:2])
        (count, pixels), y_mean, x_mean = y.shape, y.mean(axis=0), x.mean(axis=0)
        y, x, variance = y - y_mean, x - x_mean, noise.variance(x_mean)
        whitened = (x / np.sqrt(variance)) @ precision / np.sqrt(variance)
        gram, one = x @ whitened.T, np.eye(count)
        inverse = np.linalg.inv(gram + settings.ridge * one)
        by_patches, projected = one - settings.ridge * inverse, y @ whitened.T @ inverse @ x
        share = settings.pixel_share
        estimates = (1 - share) * by_patches @ y + share * projected
        values, signal = (fft.dctn(mean.reshape(patch), norm="ortho") for mean in (y_mean, x_mean))
        gains = signal**2 / (signal**2 + settings.mean_ridge * powers * variance.mean() / count)
        gains.flat[0] = 1
        kept = (1 - share) * (by_patches**2).sum(axis=1) + share * (by_patches**2).sum() / pixels
        kept += (0.1 + np.mean(gains**2)) / count
        for member, estimate, weight in zip(members, estimates, 1 / kept, strict=True):
            at = tuple(slice(a, a + n) for a, n in zip(member, patch, strict=True))
            sums[at] += (
                weight * taper * (estimate.reshape(patch) + fft.idctn(values * gains, norm="ortho"))
            )
            weights[at] += weight * taper
    return (sums + pilot / 1024) / (weights + 1 / 1024)


@pytest.mark.parametrize(
    ("shape", "settings", "noise"),
    [
        (
            (1, 1, 30, 45),
            GroupPass((1, 1, 8, 8), 1, 42, radius=(0, 0, 9, 18), step=6),
            StandardNoise(),
        ),
        (
            (1, 1, 14, 19),
            GroupPass((1, 1, 12, 16), 0, 170, radius=(0, 0, 5, 5), step=8),
            StandardNoise(),
        ),
        (
            (5, 1, 17, 20),
            GroupPass((2, 1, 8, 8), 0.5, 48, radius=(2, 0, 3, 3), step=8, phase=1),
            StandardNoise.of_photons(1, Correlation()),
        ),
        (
            (3, 4, 12, 20),
            GroupPass((1, 2, 8, 8), 0.3, 64, radius=(1, 1, 2, 7), step=8),
            StandardNoise(correlation=Correlation(y=(0.4,), x=(0.4,))),
        ),
    ],
    ids=["plane", "few candidates", "photons", "volumes of correlated noise"],
)
def test_against_the_reference(shape, settings, noise):
    rng = np.random.default_rng(0)
    pilot = rng.uniform(3, 8, shape).astype("f4")
    noisy, pixels = pilot + rng.standard_normal(shape, "f4"), Pixels(shape, shape)
    stage = CollaborativeSums(pixels, pixels, noise, settings, share_groups=True)
    sums = stage.compute(whole(shape), noisy[None], pilot[None])
    references = np.concatenate(list(stage._references(whole(shape))))
    expected = reference(noisy.astype(float), pilot.astype(float), references, settings, noise)
    np.testing.assert_allclose(sums["estimates"][0] / sums["weights"][0], expected, atol=2e-3)
