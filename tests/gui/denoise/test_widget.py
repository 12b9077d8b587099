import os
import re
import subprocess
import sys
import threading
import time

import dask.array as da
import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_nonlocal as nl
from napari_nonlocal.gui.denoise import runs
from tests.scenes import SIGMA, drawing, movie, noisy, rms

SLOW = 120_000


def slow_layer(viewer, frames=40, seconds=0.05):
    """Also returns the threads that read a frame which napari itself does not show."""
    threads = set()

    def frame(block_id):
        if block_id[0] not in (0, frames // 2 - 1, frames // 2):
            threads.add(threading.current_thread())
            time.sleep(seconds)
        return noisy(drawing(), seed=block_id[0])[None]

    data = da.map_blocks(frame, chunks=((1,) * frames, (48,), (56,)), meta=np.empty((0, 0, 0)))
    return viewer.add_image(data, cache=False), threads


def test_result_and_maps_lie_on_the_source(viewer, dock, run):
    geometry = {"scale": (2, 0.5, 0.5), "translate": (1, 2, 3), "rotate": 30, "units": ("um",) * 3}
    affine = np.diag([1, 2, 1, 1.0])
    source = viewer.add_image(
        noisy(movie()), name="<b>x", axis_labels=tuple("zyx"), affine=affine, **geometry
    )
    widget = dock("Denoise")
    widget.form.maps["lost_structure"].value = True
    run(widget)
    _, scores, image = viewer.layers
    np.testing.assert_array_equal(image.data, nl.denoise(source.data, axes="ZYX").image)
    for layer in (scores, image):
        np.testing.assert_allclose(layer.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
    assert not source.metadata
    assert widget.status.native.textFormat() == Qt.TextFormat.PlainText
    assert widget.native.minimumSizeHint().width() <= 400


@pytest.mark.parametrize("kind", ["multiscale", "channels last", "rgb"])
def test_unusual_layers(viewer, dock, run, kind):
    data = noisy(drawing(64, 64) if kind == "multiscale" else np.dstack([drawing(64, 64)] * 3))
    viewer.add_image([data, data[::2, ::2]] if kind == "multiscale" else data, rgb=kind == "rgb")
    widget = dock("Denoise")
    widget.form.method.value = nl.RNL
    widget.form.maps["confidence"].value = True
    run(widget)
    axes = {"multiscale": "YX", "channels last": "YXC", "rgb": "YXS"}[kind]
    np.testing.assert_array_equal(viewer.layers[-1].data, nl.denoise(data, "rnl", axes=axes).image)
    assert [layer.rgb for layer in viewer.layers] == [kind == "rgb", False, kind == "rgb"]


def test_a_lazy_layer_is_read_off_the_ui_thread_and_may_be_deleted_mid_run(viewer, dock, qtbot):
    layer, threads = slow_layer(viewer)
    widget = dock("Denoise")
    widget.form.method.value = nl.TV
    widget.run()
    widget.run()
    viewer.layers.remove(layer)
    qtbot.waitUntil(lambda: widget.run_button.enabled, timeout=SLOW)
    (result,) = viewer.layers
    assert rms(result.data - drawing()) < 0.5 * SIGMA
    assert threads
    assert threading.main_thread() not in threads


@pytest.mark.parametrize("stop", ["cancel", "close the dock", "close the viewer", "error"])
def test_a_stopped_run_leaves_nothing_behind(viewer, dock, qtbot, monkeypatch, stop):
    def fail(*_):
        raise RuntimeError("broken chunk")

    slow_layer(viewer)
    widget = dock("Denoise")
    if stop == "error":
        monkeypatch.setattr(runs, "run_in_memory", fail)
    widget.run()
    if stop == "cancel":
        widget.cancel_button.native.click()
    elif stop == "close the dock":
        viewer.window.remove_dock_widget("all")
    elif stop == "close the viewer":
        viewer.close()
    qtbot.waitUntil(
        lambda: all(t.name != "napari-nonlocal" for t in threading.enumerate()), timeout=SLOW
    )
    qtbot.wait(50)
    assert len(viewer.layers) == (stop != "close the viewer")
    if stop != "close the viewer":
        assert widget.run_button.enabled
        assert widget.status.value == ("Failed: broken chunk" if stop == "error" else "Cancelled.")


def test_the_preview_follows_and_matches_the_full_run(viewer, dock, qtbot):
    data = noisy(movie(14, 96, 140))
    source = viewer.add_image(data, scale=(1, 2, 2), translate=(0, 7, 9))
    widget = dock("Denoise")
    viewer.window.resize(1300, 800)
    qtbot.wait(200)
    viewer.reset_view()
    widget.preview_button.native.click()

    def check(method, frame):
        qtbot.wait(150)
        qtbot.waitUntil(lambda: widget.status.value.startswith("Preview of"), timeout=SLOW)
        layer = viewer.layers["Preview"]
        t, y, x = np.rint(source.world_to_data(layer.data_to_world((0, 0, 0)))).astype(int)
        _, height, width = layer.data.shape
        assert t == frame
        expected = nl.denoise(data, method).image[t, y : y + height, x : x + width]
        assert rms(layer.data[0] - expected) < 0.01 * SIGMA
        return layer.data.shape

    assert check("auto", 6) == (1, 96, 140)
    widget.form.method.value = nl.RNL
    widget.form.strength.value = 0.5
    viewer.dims.set_current_step(0, 13)
    viewer.scene.camera.zoom *= 4
    assert check(nl.RNL(strength=0.5), 13)[2] < 100
    viewer.add_shapes(np.array([[27, 29], [65, 87]]), shape_type="rectangle")
    assert check(nl.RNL(strength=0.5), 13) == (1, 20, 30)
    widget.preview_button.native.click()
    assert "Preview" not in viewer.layers


def test_a_click_in_the_gallery_adopts_its_choice(viewer, dock, qtbot):
    viewer.add_image(noisy(drawing()))
    widget = dock("Denoise")
    for kind, title in enumerate(("NLM-SAP", "Strength 2")):
        widget.try_button.native.click()
        widget.gallery.kind.setCurrentIndex(kind)
        qtbot.waitUntil(lambda: not widget.gallery.worker.busy, timeout=SLOW)
        assert not any(button.icon().isNull() for button in widget.gallery.buttons)
        next(button for button in widget.gallery.buttons if button.text() == title).click()
    assert widget.form.recipe.method == nl.NLMSAP(strength=2)


def test_recipes_load_save_copy_and_apply_to_many(viewer, dock, qtbot, answer, tmp_path):
    layers = [viewer.add_image(noisy(drawing(), sigma)) for sigma in (4, 12)]
    recipe = nl.Recipe(
        method=nl.RNL(patch_size=5, strength=0.777), noise=nl.Gaussian(1e-4), axes="YX"
    )
    recipe.save(tmp_path / "a.toml")
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in/x.tif", layers[0].data)
    (tmp_path / "in/bad.tif").touch()
    answer(tmp_path / "a.toml", tmp_path / "b.toml", tmp_path / "in", tmp_path / "out")
    widget = dock("Denoise")
    for button in (widget.tools.load_button, widget.tools.save_button, widget.tools.copy_button):
        button.native.click()
    assert nl.Recipe.load(tmp_path / "b.toml") == recipe
    names = {"stack": layers[0].data}
    exec(QApplication.clipboard().text(), names)
    assert (names["result"].recipe.method, names["result"].recipe.noise) == (
        recipe.method,
        recipe.noise,
    )

    widget.tools.fix_noise.value = False
    viewer.layers.select_all()
    for button in (widget.tools.layers_button, widget.tools.folder_button):
        button.native.click()
        qtbot.waitUntil(lambda: widget.run_button.enabled, timeout=SLOW)
    for source, result in zip(layers, viewer.layers[2:], strict=True):
        np.testing.assert_array_equal(result.data, nl.denoise(source.data, recipe.method).image)
    assert "bad.tif failed" in widget.status.value
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "out/x.ome.tif"), viewer.layers[2].data
    )


def test_a_result_too_large_for_memory_fills_a_store(
    viewer, dock, run, answer, monkeypatch, tmp_path
):
    monkeypatch.setattr(runs, "_MEMORY_SHARE", 0)
    data, seen = noisy(np.stack([movie()] * 2, axis=1)), []
    viewer.add_image(data, axis_labels=tuple("ZCYX"), scale=(3, 1, 2, 2), units=("um",) * 4)
    viewer.layers.events.inserted.connect(lambda event: seen.append(event.value.name))
    answer(tmp_path / "big")
    widget = dock("Denoise")
    widget.form.method.value = nl.TV
    run(widget)
    assert seen == ["data (in progress)", "data Total variation"]
    assert len(viewer.layers) == 2
    np.testing.assert_array_equal(
        viewer.layers[1].data[:], nl.denoise(data, "tv", axes="ZCYX").image
    )
    assert nl.open_stack(tmp_path / "big.ome.zarr").scale == (3, 1, 2, 2)


@pytest.mark.parametrize("binding", ["pyqt6", "pyside6"])
def test_a_preview_during_a_run_on_each_binding_with_the_workqueue(binding, tmp_path):
    settings = {
        "QT_API": binding,
        "NUMBA_THREADING_LAYER": "workqueue",
        "XDG_CONFIG_HOME": str(tmp_path),
    }
    command = [sys.executable, "-m", "tests.gui.smoke"]
    done = subprocess.run(
        command, env=os.environ | settings, capture_output=True, text=True, timeout=240
    )
    assert (done.returncode, done.stdout.strip().lower()) == (0, binding), done.stderr
    assert "Traceback" not in done.stderr


def test_each_effort_shows_its_time_and_reaches_the_run(viewer, dock, run, qtbot):
    viewer.add_image(noisy(movie()))
    widget = dock("Denoise")
    qtbot.waitUntil(lambda: "Takes" in widget.cost.value, timeout=SLOW)
    assert widget.choices.value.startswith("Chose full resolution")
    menu = widget.form.effort.native
    assert re.fullmatch(
        r"Fast, \d+ sNormal, \d+ sBest, \d+ s", "".join(map(menu.itemText, range(3)))
    )
    viewer.add_points()
    widget.form.reset_choices()
    assert widget.form.recipe.method == nl.Auto()
    widget.form.effort.value = "fast"
    run(widget)
    expected = nl.denoise(viewer.layers[0].data, nl.Auto(effort="fast")).image
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    widget.form.method.value = nl.RNL
    assert not widget.form.effort.enabled


def test_the_preview_shows_a_sketch_and_then_the_exact_picture(viewer, dock, qtbot, monkeypatch):
    clean, shown = drawing(), []
    viewer.add_image(noisy(clean))
    widget = dock("Denoise")
    monkeypatch.setattr(widget.preview.overlay, "show", lambda _, *given: shown.append(given[:2]))
    widget.preview_button.native.click()
    qtbot.waitUntil(lambda: "Preview of" in widget.status.value, timeout=SLOW)
    (box, sketch), (_, exact) = shown[-2:]
    np.testing.assert_array_equal(exact, nl.denoise(noisy(clean)).image[box])
    assert rms(exact - clean[box]) < rms(sketch - clean[box]) < 0.5 * SIGMA
