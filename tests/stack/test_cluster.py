import os

import numpy as np
import psutil
import tifffile
from distributed import Client, LocalCluster

import napari_nonlocal as nl
from tests.scenes import movie, noisy


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(tmp_path, command):
    tifffile.imwrite(tmp_path / "in.tif", noisy(movie(30)).astype(np.float32), compression="zlib")
    result = nl.denoise(nl.open_stack(tmp_path / "in.tif"), "rnl", across="none")
    expected = result.compute().image
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        np.testing.assert_array_equal(result.image.compute(), expected)
        arguments = "--method", "rnl", "--across", "none", "--scheduler", cluster.scheduler_address
        assert command("run", tmp_path / "in.tif", "-o", tmp_path / "out.tif", *arguments)[0] == 0
        staged = nl.denoise(nl.open_stack(tmp_path / "in.tif"), "multiscale")
        staged.save(tmp_path / "staged.ome.zarr", scheduler=client)
        for image in (staged.image, nl.open_stack(tmp_path / "staged.ome.zarr").data):
            np.testing.assert_array_equal(image.compute(), staged.compute().image)
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway(done, _):
            if done == 5:
                psutil.Process(victim).kill()

        result.save(tmp_path / "out.ome.zarr", scheduler=client, progress=kill_midway)
    for name in ("out.tif", "out.ome.zarr"):
        np.testing.assert_array_equal(nl.open_stack(tmp_path / name).data, expected)
