"""Time and peak memory from disk to disk, each run in a process of its own."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import h5py
import numpy as np
import psutil
import tifffile

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.report import THREADS, table

COMMAND = "from napari_nonlocal.cli.main import main; main()"


def watch(code, *arguments, until=lambda: False):
    """Seconds and peak resident GB of a Python process."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            if until():
                process.kill()
                break
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    if process.returncode > 0:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, peak / 1e9


def write_movie(path, frames, side):
    clean = np.tile(read("classic/boat.png"), (side // 512,) * 2).astype(np.float32)
    noise = da.random.default_rng(0).standard_normal(
        (frames, side, side), (1, side, side), dtype="f4"
    )
    nl.save_stack(nl.Stack((clean + 10 * noise).clip(0, 255).astype(np.uint8), "TYX"), path)


def disk_to_disk(cases, method="rnl"):
    rows = []
    for ending, frames, side in cases:
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, f"in{ending}"), Path(folder, f"out{ending}")
            write_movie(source, frames, side)
            figures = watch(
                COMMAND, "run", source, "-o", target, "--method", method, "--workers", THREADS
            )
        rows.append([f"{frames}×{side}², `{ending}`", *figures])
    table(["Stack", "Seconds", "Peak GB"], rows)


def scaling():
    """3D `rnl` from disk to disk through the command, start-up included."""
    disk_to_disk([(".ome.zarr", 40, 512), (".ome.zarr", 400, 512)])


def scaling_auto():
    """The same for `auto`."""
    disk_to_disk([(".ome.zarr", 100, 512), (".ome.zarr", 1000, 512)], "auto")


def formats():
    """The same for other formats and for large frames."""
    disk_to_disk([(".ome.tif", 400, 512), (".mp4", 400, 512), (".ome.tif", 24, 4096)])


def hdf5():
    """The same 4 GB from TIFF and from HDF5, with next to no denoising."""
    shape, frame = (8000, 512, 512), np.random.default_rng(0).poisson(30, (512, 512)).astype("u2")
    light = "--method=nlmeans", "--patch-size=3", "--search-size=3", "--across=none", "--dtype=same"
    rows = []
    for name in ("in.tif", "in.h5"):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, name)
            if name.endswith("tif"):
                tifffile.imwrite(source, (frame for _ in range(shape[0])), shape=shape, dtype="u2")
            else:
                with h5py.File(source, "w") as file:
                    movie = file.create_dataset("movie", shape, "u2", chunks=(8, 128, 128))
                    for first in range(0, shape[0], 8):
                        movie[first : first + 8] = [frame] * 8
            arguments = source, "-o", Path(folder, "out.tif"), *light, "--workers", THREADS
            rows.append([f"`{name}`", *watch(COMMAND, "run", *arguments)])
    table(["Input", "Seconds", "Peak GB"], rows)


def terabyte():
    """From starting the command to the first tile on disk, for a 1 TB input (a sparse file)."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.tif"), Path(folder, "out.ome.zarr")
        shape, frame = (120_000, 2048, 2048), np.random.default_rng(0).poisson(30, (2048, 2048))
        options = {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}}
        pixels = tifffile.memmap(source, shape=shape, dtype=np.uint16, **options)
        for number in range(48):
            pixels[number] = np.roll(frame, 31 * number, axis=1)
        del pixels
        arguments = "--method", "rnl", "--noise", "poisson:1", "--workers", THREADS
        figures = watch(
            COMMAND,
            "run",
            source,
            "-o",
            target,
            *arguments,
            until=lambda: any(Path(folder).glob(".*/outputs/*/0/c")),
        )
    table(["Seconds", "Peak GB"], [figures])


def start_up():
    """Seconds in a new process: importing, the command's help, and the first and second run."""
    tiny_run = "import numpy, napari_nonlocal as nl; nl.denoise(numpy.random.rand(4, 40, 40))"
    with tempfile.TemporaryDirectory() as cache:
        fresh = f"import os; os.environ['NUMBA_CACHE_DIR'] = {cache!r}; {tiny_run}"
        first, second = (watch(fresh)[0] for _ in range(2))
    imported, helped = (
        min(watch(*run)[0] for _ in range(3))
        for run in (["import napari_nonlocal"], [COMMAND, "--help"])
    )
    table(["import", "`--help`", "First `auto` run", "Second"], [[imported, helped, first, second]])
