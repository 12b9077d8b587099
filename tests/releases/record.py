"""Keep what the installed release offers and writes: `python -m tests.releases.record COMMIT`."""

import contextlib
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np

import napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS
from tests.releases.surface import surface
from tests.scenes import drawing, noisy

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


def open_input(folder):
    """An interrupted run knows its input by its date too, which git does not keep."""
    os.utime(folder / "in.tif", (1_700_000_000,) * 2)
    return nl.open_stack(folder / "in.tif")


def interrupt(result, path):
    cancel = threading.Event()
    with contextlib.suppress(nl.Cancelled):
        result.save(path, workers=1, cancel=cancel, progress=lambda n, _: n == 2 and cancel.set())


def record(folder):
    (folder / "methods").mkdir(parents=True)
    (folder / "surface.txt").write_text("\n".join(surface()) + "\n", "utf-8")
    counts = noisy(CLEAN).round().clip(0, 255).astype(np.uint8)
    nl.save_stack(nl.Stack(counts, "TYX", **CALIBRATION), folder / "in.tif")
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


if __name__ == "__main__":
    record(Path(__file__).with_name(sys.argv[1]))
