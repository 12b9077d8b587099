"""A 4 GB movie through two worker processes, one of which is killed midway."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
import zarr
from scipy import ndimage

from benchmarks.large import COMMAND, watch
from benchmarks.report import THREADS, peer, table

SHAPE = 8000, 512, 512


def write_counts(path):
    """Spots on a still background. The noise repeats far beyond any method's reach."""
    rng = np.random.default_rng(0)
    scene = 30 + 3000 * ndimage.gaussian_filter(1.0 * (rng.random(SHAPE[1:]) < 0.003), 2)
    counts = (100 + rng.poisson(scene, (701, *SHAPE[1:]))).astype(np.uint16)
    frames = (counts[n % len(counts)] for n in range(SHAPE[0]))
    tifffile.imwrite(path, frames, shape=SHAPE, dtype="u2", metadata={"axes": "TYX"})


def on_cluster(distributed, arguments, markers):
    """The command's seconds and peak GB, a worker's peak GB, and the scheduler's seconds."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as workers:
        with distributed.Client(workers) as client:
            processes = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        peaks = [0]

        def kill_midway():
            if len(processes) == 2 and len([*markers.glob("*")]) >= 60:
                processes.pop().kill()
            peaks.append(processes[0].memory_info().rss)
            time.sleep(0.05)

        figures = watch(*arguments, "--scheduler", workers.scheduler_address, until=kill_midway)
        with distributed.Client(workers) as client:
            scheduling = client.run_on_scheduler(lambda: time.thread_time())
    if len(processes) == 2:
        raise RuntimeError("No worker was killed.")
    return *figures, max(peaks) / 1e9, scheduling


def is_same(first, second):
    starts = range(0, SHAPE[0], 250)
    return all(np.array_equal(first[n : n + 250], second[n : n + 250]) for n in starts)


def cluster():
    """8000×512² with `--effort fast` into OME-Zarr: on a cluster that loses a worker; locally."""
    if not (distributed := peer("distributed")):
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_counts(folder / "in.tif")
        arguments = COMMAND, "run", folder / "in.tif", "--effort", "fast", "-o"
        far, near = folder / "far.ome.zarr", folder / "near.ome.zarr"
        markers = folder / f".{far.name}.partial/done"
        rows = [["Cluster", *on_cluster(distributed, (*arguments, far), markers)]]
        rows.append(["Threads", *watch(*arguments, near, "--workers", THREADS), "", ""])
        table(["On", "Seconds", "The command's peak GB", "A worker's", "Scheduler, s"], rows)
        files = [path.stat().st_size for path in far.rglob("*") if path.is_file()]
        same = all(is_same(*(zarr.open_array(one / n) for one in (far, near))) for n in "012")
        table(["Files", "GB", "The same pixels"], [[len(files), sum(files) / 1e9, same]])
