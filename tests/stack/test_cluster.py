import os
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import cloudpickle
import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster

import napari_nonlocal as nl
from napari_nonlocal.api.verdict import checking
from napari_nonlocal.io import saving, staging
from napari_nonlocal.io.writers import shards
from napari_nonlocal.stack import chunking, cluster, run, worker
from tests.io.test_shards import assert_is_pyramid_of, shard_everything
from tests.methods.motion.test_following import FOLLOWING, pan
from tests.releases.record import interrupt
from tests.scenes import SIGMA, movie, noisy
from tests.stack.test_tiles import tile_size

pytestmark = pytest.mark.slow


@contextmanager
def two_workers():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with two_workers() as client:
        yield client


@pytest.mark.parametrize(
    "name",
    ["nikon_tzc.nd2", "zeiss_tz_zstd.czi", "leica_tiles.lif", "sima_tzyxc.h5", "olympus.oib",
     "mri_scaled_tz.nii", "mri_slice.dcm", "imagexpress", "made_zipped.ome.zarr.zip"],
)  # fmt: skip
def test_workers_read_makers_files_for_themselves(client, instruments, name):
    data = nl.open_stack(instruments / name).data
    np.testing.assert_array_equal(data.compute(scheduler=client), data.compute(scheduler="sync"))


@pytest.mark.parametrize("ending", [".tif", ".ome.zarr"])
def test_workers_that_see_another_folder_are_found_out(
    client, tmp_path, command, monkeypatch, ending
):
    """Under this path, each process sees its own working directory."""
    if not Path("/proc/self/cwd").exists():
        pytest.skip("it needs Linux's /proc")
    for name in ("here", "there"):
        (tmp_path / name).mkdir()
    tifffile.imwrite(tmp_path / "in.tif", noisy(movie(5)))
    client.run(os.chdir, tmp_path / "there")
    monkeypatch.chdir(tmp_path / "here")
    arguments = (
        "-o",
        f"/proc/self/cwd/o{ending}",
        "--method",
        "tv",
        "--scheduler",
        client.scheduler.address,
    )
    code, printed = command("run", tmp_path / "in.tif", *arguments)
    assert (code, "workers cannot see the folder" in printed) == (1, True)
    assert [path.name for path in tmp_path.glob("*here/*")] == []


def test_tiles_that_never_arrive_are_missed(client, tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(saving, "run_on_cluster", lambda *_: None)
    result = nl.denoise(nl.Stack(noisy(movie(3)), "TYX"), "tv")
    with pytest.raises(OSError, match="1 of 1 tiles never arrived"):
        result.save(tmp_path / "o.tif", scheduler=client)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", FOLLOWING)
def test_a_cluster_resumes_a_run_that_follows_motion(client, tmp_path, monkeypatch, name):
    tile_size(monkeypatch, 36, 12)
    stack = nl.Stack(noisy(pan((0.8, -1.7), 14, side=72)).astype("f4"), "TYX")
    result = nl.denoise(stack, FOLLOWING[name], noise=nl.Gaussian(SIGMA))
    interrupt(result, path := tmp_path / "o.ome.zarr")
    assert not path.exists()
    steps = []
    result.save(path, scheduler=client, progress=lambda done, _: steps.append(done))
    assert steps[0] >= 2
    np.testing.assert_array_equal(nl.open_stack(path).data, result.compute().image)


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(client, tmp_path, command):
    tifffile.imwrite(tmp_path / "in.tif", noisy(movie(30)).astype(np.float32), compression="zlib")
    result = nl.denoise(nl.open_stack(tmp_path / "in.tif"), "rnl", across="none")
    expected = result.compute().image
    np.testing.assert_array_equal(result.image.compute(scheduler=client), expected)
    arguments = "--method", "rnl", "--across", "none", "--scheduler", client.scheduler.address
    assert command("run", tmp_path / "in.tif", "-o", tmp_path / "out.tif", *arguments)[0] == 0
    staged = nl.denoise(nl.open_stack(tmp_path / "in.tif"), "multiscale")
    staged.save(tmp_path / "staged.ome.zarr", scheduler=client)
    for image in (staged.image, nl.open_stack(tmp_path / "staged.ome.zarr").data):
        np.testing.assert_array_equal(image.compute(scheduler=client), staged.compute().image)
    victim = next(iter(client.run(os.getpid).values()))

    def kill_midway(done, _):
        if done == 5:
            psutil.Process(victim).kill()

    result.save(tmp_path / "out.ome.zarr", scheduler=client, progress=kill_midway)
    for name in ("out.tif", "out.ome.zarr"):
        np.testing.assert_array_equal(nl.open_stack(tmp_path / name).data, expected)


@pytest.mark.parametrize("is_sharded", [True, False])
def test_workers_write_the_pyramid(client, tmp_path, monkeypatch, is_sharded):
    tile_size(monkeypatch, 25, 4)
    shard_everything(monkeypatch, 8)
    if not is_sharded:
        monkeypatch.setattr(shards, "_MOST_UNSHARDED_CHUNKS", 10_000)
    result = nl.denoise(nl.Stack(noisy(movie(8, 75, 100)), "TYX"), "rnl", noise=nl.Gaussian(SIGMA))
    with monkeypatch.context() as patch:  # the workers are other processes
        for name in ("__getitem__", "__setitem__"):
            patch.delattr(zarr.Array, name)
        result.save(tmp_path / "o.ome.zarr", scheduler=client)
    assert_is_pyramid_of(tmp_path / "o.ome.zarr", result.compute().image)


@pytest.mark.parametrize("is_persisted", [True, False])
def test_a_read_takes_only_its_own_chunks(client, tmp_path, monkeypatch, is_persisted):
    data = noisy(movie(24, 96, 96))
    monkeypatch.setattr(chunking, "_READ_PIXELS", 1)
    lazy, sent = da.from_array(data, (1, 96, 96)), []

    def weighed(send, *arguments, **options):
        sent.append(len(cloudpickle.dumps(arguments)))
        return send(*arguments, **options)

    with client.as_current(), dask.config.set(scheduler="dask.distributed"):
        result = nl.denoise(lazy.persist() if is_persisted else lazy, "tv", across="none")
        for name in ("submit", "compute"):
            monkeypatch.setattr(client, name, partial(weighed, getattr(client, name)))
        result.save(tmp_path / "o.ome.zarr", scheduler=client)
    assert max(sent) < data.nbytes / 10
    expected = nl.denoise(data, recipe=result.recipe).image
    np.testing.assert_array_equal(nl.open_stack(tmp_path / "o.ome.zarr").data, expected)


def test_the_active_client_is_used_as_dask_would(client, tmp_path, monkeypatch):
    result = nl.denoise(da.from_array(noisy(movie(6)), 3), "rnl", maps="residual")
    expected, steps = result.compute(), []
    with client.as_current(), dask.config.set(scheduler="dask.distributed"):
        monkeypatch.delattr(run, "_Run")
        found = result.compute(progress=lambda *step: steps.append(step))
        result.save(tmp_path / "o.ome.zarr")
    assert steps == [(0, 1), (1, 1)]
    np.testing.assert_array_equal(found.maps["residual"], expected.maps["residual"])
    np.testing.assert_array_equal(nl.open_stack(tmp_path / "o.ome.zarr").data, expected.image)


def test_workers_without_scratch_space_refuse_at_once(client, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "held_bytes", lambda *_: 10**16)
    result = nl.denoise(nl.Stack(noisy(movie(3)), "TYX"), "tv")
    with pytest.raises(OSError, match="GB of scratch space, but the workers have"):
        result.save(tmp_path / "o.ome.zarr", scheduler=client)
    assert not list(tmp_path.iterdir())


def leftovers(client):
    """The sections that still run, and their files, once the workers have had time to stop."""

    def look(dask_worker):
        files = Path(dask_worker.local_directory).glob("*-*")
        return [*worker._outboxes, *(path.name for path in files)]

    deadline = time.monotonic() + 30
    while (found := [*filter(None, client.run(look).values())]) and time.monotonic() < deadline:
        time.sleep(0.1)
    return found


def test_cancel_stops_the_workers_and_removes_their_copies(client, monkeypatch):
    """Tiles that nobody fetches would keep a worker waiting for ever."""
    tile_size(monkeypatch, 16, 2)
    result = nl.denoise(nl.Stack(noisy(movie(24, 96, 96)), "TYX"), "tv", across="none")
    cancel = threading.Event()
    with (
        client.as_current(),
        dask.config.set(scheduler="dask.distributed"),
        pytest.raises(nl.Cancelled),
    ):
        result.compute(progress=lambda done, _: done and cancel.set(), cancel=cancel)
    assert leftovers(client) == []


def test_a_worker_of_several_threads_takes_whole_sections(tmp_path, monkeypatch):
    tile_size(monkeypatch, 32, 4)
    tifffile.imwrite(tmp_path / "in.tif", noisy(movie(12, 64, 64)), metadata={"axes": "TYX"})
    result = nl.denoise(nl.open_stack(tmp_path / "in.tif"), "rnl", noise=nl.Gaussian(SIGMA))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 3}
    with (
        LocalCluster(n_workers=1, **options) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        result.save(tmp_path / "o.ome.zarr", scheduler=client)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(tasks.values()) < 4
    written = nl.open_stack(tmp_path / "o.ome.zarr").data
    np.testing.assert_array_equal(written, result.compute().image)


def test_a_part_that_kills_every_worker_ends_the_run(tmp_path, monkeypatch):
    """On a cluster of its own: dask may not replace a worker that dies while it starts."""
    monkeypatch.setattr(cluster, "_MOST_LOSSES", 1)
    monkeypatch.setattr(worker, "run_section", lambda *_: os._exit(1))
    result = nl.denoise(nl.Stack(noisy(movie(3)), "TYX"), "tv")
    with two_workers() as client, pytest.raises(OSError, match="2 workers were lost on the same"):
        result.save(tmp_path / "o.tif", scheduler=client)


def test_a_worker_checks_what_the_cluster_wrote(client, tmp_path, command, monkeypatch):
    tifffile.imwrite(tmp_path / "in.tif", noisy(movie(6)))
    arguments = "run", tmp_path / "in.tif", "-o", tmp_path / "o.ome.zarr", "--method", "tv"
    expected = command(*arguments)[1].partition("Verdict")[2]
    monkeypatch.delattr(checking, "CheckSample")
    far = "--overwrite", "--scheduler", client.scheduler.address, "--report", tmp_path / "r.html"
    code, printed = command(*arguments, *far)
    assert (code, "mean brightness" in expected) == (0, True)
    assert expected.split("mean brightness")[0] in printed
