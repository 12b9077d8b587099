import os
import subprocess
import sys

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QDockWidget

import napari_nonlocal as nl
from tests.gui.actions import PLUGIN, click, turn_to
from tests.scenes import drawing, noisy

TABS = {
    "Compare": "Compare",
    "Noise": "Noise",
    "Inspect a pixel": "Inspect",
    "Open stack": "Open",
    "Denoise": "Denoise",
}


def test_each_released_name_opens_the_one_dock_at_its_tab(viewer, raw, open_dock, wait, qtbot):
    first_frame, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")
    dock.denoise.form.method.value = nl.TV
    dock.run()
    for name, tab in TABS.items():
        assert open_dock(name, None) is dock
        assert dock.tabs.tabText(dock.tabs.currentIndex()) == tab
        assert list(viewer.window.dock_widgets.values()) == [dock]
        wait(lambda: dock.native.parent().windowTitle().startswith("Denoise"))
    wait(lambda: dock.run_button.enabled)
    assert dock.jobs.status.value.startswith("Done")
    frames = first_frame.parent().findChildren(QDockWidget)
    assert [
        one.widget() for one in frames if "Denoise" in one.windowTitle() and one.isVisible()
    ] == [dock.native]


def test_it_fits_with_run_in_sight_on_every_tab_and_theme(
    viewer, split, open_dock, run, wait, qtbot
):
    split[0].name = "a very long name " * 20
    dock = open_dock()
    for fold in (*dock.denoise.form.folds, dock.denoise.tools):
        click(fold.header)
    run(dock)
    wait(lambda: dock.verdict.rows)
    frame = dock.native.parent()
    frame.setFloating(True)
    for theme in ("light", "dark"):
        viewer.theme = theme
        frame.resize(400, 800)
        for tab in TABS.values():
            turn_to(dock, tab)
            qtbot.wait(20)
            assert (frame.width(), frame.height()) == (400, 800)
            assert (
                not dock.tabs.currentWidget()._magic_widget.area.horizontalScrollBar().isVisible()
            )
            assert dock.tabs.height() > 350
            for button in (dock.run_button.native, dock.save_button.native):
                assert button.visibleRegion().boundingRect() == button.rect()


def test_the_layer_follows_the_selection_but_not_to_outputs(viewer, raw, open_dock, run):
    other = viewer.add_image(noisy(drawing()))
    viewer.layers.selection.active = raw
    dock = open_dock()
    assert dock.source.layer.value is raw
    dock.denoise.form.maps["residual"].value = True
    first, second = run(dock), run(dock)
    for selected, layer, result in (
        (other, other, None),
        (raw, raw, second),
        (first, raw, first),
        (other, other, None),
        (viewer.layers["raw residual #1"], raw, first),
    ):
        viewer.layers.selection.active = selected
        assert (dock.source.layer.value, dock.source.result) == (layer, result)
    raw.name = "renamed"
    assert (dock.source.layer.current_choice, dock.source.layer.value) == ("renamed", raw)
    assert dock.compare.pair.right.value is first

    viewer.layers.selection.active = second
    viewer.window.remove_dock_widget("all")
    dock = open_dock("Noise")
    assert (dock.source.layer.value, dock.source.result) == (raw, second)
    newest = viewer.add_image(np.ones((9, 9)))
    assert dock.source.layer.value is newest


def test_a_closed_dock_is_destroyed_and_leaves_the_viewer_as_it_was(viewer, split, open_dock, wait):
    dock, destroyed = open_dock(), []
    dock.native.destroyed.connect(lambda: destroyed.append(True))
    click(dock.denoise.preview.button)
    wait(lambda: "Curtain line" in viewer.layers)
    viewer.window.remove_dock_widget("all")
    wait(lambda: destroyed)
    assert [layer for layer in viewer.layers if layer.visible] == list(viewer.layers) == split


def test_the_wheel_over_a_control_without_focus_is_left_to_the_dock(raw, open_dock):
    dock = open_dock()
    controls = [*dock.native.findChildren(QComboBox), *dock.native.findChildren(QAbstractSpinBox)]
    before = dock.source.axes.value, dock.denoise.form.recipe
    for control in controls:
        control.clearFocus()
        keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        turn = QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120)
        event = QWheelEvent(*turn, *keys, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(control, event)
        assert not event.isAccepted() or not control.isEnabled()
    assert (dock.source.axes.value, dock.denoise.form.recipe) == before


def test_deleting_a_shapes_layer_does_not_crash_napari(viewer, raw, open_dock, run, qtbot, seen):
    dock = open_dock()
    shapes = viewer.add_shapes([[[5, 5], [20, 20]]])
    result = run(dock)
    for step in (lambda: viewer.layers.remove(shapes), lambda: setattr(raw, "visible", False)):
        qtbot.wait(100)
        step()
    low, high = result.contrast_limits
    assert seen([9], [9])[0, 0, 0] == pytest.approx(
        255 * (result.data[2, 9, 9] - low) / (high - low), abs=1
    )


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
