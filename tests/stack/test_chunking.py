"""A chain of stages gives the same pixels however it is run, and computes each about once."""

import gc
import tempfile
import weakref
from collections import Counter
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_nonlocal as nl
from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import plan
from napari_nonlocal.methods.multiscale import chain
from napari_nonlocal.stack import chunking, job, run, spill
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stack.tasks import Read, sections
from napari_nonlocal.stages.box import box_of, index_of, volume
from napari_nonlocal.stages.chain import in_order
from tests.scenes import SIGMA, movie, noisy, rms
from tests.stack.test_tiles import tile_size

pytestmark = pytest.mark.slow

DATA = noisy(movie(80, 40, 100)).astype(np.float32)
RECIPE = nl.Recipe(method=nl.Multiscale(working_scale=1.5, refit=0.5), noise=nl.Gaussian(SIGMA))


@pytest.fixture
def expected(monkeypatch):
    tile_size(monkeypatch, 32, 16)
    monkeypatch.setattr(job, "_TILES_ACROSS_A_SECTION", 2)
    monkeypatch.setattr(job, "_HD_PIXELS", 0)
    return nl.denoise(DATA, recipe=RECIPE).image


def test_sections_scratch_files_and_reading_ahead_change_nothing(expected, monkeypatch, tmp_path):
    monkeypatch.setattr(job, "_MOST_TILES_IN_A_SECTION", 12)
    monkeypatch.setattr(chunking, "_READ_PIXELS", 30_000)
    monkeypatch.setattr(chain, "_MOST_FRAMES_HELD", 0)
    monkeypatch.setattr(spill, "_HELD_BYTES_PER_THREAD", 100_000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    files, stated = [], spill.scratch_bytes(plan(Source.of(DATA, None), RECIPE).job, DATA, 3)
    watch = lambda *_: files.append(sum(path.stat().st_size for path in tmp_path.rglob("*.npy")))  # noqa: E731
    result = nl.denoise(DATA, recipe=RECIPE, workers=3, progress=watch)
    np.testing.assert_array_equal(result.image, expected)
    assert 0.1 * stated < max(files) < stated
    assert not list(tmp_path.iterdir())


def test_slices_previews_and_resumed_runs_equal_the_whole(expected, tmp_path):
    lazy = nl.denoise(da.from_array(DATA, (7, 40, 30)), recipe=RECIPE)
    np.testing.assert_array_equal(lazy.image[40, :9, 70:].compute(), expected[40, :9, 70:])
    planned, box = plan(Source.of(DATA, None), RECIPE), np.s_[33:34, 5:30, 41:77]
    np.testing.assert_array_equal(preview(planned, box_of(box), Control()), expected[box])
    late, found = set(np.ndindex(3, 2, 4)), np.zeros_like(expected)

    def keep(position, outputs):
        found[index_of(planned.job.plan.tile(position))] = outputs["image"]

    run.run(planned.job, DATA, keep, Control(), late)
    np.testing.assert_array_equal(found[48:], expected[48:])
    assert not found[:48].any()


def test_chunks_leave_no_seams(expected, monkeypatch):
    tile_size(monkeypatch, 1000, 1000)
    whole = nl.denoise(DATA, recipe=RECIPE).image
    assert rms(expected - whole) < 0.002 * SIGMA


@pytest.mark.parametrize("shape", [(1000, 512, 512), (300, 1024, 1024)])
def test_each_stage_is_given_each_pixel_once_and_the_stack_is_read_once(shape):
    recipe = replace(RECIPE, noise=nl.Poisson())
    planned = plan(Source.of(da.zeros(shape), None), recipe)
    work, read = Counter(), 0
    for section in sections(planned.job, 2):
        for node in in_order(section):
            if isinstance(node, Read):
                read += volume(node.box)
            else:
                _, stage, box, _ = (node.compute.args[0] if node in section else node.compute).args
                work[stage] += volume(box)
    assert read == np.prod(shape)
    assert {pixels / np.prod(stage.shape) for stage, pixels in work.items()} == {1}


def test_a_slice_of_a_terabyte_reads_only_what_lies_near():
    lazy = da.zeros((31_250, 4096, 4096), dtype="u2", chunks=(32, 2048, 2048))
    image = nl.denoise(lazy, "multiscale", noise=nl.Poisson()).image[15_000, :9, :9]
    graph = image.__dask_optimize__(image.dask, image.__dask_keys__())
    assert len(graph) < 3000


@pytest.mark.parametrize("shape", [(6, 40, 40), (40, 40)])
def test_the_callers_array_is_freed(method, shape):
    data = noisy(np.zeros(shape))
    alive = weakref.ref(data)
    nl.denoise(data, method)
    del data
    gc.collect()
    assert alive() is None


def test_a_full_scratch_folder_is_named(monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    tile_size(monkeypatch, 32, 16)
    monkeypatch.setattr(spill, "_HELD_BYTES_PER_THREAD", 1000)
    monkeypatch.setattr(np, "save", refuse)
    with pytest.raises(OSError, match=r"scratch files.*TMPDIR"):
        nl.denoise(DATA, recipe=RECIPE)


def test_a_saved_run_keeps_its_scratch_files_beside_the_output(monkeypatch, tmp_path):
    tile_size(monkeypatch, 32, 16)
    monkeypatch.setattr(spill, "_HELD_BYTES_PER_THREAD", 100_000)
    seen, result = [], nl.denoise(nl.Stack(DATA, "TYX"), recipe=RECIPE)
    result.save(tmp_path / "out.tif", progress=lambda *_: seen.extend(tmp_path.rglob("*.npy")))
    assert seen
    assert [path.name for path in tmp_path.iterdir()] == ["out.tif"]


@given(
    st.tuples(st.integers(1, 70), st.integers(1, 5), st.integers(1, 45), st.integers(1, 45)),
    st.sampled_from(["T", "Z", "TZ", "none"]),
    st.sampled_from([1, 1.25, 3]),
    st.sampled_from([0, 5]),
    st.sampled_from(["fast", "normal"]),
)
def test_any_shape_is_cut_into_chunks_that_fit_together(shape, across, scale, shift, effort):
    shape = (shape[0] % 4 + 1, *shape[1:]) if across in ("Z", "none") else shape
    method = nl.Multiscale(effort=effort, working_scale=scale, max_shift=shift, keep_events=False)
    data, recipe = noisy(np.full(shape, 50.0)), replace(RECIPE, axes="TZYX", across=across)
    with pytest.MonkeyPatch.context() as patch:
        tile_size(patch, 40, 32)
        tiled = nl.denoise(data, method, recipe=recipe).image
        tile_size(patch, 1000, 1000)
        assert rms(tiled - nl.denoise(data, method, recipe=recipe).image) < 0.01 * SIGMA


@pytest.mark.parametrize("name", [None, "o.tif", "o.ome.zarr"])
def test_a_lack_of_scratch_space_is_found_before_the_run(tmp_path, monkeypatch, name):
    result, steps = nl.denoise(nl.Stack(DATA, "TYX"), recipe=RECIPE), []
    monkeypatch.setattr(spill, "held_bytes", lambda *_: 10**16)
    start = partial(result.save, tmp_path / name) if name else result.compute
    with pytest.raises(OSError, match="GB of scratch space, but"):
        start(progress=lambda *step: steps.append(step))
    assert (steps, list(tmp_path.iterdir())) == ([], [])


def test_a_frame_of_1080p_is_one_section():
    planned = plan(Source.of(da.zeros((64, 1080, 1920)), None), RECIPE)
    assert len([*sections(planned.job, 2)]) == 1
