import gc
import sys

import pytest
from hypothesis import settings

from benchmarks.data import DATA_VARIABLE, data_folder
from napari_nonlocal.cli.main import main
from napari_nonlocal.methods.registry import METHODS

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    # It compiles every kernel again. Started last, it would leave the other core idle for minutes.
    items.sort(key=lambda item: item.name != "test_every_method_passes_bounds_checks")
    for item in items:
        folders = item.path.relative_to(item.config.rootpath).parts
        if "gui" in folders:
            item.add_marker("viewer")
        if "io" in folders:
            item.add_marker("files")
        if "data" in item.fixturenames:
            item.add_marker("data")
        if item.get_closest_marker("viewer") or item.get_closest_marker("data"):
            item.add_marker("slow")


@pytest.fixture(autouse=True, scope="module")
def frozen_heap():
    """Compiled kernels leave many objects, which every full collection would go through."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    if not data_folder().is_dir():
        pytest.skip(f"the reference data are absent; set {DATA_VARIABLE} to their folder")
    return data_folder()


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `nl-denoise` in this process; returns its exit code and all that it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["nl-denoise", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def instruments(data):
    return data / "instruments"


@pytest.fixture(scope="session")
def exports(data):
    return data / "exports"


@pytest.fixture
def quick_run(command):
    """`nl-denoise run`, for tests of files and not of denoising."""
    quick = "--method", "tv", "--noise", "gaussian:4", "--no-check"
    return lambda *arguments: command("run", *arguments, *quick)
