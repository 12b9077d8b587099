"""The package as a user gets it."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

pytestmark = pytest.mark.slow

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


def test_all_that_is_imported_is_declared_with_a_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lists = project["dependencies"], *project["optional-dependencies"].values()
    wanted = [Requirement(text) for one in lists for text in one if project["name"] not in text]
    assert [one.name for one in wanted if ">=" not in str(one.specifier)] == []
    imported = set()
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", "") or node.names[0].name).split(".")[0])
    packages, declared = packages_distributions(), {canonicalize_name(one.name) for one in wanted}
    others = imported - sys.stdlib_module_names - {"napari_nonlocal"}
    assert {canonicalize_name(packages[name][0]) for name in others} - declared == set()


def test_the_library_and_the_command_import_no_qt():
    code = """
import sys, napari_nonlocal as nl, napari_nonlocal.cli.main, napari_nonlocal.cli.run
[getattr(nl, name) for name in nl.__all__]
print({"napari", "qtpy", "PyQt6", "PySide6", "magicgui"} & set(sys.modules))"""
    assert python(code) == "set()"


def test_it_runs_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "napari_nonlocal"
    shutil.copytree(ROOT / "src/napari_nonlocal", package, ignore=shutil.ignore_patterns("*.pyc"))
    for folder in {module.parent for module in package.glob("kernels/**/*.py")}:
        blocked = folder / "__pycache__"
        shutil.rmtree(blocked, ignore_errors=True)
        blocked.touch()  # a file where a folder must go stops root too
    code = """
import numpy as np, napari_nonlocal as nl
data = np.random.default_rng(0).standard_normal((40, 32))
image = nl.denoise(data, "tv", noise=nl.Gaussian(1)).image
print(nl.__file__, image.std() < 0.3)"""
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "home"))
    printed = python(code, PYTHONPATH=str(tmp_path), **homes)
    assert printed == f"{package / '__init__.py'} True"


def test_every_method_passes_bounds_checks(tmp_path):
    """Kernels skip the checks for speed, so a stray access would otherwise pass unnoticed."""
    code = """
import numpy as np, napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS
rng = np.random.default_rng(0)
methods = [settings() for settings in METHODS.values()] + [nl.NLMeans(averaging="blockwise")]
methods += [nl.Auto(effort="best", max_shift=2, working_scale=1.5), nl.RNL(follow_motion=True)]
for method in methods:
    for shape in (1, 1), (40, 32), (3, 40, 14), (7, 9, 33), (5, 4, 17, 19), (50, 12, 21):
        data = rng.poisson(100, shape)
        data[len(data) // 2 :, ..., 4:9] += 80
        axes = "TZ"[: data.ndim - 2] + "YX"
        result = nl.denoise(data, method, axes=axes, noise=nl.Poisson(), maps=method._maps())
        assert np.isfinite(result.image).all()
print("done")"""
    # Nearly all the time goes on compiling, which less optimisation shortens.
    assert (
        python(code, NUMBA_BOUNDSCHECK="1", NUMBA_OPT="1", NUMBA_CACHE_DIR=str(tmp_path)) == "done"
    )
