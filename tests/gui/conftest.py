import gc
import threading
from contextlib import suppress

import npe2
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import napari_nonlocal as nl
from napari_nonlocal.gui.parts import dialogs
from tests.gui.actions import PLUGIN, SLOW, click
from tests.scenes import movie, noisy


@pytest.fixture
def viewer(make_napari_viewer, qtbot, monkeypatch):
    # Every run ends with a check, whose precision the tests of the API see to.
    monkeypatch.setattr("napari_nonlocal.api.verdict.reruns._MOST_ROUNDS", 2)
    # napari collects garbage at every removal, and need not go through what earlier tests left.
    gc.collect()
    gc.freeze()
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1200, 850)
    manager = npe2.PluginManager.instance()
    if PLUGIN not in manager:
        manager.register(PLUGIN)
    yield viewer
    with suppress(RuntimeError):  # a test may have closed the viewer
        viewer.window.remove_dock_widget("all")
    qtbot.waitUntil(lambda: all(t.name != PLUGIN for t in threading.enumerate()), timeout=SLOW)
    qtbot.wait(20)


@pytest.fixture
def open_dock(viewer, qtbot):
    """As the Plugins menu does. Total variation is the quickest method."""

    def opened(name="Denoise", method=nl.TV):
        dock = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        if method:
            dock.denoise.form.method.value = method
        qtbot.waitUntil(dock.native.isVisible)
        qtbot.wait(30)
        viewer.reset_view()
        return dock

    return opened


@pytest.fixture
def raw(viewer):
    return viewer.add_image(noisy(movie()), name="raw")


@pytest.fixture
def split(viewer, tmp_path):
    """A two-channel z-stack that napari's own reader opened, as two layers."""
    data = noisy(np.stack([movie(), 300 - movie()], axis=1)).clip(0).astype(np.uint16)
    scale, units = (1.5, 1, 0.25, 0.25), ("µm", None, "µm", "µm")
    nl.save_stack(nl.Stack(data, "ZCYX", scale=scale, units=units), tmp_path / "spots.tif")
    return viewer.open(tmp_path / "spots.tif", channel_axis=1)


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=SLOW)


@pytest.fixture
def run(wait):
    """Press a button that starts a job, and wait for its end. Returns the current result."""

    def press_and_wait(dock, button=None):
        click(button or dock.run_button)
        wait(lambda: dock.run_button.enabled)
        return dock.source.result

    return press_and_wait


@pytest.fixture
def answer(monkeypatch):
    """Answer the next file dialogs with these paths."""

    def prepare(*paths):
        remaining = list(paths)
        monkeypatch.setattr(dialogs, "_chosen", lambda *_: remaining.pop(0))

    return prepare


@pytest.fixture
def on_screen(viewer):
    """Where a world position (y, x) is on the canvas."""
    canvas = viewer.window._qt_viewer.canvas.native

    def point(position):
        camera = viewer.scene.camera
        y, x = (np.array(position) - camera.center[-2:]) * camera.zoom
        return QPoint(round(canvas.width() / 2 + x), round(canvas.height() / 2 + y))

    return point


@pytest.fixture
def drag(viewer, qtbot, on_screen):
    """Real mouse events on the canvas, between world positions (y, x)."""
    canvas = viewer.window._qt_viewer.canvas.native

    def press_move_release(start, *rest):
        QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=on_screen(start))
        for position in rest:
            qtbot.wait(30)
            QTest.mouseMove(canvas, on_screen(position))
        qtbot.wait(30)
        QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=on_screen((start, *rest)[-1]))

    return press_move_release


@pytest.fixture
def seen(viewer, qtbot, on_screen):
    """The colours on the canvas at pixels (y, x) of an uncalibrated image."""

    def colours(rows, columns):
        qtbot.wait(60)
        shot = viewer.screenshot(flash=False)[..., :3].astype(float)
        points = [[on_screen((y, x)) for x in columns] for y in rows]
        return np.array([[shot[p.y(), p.x()] for p in row] for row in points])

    return colours
