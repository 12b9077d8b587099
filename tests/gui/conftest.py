import threading

import npe2
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

from napari_nonlocal.gui.parts import dialogs

PLUGIN = "napari-nonlocal"


@pytest.fixture
def viewer(make_napari_viewer, qtbot):
    yield make_napari_viewer(show=True)
    qtbot.waitUntil(lambda: all(t.name != PLUGIN for t in threading.enumerate()), timeout=60_000)


@pytest.fixture
def dock(viewer):
    """Open a widget as the Plugins menu does."""
    manager = npe2.PluginManager.instance()
    if PLUGIN not in manager:
        manager.register(PLUGIN)
    return lambda name: viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]


@pytest.fixture
def run(qtbot):
    def press_and_wait(widget):
        widget.run_button.native.click()
        qtbot.waitUntil(lambda: widget.run_button.enabled, timeout=120_000)

    return press_and_wait


@pytest.fixture
def answer(monkeypatch):
    """Answer the next file dialogs with these paths."""

    def prepare(*paths):
        remaining = list(paths)
        monkeypatch.setattr(dialogs, "_chosen", lambda *_: remaining.pop(0))

    return prepare


@pytest.fixture
def drag(viewer, qtbot):
    """Real mouse events on the canvas, between world positions (y, x)."""
    canvas = viewer.window._qt_viewer.canvas.native

    def on_screen(position):
        camera = viewer.scene.camera
        y, x = (np.array(position) - camera.center[-2:]) * camera.zoom
        return QPoint(round(canvas.width() / 2 + x), round(canvas.height() / 2 + y))

    def press_move_release(start, *rest):
        QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=on_screen(start))
        for position in rest:
            qtbot.wait(30)
            QTest.mouseMove(canvas, on_screen(position))
        qtbot.wait(30)
        QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=on_screen((start, *rest)[-1]))

    return press_move_release
