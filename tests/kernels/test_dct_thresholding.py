import numpy as np
import pytest
from scipy import fft

from napari_nonlocal.kernels.dct_thresholding import Rule, Shrinker, Squares

SHIFTS = [(0, 0), (3, 5), (6, 1)]


def reference(noisy, pilot, side, rule, across, levels):
    """Square by square, on planes whose outer `side - 1` pixels are only a halo."""
    planes, guides = (
        fft.dctn(one, axes=(0, 1), norm="ortho")
        for one in (noisy, noisy if pilot is None else pilot)
    )
    sums, weights = np.zeros_like(planes), np.full_like(planes, 1e-20)
    taper = np.outer(*[np.sin(np.pi * (np.arange(side) + 0.5) / side)] * 2)
    powers = rule.powers.reshape(side, side)
    for plane in np.ndindex(planes.shape[:2]):
        for down, right in SHIFTS:
            for y in range(down, planes.shape[2] - side + 1, side):
                for x in range(right, planes.shape[3] - side + 1, side):
                    square = np.s_[y : y + side, x : x + side]
                    variance = max(noisy[:, :, *square].mean() * rule.linear, rule.floor)
                    noise = (
                        variance
                        * levels[:, :, *square].mean()
                        * rule.factor
                        * powers
                        * across[plane]
                    )
                    values, guide = (
                        fft.dctn(one[plane][square], norm="ortho") for one in (planes, guides)
                    )
                    gains = (
                        1.0 * (values**2 >= noise)
                        if pilot is None
                        else guide**2 / (guide**2 + noise)
                    )
                    kept = gains**2 * powers * across[plane]
                    if plane == (0, 0):
                        gains[0, 0] = kept[0, 0] = 1
                    weight = taper / (1 + kept.sum())
                    sums[plane][square] += weight * fft.idctn(values * gains, norm="ortho")
                    weights[plane][square] += weight
    return fft.idctn(sums / weights, axes=(0, 1), norm="ortho")


@pytest.mark.parametrize(("depths", "side"), [((1, 1), 16), ((5, 1), 8), ((2, 3), 8)])
@pytest.mark.parametrize(("is_wiener", "is_even"), [(False, True), (True, True), (True, False)])
def test_against_the_reference(depths, side, is_wiener, is_even):
    rng = np.random.default_rng(0)
    clean = rng.uniform(2, 20, (*depths, 45, 70))
    noisy, pilot = rng.poisson(clean) + rng.normal(size=clean.shape), clean if is_wiener else None
    rule = Rule(rng.uniform(0.5, 2, side**2).astype("f4"), 1.5, 9.0, 1.0)
    squares = Squares(side, (45, 70), (0, 0), (0, 0), (0, 0))
    planes = np.arange(np.prod(depths)).reshape(depths)
    levels = np.ones_like(clean) if is_even else clean / 20
    values, guides, packed_levels, sums = np.zeros((4, planes.size, squares.length), "f4")
    for at in np.ndindex(depths):
        squares.pack(noisy[at], values[planes[at]])
        squares.pack(clean[at], guides[planes[at]])
        squares.pack(levels[at], packed_levels[planes[at]])
    shrinker, shares = Shrinker(squares, rule, planes.size), np.full(depths, 0.5, "f4")
    across, grids = rng.uniform(0.2, 1, depths).astype("f4"), shrinker.grids(SHIFTS)
    guides, packed_levels = guides if is_wiener else None, None if is_even else packed_levels
    shrinker.add(values, guides, grids, planes, shares, across, sums, packed_levels)
    result = np.empty(noisy.shape, "f4")
    for at in np.ndindex(depths):
        squares.unpack(2 * sums[planes[at]], (0, 0), result[at])
    inside = np.s_[..., side - 1 : 1 - side, side - 1 : 1 - side]
    np.testing.assert_allclose(
        result[inside], reference(noisy, pilot, side, rule, across, levels)[inside], atol=1e-3
    )


def test_squares_across_a_border_expect_the_mirrors_extra_noise():
    factors = Squares(8, (16, 16), (0, 0), (7, 7), (0, 0)).repeats([(4, 4), (0, 0)])
    assert factors[0, :5].tolist() == [4, 2, 2, 2, 1]
    assert factors[1, 4] == 1
