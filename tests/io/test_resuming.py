import shutil
import signal
import subprocess
import sys
import threading
import time

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from napari_nonlocal.io.resuming import fingerprints
from napari_nonlocal.io.staging import Staging
from napari_nonlocal.stack.source import Source
from tests.releases.record import interrupt
from tests.scenes import movie, noisy

pytestmark = pytest.mark.slow

NOISE = nl.Gaussian(10)


def test_resuming_needs_the_same_input_and_recipe(tmp_path):
    data, path, cancel, steps = noisy(movie(12)), tmp_path / "a.ome.zarr", threading.Event(), []

    def result(pixels=data, method="tv"):
        return nl.denoise(nl.Stack(pixels, "TYX"), method, noise=NOISE, across="none")

    with pytest.raises(nl.Cancelled):
        result().save(path, workers=1, cancel=cancel, progress=lambda n, _: n == 5 and cancel.set())
    assert not path.exists()
    with pytest.raises(ValueError, match="another input"):
        result(data + 1).save(path)
    with pytest.raises(ValueError, match="another recipe"):
        result(method="rnl").save(path)
    result().save(path, progress=lambda done, _: steps.append(done))
    assert steps == list(range(5, 13))
    np.testing.assert_array_equal(nl.open_stack(path).data, result().image)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_to_the_same_pixels(tmp_path, command, stop):
    data = noisy(movie(150, 96, 112)).astype(np.float32)
    tifffile.imwrite(tmp_path / "in.tif", data)
    arguments = ["run", tmp_path / "in.tif", "-o", tmp_path / "out.ome.zarr", "--method", "rnl"]
    code = "from napari_nonlocal.cli.main import main; main()"
    with subprocess.Popen([sys.executable, "-c", code, *arguments, "--workers", "1"]) as process:
        while not list(tmp_path.glob(".*.partial/done/*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(getattr(signal, stop))
    assert process.returncode in (-9, 130)
    assert not (tmp_path / "out.ome.zarr").exists()
    assert command(*arguments)[0] == 0
    np.testing.assert_array_equal(
        nl.open_stack(tmp_path / "out.ome.zarr").data, nl.denoise(data, "rnl").image
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tif", "out.ome.zarr"]


def test_a_forgotten_option_does_not_cost_the_tiles(tmp_path):
    stack, path = nl.Stack(noisy(movie(4)), "TYX"), tmp_path / "a.ome.zarr"
    interrupt(nl.denoise(stack, "tv", noise=NOISE, across="none"), path)
    with pytest.raises(ValueError, match="another recipe"):
        nl.denoise(stack, "tv", across="none").save(path)
    nl.denoise(stack, "tv", across="none").save(path, overwrite=True)
    assert nl.Recipe.load(path).noise != NOISE


def test_the_same_order_starts_again_if_it_resolves_differently(tmp_path):
    stack, path = nl.Stack(noisy(movie(4)), "TYX"), tmp_path / "a.ome.zarr"
    result, record = (
        nl.denoise(stack, "tv", across="none"),
        tmp_path / ".a.ome.zarr.partial/run.json",
    )
    interrupt(result, path)
    record.write_text(record.read_text().replace("sigma = ", "sigma = 1"))
    with pytest.warns(nl.DataWarning, match="start again"):
        result.save(path)
    np.testing.assert_array_equal(nl.open_stack(path).data, result.image)


def test_a_large_input_has_the_fingerprint_that_version_1_gave_it():
    pixels = (np.arange(40 * 2 * 600 * 700) % 9973).astype("<u2").reshape(40, 2, 600, 700)
    source = Source.of(da.from_array(pixels), "TCYX")
    assert fingerprints(source)[0].startswith("0ff5a437d9683cec")


@pytest.mark.parametrize("obstacle", ["before publishing", "while publishing"])
def test_a_map_keeps_its_values_when_the_image_cannot_be_published(tmp_path, monkeypatch, obstacle):
    result = nl.denoise(nl.Stack(noisy(movie(3)), "TYX"), "tv", noise=NOISE, maps="residual")
    path, publish = tmp_path / "m.ome.zarr", Staging.publish

    def obstruct(*_):
        (path / "other").mkdir(parents=True, exist_ok=True)

    def publish_the_map_only(staging, target):
        if target == path:
            raise OSError("The drive went away.")
        publish(staging, target)

    with monkeypatch.context() as patch:
        patch.setattr(Staging, "publish", publish_the_map_only)
        with pytest.raises(OSError, match=r"exists|went away"):
            result.save(path, progress=obstruct if obstacle == "before publishing" else None)
    shutil.rmtree(path, ignore_errors=True)
    result.save(path, overwrite=True)
    saved = nl.open_stack(tmp_path / "m_residual.ome.zarr").data
    np.testing.assert_array_equal(saved, result.compute().maps["residual"])
