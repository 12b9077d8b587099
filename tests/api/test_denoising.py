"""The contract of `denoise`: laziness, axes, recipes, progress and cancel."""

import threading

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
import zarr

import napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.methods.shared.filtering import Filtered
from tests.scenes import SIGMA, drawing, movie, noisy

NOISE = nl.Gaussian(SIGMA)


@pytest.mark.parametrize("lazy", [da.from_array, zarr.array])
def test_image_and_maps_share_one_pass(monkeypatch, lazy):
    calls, original = [], Filtered.compute_slice
    monkeypatch.setattr(Filtered, "compute_slice", lambda *a: calls.append(1) or original(*a))
    result = nl.denoise(lazy(noisy(drawing())), "rnl", maps=METHODS["rnl"]._maps())
    assert not calls
    dask.compute(result.image, result.maps)
    assert len(calls) == 1


def test_a_call_reads_a_bounded_sample_and_nothing_if_the_noise_is_given():
    reads = []

    def frame(block_id):
        reads.append(block_id)
        return noisy(drawing(64, 64), seed=block_id[0])[None]

    lazy = da.map_blocks(frame, chunks=((1,) * 5000, (64,), (64,)), meta=np.empty((0, 0, 0)))
    nl.denoise(lazy, "rnl", noise=NOISE)
    assert not reads
    nl.denoise(lazy)
    assert len(set(reads)) <= 450
    assert np.ptp([block[0] for block in reads]) > 4000


def test_zarr_stack_and_xarray_inputs():
    data = noisy(movie(3))
    expected = nl.denoise(data, "rnl", axes="CYX").image
    from_zarr = nl.denoise(zarr.array(data, chunks=(1, 20, 20)), "rnl", axes="CYX").image
    np.testing.assert_array_equal(from_zarr.compute(), expected)
    np.testing.assert_array_equal(
        nl.denoise(nl.Stack(data, "cyx"), "rnl").image.compute(), expected
    )
    labelled = xarray.DataArray(data, dims=("channel", "y", "x"))
    np.testing.assert_array_equal(nl.denoise(labelled, "rnl").image, expected)


def test_across_chooses_the_third_axis_in_any_order_of_axes():
    data = noisy(np.stack([movie(3)] * 2))  # TZYX

    def denoised(array, **options):
        return nl.denoise(array, "rnl", noise=NOISE, **options).image

    across_t = denoised(data, axes="TZYX")
    np.testing.assert_array_equal(across_t[:, 1], denoised(data[:, 1]))
    np.testing.assert_array_equal(denoised(data.T, axes="XYZT").T, across_t)
    np.testing.assert_array_equal(denoised(data, axes="TZYX", across="z")[1], denoised(data[1]))
    np.testing.assert_array_equal(
        denoised(data, axes="TZYX", across="none")[1, 2], denoised(data[1, 2])
    )
    assert nl.denoise(data[:1], "tv", axes="TZYX").recipe.across == "Z"


def test_the_recipe_repeats_the_result(method):
    data = noisy(movie(3))
    first = nl.denoise(data, method, axes="ZYX", maps="residual")
    assert not isinstance(first.recipe.method, nl.Auto)
    np.testing.assert_allclose(first.maps["residual"], data - first.image, atol=1e-4)
    np.testing.assert_array_equal(nl.denoise(data, recipe=first.recipe).image, first.image)


def test_integer_output_is_rounded_and_clipped():
    data = noisy(drawing() * 3 - 200)
    exact = nl.denoise(data, "rnl", dtype="same").image
    assert exact.dtype == np.float64
    as_bytes = nl.denoise(data, "rnl", dtype=np.uint8).image
    np.testing.assert_array_equal(as_bytes, exact.round().clip(0, 255))


def test_progress_counts_every_tile_and_cancel_stops_the_rest():
    data, steps, cancel = noisy(movie(20)), [], threading.Event()
    nl.denoise(data, "tv", across="none", progress=lambda *step: steps.append(step))
    assert steps == [(done, 20) for done in range(21)]

    def cancel_early(done, _):
        steps.append(done)
        if done == 2:
            cancel.set()

    with pytest.raises(nl.Cancelled):
        nl.denoise(data, "tv", across="none", progress=cancel_early, cancel=cancel, workers=1)
    assert steps[-1] == 2
