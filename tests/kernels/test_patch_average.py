import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_nonlocal.kernels import patch_average, profiles
from napari_nonlocal.kernels.patch_average import PatchSearch, sum_candidates
from napari_nonlocal.kernels.patch_loops import distances as metrics
from napari_nonlocal.kernels.region import Halo, Region
from napari_nonlocal.methods.shared.shapes import disc
from tests.kernels import reference


@st.composite
def cases(draw):
    shape = [draw(st.integers(1, most)) for most in (3, 6, 12, 40)]
    start = [draw(st.integers(0, size - 1)) for size in shape[1:]]
    stop = [
        draw(st.integers(first + 1, size)) for first, size in zip(start, shape[1:], strict=True)
    ]
    patch = Halo(draw(st.integers(0, 2)), draw(st.integers(0, 3)))
    pixels = shape[0] * (2 * patch.lateral + 1) ** 2 * np.arange(1.0, 2 * patch.depth + 2)
    search = PatchSearch(
        patch,
        Halo(draw(st.integers(0, 2)), draw(st.integers(1, 3))),
        offsets=tuple(pixels),
        bandwidths=tuple(2 * pixels),
        profile=draw(
            st.sampled_from(
                [
                    profiles.TWO_SIDED,
                    profiles.EXPONENTIAL,
                    profiles.BISQUARE,
                    profiles.SPLINE,
                    profiles.TRAPEZOID,
                ]
            )
        ),
        metric=draw(st.sampled_from([metrics.GAUSSIAN, metrics.POISSON, metrics.GAMMA])),
        round_search=draw(st.booleans()),
        blockwise=draw(st.booleans()),
        window=draw(st.sampled_from([None, disc(patch.lateral + 0.5)])),
        largest_weight=True,
    )
    return shape, Region(tuple(start), tuple(stop)), search


@given(cases())
@settings(max_examples=60)
def test_sums_match_the_reference(case):
    shape, region, search = case
    values, guide = np.random.default_rng(0).uniform(0.2, 4, (2, *shape)).astype(np.float32)
    sums = sum_candidates(values, guide, region, search, second_moments=True)
    tolerance = 1e-2 if search.metric == metrics.POISSON else 1e-3
    for ours, expected in zip(sums, reference.candidate_sums(values, guide, search), strict=True):
        np.testing.assert_allclose(
            ours, region.of(expected), atol=tolerance * np.abs(expected).max()
        )


@given(cases(), st.sampled_from([2, 3]), st.sampled_from([metrics.GAUSSIAN, metrics.POISSON]))
@settings(max_examples=30)
def test_the_usual_sweep_matches_the_reference(case, radius, metric):
    (_, *shape), region, search = case
    pixels = (2 * radius + 1) ** 2 * np.arange(1.0, 2 * search.patch.depth + 2)
    search = PatchSearch(
        Halo(search.patch.depth, radius),
        search.search,
        tuple(pixels),
        tuple(pixels),
        profiles.TWO_SIDED,
        metric,
        blockwise=True,
    )
    values, guide = np.random.default_rng(0).uniform(0.2, 4, (2, 1, *shape)).astype(np.float32)
    sums = sum_candidates(values, guide, region, search, second_moments=True)._asdict()
    expected = dict(zip(sums, reference.candidate_sums(values, guide, search), strict=True))
    for name in sums.keys() - {"largest_weight"}:
        tolerance = (1e-2 if metric == metrics.POISSON else 1e-3) * np.abs(expected[name]).max()
        np.testing.assert_allclose(sums[name], region.of(expected[name]), atol=tolerance)


@pytest.mark.parametrize("blockwise", [False, True])
@pytest.mark.parametrize("profile", [profiles.TWO_SIDED, profiles.EXPONENTIAL])
@pytest.mark.parametrize(
    ("depth", "metric"), [(0, metrics.GAUSSIAN), (1, metrics.GAUSSIAN), (1, metrics.POISSON)]
)
def test_the_fused_loops_for_the_usual_patch(blockwise, profile, depth, metric):
    block = np.random.default_rng(0).standard_normal((1, 1 + 3 * depth, 9, 40)).astype(np.float32)
    if metric == metrics.POISSON:
        block = 100 + 10 * block
    search = PatchSearch(
        Halo(depth, 3),
        Halo(depth, 2),
        (98, 196, 294),
        (40.0,) * 3,
        profile,
        metric,
        blockwise=blockwise,
        largest_weight=True,
    )
    sums = sum_candidates(block, block, Region.whole(block.shape), search, second_moments=True)
    for ours, expected in zip(sums, reference.candidate_sums(block, block, search), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("blockwise", [False, True])
@pytest.mark.parametrize(("colours", "radius"), [(2, 1), (2, 3), (1, 2), (1, 3)])
def test_strips_bands_and_the_first_row_leave_no_trace(monkeypatch, blockwise, colours, radius):
    block = np.random.default_rng(0).standard_normal((colours, 4, 29, 100)).astype(np.float32)
    search = PatchSearch(
        Halo(1, radius), Halo(1, 2), (18.0,) * 3, (300.0,) * 3, 0, blockwise=blockwise
    )
    whole = sum_candidates(block, block, Region.whole(block.shape), search, second_moments=True)
    monkeypatch.setattr(patch_average, "_SLAB_SIZE", 1)
    monkeypatch.setattr(patch_average, "_NARROWEST_STRIP", 1)
    monkeypatch.setattr(patch_average, "_BAND", 3)
    lower = Region((0, 11, 0), block.shape[1:])
    cut = sum_candidates(block, block, lower, search, second_moments=True)
    for a, b in zip(whole, cut, strict=True):
        np.testing.assert_array_equal(lower.of(a), b)
