"""Keep what the installed release offers and writes: `python -m tests.releases.record COMMIT`."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np

import napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS
from tests.releases.surface import surface
from tests.scenes import drawing, noisy, rms

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
CLEAN = np.stack([drawing()[8:32, 22:54]] * 4)
CALIBRATION = {"scale": (2.0, 0.25, 0.25), "units": ("s", "µm", "µm")}
GIVEN = nl.Recipe(
    method=nl.RNL(strength=0.9, patch_size=5),
    noise=nl.PoissonGaussian(0.5, 10, 7, correlation=nl.Correlation(x=(0.02,))),
    across="none",
    maps=("residual",),
)
INTERRUPTED = {"given.ome.zarr": GIVEN, "default.ome.zarr": nl.Recipe(across="none")}
OUTPUTS = ("out.ome.tif", "out.tif", "out.ome.zarr", "out.mkv", "out.mp4")

# Long enough for three tiles, for every level in time, and for a tenth of a dB to be measured.
MOVIE = drawing()[4:44, 8:] + noisy(np.zeros((40, 48)), 5, seed=1)
MOVIE = MOVIE * (1 + 0.2 * np.sin(np.arange(70) / 6))[:, None, None]
MOVIE[30, 32:35, 4:7] += 60  # an event of one frame
BY_QUALITY = {
    "auto": nl.Auto(),
    "auto-fast": nl.Auto(effort="fast"),
    "auto-amplitudes": nl.Auto(keep_amplitudes=True),
    "multiscale": nl.Multiscale(),
    "group-wiener": nl.GroupWiener(),
    "rnl-events": nl.RNL(keep_events=True),
    "nlmeans-events": nl.NLMeans(keep_events=True),
}


def open_input(folder, name="in.tif"):
    """An interrupted run knows its input by its date too, which git does not keep."""
    os.utime(folder / name, (1_700_000_000,) * 2)
    return nl.open_stack(folder / name)


def as_bytes(values):
    return values.round().clip(0, 255).astype(np.uint8)


def interrupt(result, path):
    cancel = threading.Event()
    with contextlib.suppress(nl.Cancelled):
        result.save(path, workers=1, cancel=cancel, progress=lambda n, _: n == 2 and cancel.set())


def record(folder):
    (folder / "methods").mkdir(parents=True)
    (folder / "surface.txt").write_text("\n".join(surface()) + "\n", "utf-8")
    nl.save_stack(nl.Stack(as_bytes(noisy(CLEAN)), "TYX", **CALIBRATION), folder / "in.tif")
    stack = open_input(folder)
    for name in METHODS:
        result = nl.denoise(stack, name).compute()
        result.recipe.save(folder / f"methods/{name}.toml")
        np.save(folder / f"methods/{name}.npy", result.image[1])
    result = nl.denoise(stack, recipe=GIVEN, maps=(), dtype="same").compute()
    np.save(folder / "out.npy", result.image)
    for name in OUTPUTS:
        result.save(folder / name)
    for name, recipe in INTERRUPTED.items():
        interrupt(nl.denoise(stack, recipe=recipe), folder / name)
    for name, arguments in {"noise": [], "compare": ["out.tif"]}.items():
        command = [sys.executable, "-c", "from napari_nonlocal.cli.main import main; main()"]
        printed = subprocess.check_output(
            [*command, name, "in.tif", *arguments, "--json"], cwd=folder
        )
        (folder / f"{name}.json").write_bytes(printed)
    record_movie(folder)
    record_rgb(folder)


def record_movie(folder):
    (folder / "quality").mkdir()
    nl.save_stack(nl.Stack(as_bytes(noisy(MOVIE)), "TYX"), folder / "movie.tif")
    stack, errors = open_input(folder, "movie.tif"), {}
    for name, method in BY_QUALITY.items():
        result = nl.denoise(stack, method).compute()
        result.recipe.save(folder / f"quality/{name}.toml")
        errors[name] = rms(result.image - MOVIE)
    (folder / "quality/errors.json").write_text(json.dumps(errors, indent=2) + "\n")
    interrupt(nl.denoise(stack, dtype="same"), folder / "auto.ome.zarr")


def record_rgb(folder):
    """ImageJ has neither RGB floats nor float64, so these outputs have a format of their own."""
    stack = nl.Stack(noisy(CLEAN[:2, ..., None] * [1, 0.8, 0.5]), "TYXS")
    result = nl.denoise(stack, "rnl", dtype="float64").compute()
    np.save(folder / "rgb.npy", result.image)
    result.save(folder / "rgb64.tif")
    nl.denoise(stack, recipe=result.recipe, dtype="float32").save(folder / "rgb32.tif")


if __name__ == "__main__":
    record(Path(__file__).with_name(sys.argv[1]))
