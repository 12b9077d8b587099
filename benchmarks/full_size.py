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
from PIL import Image

from benchmarks.data import read
from benchmarks.large import COMMAND
from benchmarks.report import THREADS, best_seconds, table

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


def _enlarged(image, height, width):
    return np.asarray(Image.fromarray(image).resize((width, height), Image.Resampling.BICUBIC))


def write_inputs(folder):
    rng, scene = np.random.default_rng(0), read("classic/boat.png").astype(np.float32)

    def counts(image):
        return rng.normal(100 + 2 * rng.poisson(image.clip(0) / 4), 3).astype(np.uint16)

    tifffile.imwrite(folder / "large.tif", counts(np.tile(scene, (4, 4))))
    tifffile.imwrite(folder / "small.tif", counts(scene[200:328, 200:328]))
    tifffile.imwrite(folder / "movie.tif", np.array([counts(scene) for _ in range(128)]))
    clip = read("motion/gopro_snowboard.tif").astype(np.uint8)
    with av.open(folder / "hd.mp4", "w") as file:
        stream = file.add_stream("libx264", 30, {"crf": "16"}, width=1920, height=1080)
        for clean in [*clip, *clip[-2::-1]][:24]:
            frame = rng.normal(_enlarged(clean, 1440, 1920)[180:1260], 10).clip(0, 255)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame.astype(np.uint8))))
        file.mux(stream.encode())


def _run(source, folder, name, options):
    """Each version has its own compiled kernels."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    if source != ROOT / "src":
        environment["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    files = folder / name, "-o", folder / f"out{Path(name).suffix}", "--overwrite"
    command = sys.executable, "-c", COMMAND, "run", *files, "--workers", THREADS, *options.split()
    subprocess.run([*map(str, command)], env=environment, check=True, capture_output=True)


def full_size(cases=CASES):
    """The whole command, blind and with its check, against the release f13ea42."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder := Path(name), filter="data")
        write_inputs(folder)
        rows = []
        for title, case in cases.items():
            runs = (partial(_run, root / "src", folder, *case) for root in (folder, ROOT))
            then, now = best_seconds(*runs, rounds=2)  # the first round compiles
            rows.append([title, then, now, then / now])
    table(["Work", "The release, s", "Now, s", "Times as fast"], rows)
