"""Work of the sizes that people have, from file to file, against an earlier release."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import av
import numpy as np
import tifffile

import napari_nonlocal as nl
from benchmarks.data import hd_clip, psnr, read
from benchmarks.large import COMMAND
from benchmarks.report import THREADS, best_seconds, table
from napari_nonlocal.io.yuv import yuv_of

RELEASE = "f13ea42"
ROOT = Path(__file__).parents[1]
CASES = {  # the input, and the options
    "24 frames of 1080p colour H.264, moving": ("hd.mp4", ""),
    "The same with `--effort fast`": ("hd.mp4", "--effort fast"),
    "One 2048² frame": ("large.tif", ""),
    "One 128² frame": ("small.tif", ""),
    "128×512² of camera counts, 3D `rnl`": ("movie.tif", "--method rnl"),
    "The same with `auto`, `fast`": ("movie.tif", "--effort fast"),
    "`normal`": ("movie.tif", ""),
    "`best`": ("movie.tif", "--effort best"),
}


def _clean_video():
    clip = hd_clip()
    return np.concatenate([clip, clip[-2::-1]])[:24]


def write_inputs(folder):
    """Return the truth of each."""
    rng, photons = np.random.default_rng(0), read("classic/boat.png").astype(np.float32) / 4
    scenes = {
        "large.tif": np.tile(photons, (4, 4)),
        "small.tif": photons[200:328, 200:328],
        "movie.tif": np.broadcast_to(photons, (128, *photons.shape)),
    }
    for name, scene in scenes.items():
        counts = rng.normal(100.5 + 2 * rng.poisson(scene), 3)
        tifffile.imwrite(folder / name, counts.astype(np.uint16))
    truths = {name: 100 + 2 * scene for name, scene in scenes.items()} | {"hd.mp4": _clean_video()}
    with av.open(folder / "hd.mp4", "w") as file:
        stream = file.add_stream("libx264", 30, {"crf": "16"}, width=1920, height=1080)
        for clean in truths["hd.mp4"]:
            frame = av.VideoFrame.from_ndarray(rng.normal(clean, 10).clip(0, 255).astype(np.uint8))
            file.mux(stream.encode(yuv_of(frame, "yuv420p", "ITU709")))
        file.mux(stream.encode())
    return truths


def _run(source, folder, name, options):
    """Each version has its own compiled kernels, and its own output."""
    environment, version = os.environ | {"PYTHONPATH": str(source)}, "now"
    if source != ROOT / "src":
        environment["NUMBA_CACHE_DIR"], version = str(folder / "kernels"), "then"
    files = folder / name, "-o", folder / f"{version}_{name}", "--overwrite"
    command = sys.executable, "-c", COMMAND, "run", *files, "--workers", THREADS, *options.split()
    subprocess.run([*map(str, command)], env=environment, check=True, capture_output=True)


def _quality(output, truth):
    return psnr(np.asarray(nl.open_stack(output).data, np.float32), truth)


def full_size(cases=CASES):
    """The whole command, blind and with its check, against the release f13ea42."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder := Path(name), filter="data")
        truths, rows = write_inputs(folder), []
        for title, case in cases.items():
            runs = (partial(_run, root / "src", folder, *case) for root in (folder, ROOT))
            then, now = best_seconds(*runs, rounds=3)  # the first round compiles
            outputs = (folder / f"{version}_{case[0]}" for version in ("then", "now"))
            before, after = (_quality(output, truths[case[0]]) for output in outputs)
            rows.append([title, then, now, then / now, float(after - before)])
    table(["Work", "The release, s", "Now, s", "Times as fast", "dB gained"], rows)
