"""The package as a user gets it."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_wheel_holds_the_manifest_and_the_stub(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        manifest = archive.read("napari_nonlocal_manifest/napari.yaml")
        assert "napari_nonlocal/__init__.pyi" in archive.namelist()
    assert manifest == (ROOT / "napari.yaml").read_bytes()


def test_the_library_and_the_command_import_no_qt():
    code = """
import sys, napari_nonlocal as nl, napari_nonlocal.cli.main, napari_nonlocal.cli.run
[getattr(nl, name) for name in nl.__all__]
print({"napari", "qtpy", "PyQt6", "PySide6", "magicgui"} & set(sys.modules))"""
    assert python(code) == "set()"


def test_it_runs_with_nowhere_to_cache_and_checks_every_vector_access(tmp_path):
    package = tmp_path / "napari_nonlocal"
    shutil.copytree(ROOT / "src/napari_nonlocal", package, ignore=shutil.ignore_patterns("*.pyc"))
    for folder in {module.parent for module in package.glob("kernels/**/*.py")}:
        blocked = folder / "__pycache__"
        shutil.rmtree(blocked, ignore_errors=True)
        blocked.touch()  # a file where a folder must go stops root too
    code = """
import numpy as np, napari_nonlocal as nl
for shape in (1, 1), (40, 32), (3, 40, 14), (7, 9, 33):
    data = np.random.default_rng(0).standard_normal(shape)
    image = nl.denoise(data, "rnl", noise=nl.Gaussian(1)).image
print(nl.__file__, image.std() < 0.3)"""
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "home"))
    printed = python(code, PYTHONPATH=str(tmp_path), NUMBA_BOUNDSCHECK="1", **homes)
    assert printed == f"{package / '__init__.py'} True"
